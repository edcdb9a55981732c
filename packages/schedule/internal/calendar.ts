/**
 * When a cron expression next matches in a time zone. Effect's `Cron` finds the local time; which instant that is, on
 * the nights when clocks change, is decided here.
 */
import * as Cron from "effect/Cron"
import * as DateTime from "effect/DateTime"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import { refuse } from "./durations.js"

const DAY = 86_400_000
const UTC = DateTime.zoneUnsafeMakeNamed("UTC")

const zoneOf = (zone: string | DateTime.TimeZone): DateTime.TimeZone =>
  typeof zone === "string"
    ? Option.getOrElse(DateTime.zoneFromString(zone), () =>
        refuse(
          `${JSON.stringify(zone)} is no time zone. Give a name such as "Europe/Berlin", or an offset such as "+02:00"`
        )
      )
    : zone

const parsed = (expression: string): Cron.Cron =>
  Either.getOrElse(Cron.parse(expression), ({ message }) =>
    refuse(`${JSON.stringify(expression)} is no cron expression, such as "30 2 * * *": ${message}`)
  )

/** Gives a function from an instant to the first match after it. */
export const calendar = (
  expression: string | Cron.Cron,
  timeZone: string | DateTime.TimeZone | undefined
): ((after: number) => number) => {
  const cron = typeof expression === "string" ? parsed(expression) : expression
  const zone = zoneOf(timeZone ?? Option.getOrElse(cron.tz, () => UTC))
  // With no zone of its own, it works on local times as if they were instants.
  const local = Cron.make({ ...cron, tz: UTC })
  const nextLocal = (time: number): number => Cron.next(local, time).getTime()
  const offsetAt = (time: number): number => DateTime.zonedOffset(DateTime.setZone(DateTime.unsafeMake(time), zone))
  Either.getOrElse(
    Either.try(() => nextLocal(0)),
    () =>
      refuse(`The cron expression ${typeof expression === "string" ? JSON.stringify(expression) : ""} matches no date`)
  )

  // A time that comes twice counts the first time, and one that is skipped comes as much later as the clocks went on.
  const instantOf = (time: number): number => {
    const [before, after] = [offsetAt(time - DAY), offsetAt(time + DAY)]
    return time - (offsetAt(time - before) === before || offsetAt(time - after) !== after ? before : after)
  }
  const atSetHours = (after: number): number => {
    let time = nextLocal(after + offsetAt(after))
    while (instantOf(time) <= after) time = nextLocal(time)
    return instantOf(time)
  }
  // One that runs in every hour runs in a repeated hour too.
  const inEveryHour = (after: number): number => {
    const under = (offset: number, from: number): number => nextLocal(from + offset) - offset
    let next = under(offsetAt(after), after)
    const offset = offsetAt(next)
    if (offset === offsetAt(after)) return next
    for (next = under(offset, after); offsetAt(next) !== offset;) next = under(offset, next)
    return next
  }
  return cron.hours.size === 0 || cron.hours.size === 24 ? inEveryHour : atSetHours
}
