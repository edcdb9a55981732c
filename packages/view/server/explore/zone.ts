/** Times as a clock in some place shows them. */
import * as DateTime from "effect/DateTime"

const DAY = 86_400_000
const LAST_DATE = 8.64e15
/** No zone's offset is known to change outside these years. */
const [EARLIEST, LATEST] = [Date.UTC(1800, 0), Date.UTC(9999, 0)]
const MOST_REMEMBERED_DAYS = 50_000

const TWO_DIGITS = Array.from({ length: 60 }, (_, n) => String(n).padStart(2, "0"))

/** By name in lower case, so there are no more than the runtime knows. */
const known = new Map<string, DateTime.TimeZone.Named>()

export const timeZoneOf = (name: string): DateTime.TimeZone.Named | undefined => {
  const key = name.toLowerCase()
  try {
    if (!known.has(key)) known.set(key, DateTime.zoneUnsafeMakeNamed(key))
    return known.get(key)
  } catch {
    return undefined
  }
}

const remembered = <A>(byDay: Map<number, A>, day: number, make: (day: number) => A): A => {
  const old = byDay.get(day)
  if (old !== undefined) return old
  if (byDay.size >= MOST_REMEMBERED_DAYS) byDay.clear()
  const made = make(day)
  byDay.set(day, made)
  return made
}

const textOfDay = (day: number): string => new Date(day * DAY).toISOString().split("T")[0]!

/** It remembers each day's offset and text, since a search may ask for a million times. */
export class Zone {
  private readonly timeZone: DateTime.TimeZone.Named | undefined
  private readonly offsets = new Map<number, number>()
  private readonly days = new Map<number, string>()

  /** `null` is UTC. */
  constructor(readonly name: string | null) {
    this.timeZone = name === null ? undefined : timeZoneOf(name)
  }

  /** The time at which a clock in UTC shows what one here shows at `millis`. */
  clockAt(millis: number): number {
    if (this.timeZone === undefined) return millis
    const day = Math.floor(millis / DAY)
    const offset = remembered(this.offsets, day, this.offsetOnDay)
    const isSteady = offset === remembered(this.offsets, day + 1, this.offsetOnDay)
    return Math.max(-LAST_DATE, Math.min(millis + (isSteady ? offset : this.offsetAt(millis)), LAST_DATE))
  }

  /** The date alone. */
  dayAt(millis: number): string {
    return remembered(this.days, Math.floor(this.clockAt(millis) / DAY), textOfDay)
  }

  /** Without a time of day or a fraction that is zero. */
  textAt(millis: number): string {
    const clock = this.clockAt(millis)
    const day = Math.floor(clock / DAY)
    const date = remembered(this.days, day, textOfDay)
    const rest = clock - day * DAY
    if (rest === 0) return date
    const seconds = Math.floor(rest / 1000)
    const minutes = Math.floor(seconds / 60)
    const fraction = rest % 1000 === 0 ? "" : `.${String(rest % 1000).padStart(3, "0")}`
    return `${date} ${TWO_DIGITS[Math.floor(minutes / 60)]}:${TWO_DIGITS[minutes % 60]}:${TWO_DIGITS[seconds % 60]}${fraction}`
  }

  private readonly offsetOnDay = (day: number): number => this.offsetAt(day * DAY)

  private offsetAt(millis: number): number {
    const time = DateTime.unsafeMake(Math.max(EARLIEST, Math.min(millis, LATEST)))
    return DateTime.zonedOffset(DateTime.setZone(time, this.timeZone!))
  }
}
