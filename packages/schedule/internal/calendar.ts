/** When a cron expression next matches in a time zone, also on the nights when clocks change. */
import * as Cron from "effect/Cron"
import * as DateTime from "effect/DateTime"
import * as Option from "effect/Option"
import { type Pattern, patternOf } from "./cronSyntax.js"
import { refuse } from "./durations.js"

const DAY = 86_400_000
const UTC = DateTime.zoneUnsafeMakeNamed("UTC")

/** The rarest date, 29 February on a given day of the week, can take 40 years to come again. */
const DAYS_SEARCHED = 41 * 366

const zoneOf = (zone: string | DateTime.TimeZone): DateTime.TimeZone =>
  typeof zone === "string"
    ? Option.getOrElse(DateTime.zoneFromString(zone), () =>
        refuse(
          `${JSON.stringify(zone)} is no time zone. Give a name such as "Europe/Berlin", or an offset such as "+02:00"`
        )
      )
    : zone

/** Gives a function from a local time to the first match after it, or Infinity. Local times are written as UTC. */
const localMatches = ({ runsOn, ...times }: Pattern): ((after: number) => number) => {
  const daily = Cron.make({ ...times, days: [], months: [], weekdays: [], tz: UTC })
  return (after) => {
    const today = Math.floor(after / DAY)
    for (let day = today; day < today + DAYS_SEARCHED; day++) {
      if (!runsOn(new Date(day * DAY))) continue
      const time = Cron.next(daily, Math.max(after, day * DAY - 1)).getTime()
      if (time < (day + 1) * DAY) return time
    }
    return Infinity
  }
}

/** The first instant with a new offset, between two instants whose offsets differ. */
const changeBetween = (offsetAt: (time: number) => number, from: number, to: number): number => {
  const offset = offsetAt(from)
  let [low, high] = [Math.floor(from), Math.ceil(to)]
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2)
    if (offsetAt(middle) === offset) low = middle
    else high = middle
  }
  return high
}

/**
 * Gives a function from an instant to the first match after it. A local time that is skipped comes as much later as
 * the clocks went on. A local time that comes twice counts the first time, or both times if every hour matches.
 */
export const calendar = (
  expression: string | Cron.Cron,
  timeZone: string | DateTime.TimeZone | undefined
): ((after: number) => number) => {
  const pattern = patternOf(expression)
  const zone = zoneOf(timeZone ?? (typeof expression === "string" ? UTC : Option.getOrElse(expression.tz, () => UTC)))
  const nextLocal = localMatches(pattern)
  if (nextLocal(0) === Infinity)
    refuse(`The cron expression ${typeof expression === "string" ? JSON.stringify(expression) : ""} matches no date`)

  const inEveryHour = pattern.hours.size === 0 || pattern.hours.size === 24
  const offsetAt = (time: number): number => DateTime.zonedOffset(DateTime.setZone(DateTime.unsafeMake(time), zone))
  const nextUnder = (offset: number, after: number): number => nextLocal(after + offset) - offset

  /** Exact if the match is within a day. Further off, it may be wrong by a change of the clocks. */
  const estimate = (after: number): number => {
    const [oldOffset, newOffset] = [offsetAt(after - DAY), offsetAt(after + DAY)]
    const underOld = nextUnder(oldOffset, after)
    if (oldOffset === newOffset) return underOld
    const change = changeBetween(offsetAt, after - DAY, after + DAY)
    const skipped = Math.max(0, newOffset - oldOffset)
    const repeated = inEveryHour ? 0 : Math.max(0, oldOffset - newOffset)
    const underNew = nextUnder(newOffset, Math.max(after, change + repeated - 1))
    return underOld < change + skipped ? Math.min(underOld, underNew) : underNew
  }

  return (after) => {
    let from = after
    let next = estimate(from)
    while (next > from + DAY) {
      from = Math.max(from + DAY, next - 2 * DAY)
      next = estimate(from)
    }
    return next
  }
}
