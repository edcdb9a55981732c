/** Dates, times and timestamps as counts of their unit, and as text that keeps every digit. */
import type { Clock, Unit } from "./types.js"

/** A whole number: a bigint only where a double could not hold it. */
export type Count = number | bigint

export const DAY_MILLIS = 86_400_000
export const PER_MILLI: Readonly<Record<Unit, number>> = { ms: 1, us: 1000, ns: 1_000_000 }

const DIGITS: Readonly<Record<Unit, number>> = { ms: 3, us: 6, ns: 9 }
const LAST_MILLI = 8.64e15

/** DuckDB and PostgreSQL keep infinity as the highest count. */
const infinityOf = ({ kind }: Clock): Count => (kind === "date" ? 2 ** 31 - 1 : 2n ** 63n - 1n)

export const isInfinite = (count: Count, clock: Clock): boolean =>
  count === infinityOf(clock) || -count === infinityOf(clock)

/** What a count has beyond its last whole millisecond. */
export const finerPart = (count: Count, { unit }: Clock): number => {
  const per = PER_MILLI[unit]
  const rest = typeof count === "number" ? count - Math.trunc(count / per) * per : Number(count % BigInt(per))
  return rest < 0 ? rest + per : rest
}

/** Rounded down, and NaN where a `Date` cannot hold it. */
export const millisOf = (count: Count, clock: Clock): number => {
  const per = PER_MILLI[clock.unit]
  let millis: number
  if (clock.kind === "date") millis = Number(count) * DAY_MILLIS
  else if (typeof count === "number") millis = (count - finerPart(count, clock)) / per
  else millis = isInfinite(count, clock) ? NaN : Number((count - BigInt(finerPart(count, clock))) / BigInt(per))
  return Math.abs(millis) <= LAST_MILLI ? millis : NaN
}

/** ISO 8601 with all the digits of its unit, so that such texts sort by time. It is `undefined` for a count out of range. */
export const textOf = (count: Count, clock: Clock): string | undefined => {
  const { isUtc, kind, unit } = clock
  if (kind !== "time" && isInfinite(count, clock)) return count > 0 ? "infinity" : "-infinity"
  const millis = millisOf(count, clock)
  if (Number.isNaN(millis) || (kind === "time" && (millis < 0 || millis > DAY_MILLIS))) return undefined
  const iso = new Date(millis).toISOString()
  if (kind === "date") return iso.slice(0, -14)
  const finer = unit === "ms" ? "" : String(finerPart(count, clock)).padStart(DIGITS[unit] - 3, "0")
  const start = kind === "timestamp" ? iso.slice(0, -1) : millis === DAY_MILLIS ? "24:00:00.000" : iso.slice(11, -1)
  return `${start}${finer}${isUtc ? "Z" : ""}`
}

const FORM = /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)?(?:(?:^|(?<=\d)T)(\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z?))?$/

/** The count that a text stands for, or `undefined` if it is none of this clock's, or has finer digits. */
export const countOf = (text: string, clock: Clock): bigint | undefined => {
  const { kind, unit } = clock
  if (kind !== "time" && /^-?infinity$/.test(text)) return BigInt(infinityOf(clock)) * (text[0] === "-" ? -1n : 1n)
  const [, day, time, fraction = ""] = FORM.exec(text) ?? []
  if ((day === undefined) !== (kind === "time") || (time === undefined) !== (kind === "date")) return undefined
  if (/[1-9]/.test(fraction.slice(DIGITS[unit]))) return undefined
  const midnight = Date.parse(`${day ?? "1970-01-01"}T00:00:00Z`)
  const millis = midnight + Date.parse(`1970-01-01T${time ?? "00:00:00"}Z`)
  // `Date.parse` takes 30 February for a day in March.
  if (Number.isNaN(millis) || !new Date(midnight).toISOString().startsWith(day ?? "")) return undefined
  if (kind === "date") return BigInt(millis / DAY_MILLIS)
  return BigInt(millis) * BigInt(PER_MILLI[unit]) + BigInt(fraction.padEnd(9, "0").slice(0, DIGITS[unit]))
}

/** The clock for which `textOf` gives just this text, if there is one. */
export const clockOf = (text: string): Clock | undefined => {
  const [, day, time, fraction = "", zone] = FORM.exec(text) ?? []
  if (day === undefined && time === undefined) return undefined
  const kind = time === undefined ? "date" : day === undefined ? "time" : "timestamp"
  const unit = fraction.length === 9 ? "ns" : fraction.length === 6 ? "us" : "ms"
  const clock: Clock = { kind, unit, isUtc: zone === "Z" }
  const count = countOf(text, clock)
  return count !== undefined && BigInt.asIntN(64, count) === count && textOf(count, clock) === text ? clock : undefined
}
