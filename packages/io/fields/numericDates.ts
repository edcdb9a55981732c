/** Dates that are written as numbers. Nothing in the text tells what such a number counts, so an option must. */
import type { Zone } from "./dates.js"
import { toDecimal } from "./numbers.js"

export const NUMERIC_DATES = ["seconds", "milliseconds", "microseconds", "nanoseconds", "excel", "excel1904"] as const

export type NumericDates = (typeof NUMERIC_DATES)[number]

/** A time in milliseconds, or NaN; and the digits of the fraction of a millisecond that was cut off. */
type Reading = readonly [time: number, lost: string]

const DAY = 86_400_000
/** A unit is ten to this power of a millisecond. */
const POWERS = { seconds: 3, milliseconds: 0, microseconds: -3, nanoseconds: -6 }
/** A time outside the years 1 to 9999 was counted in another unit. */
const [FIRST, LAST] = [Date.parse("0001-01-01T00:00:00Z"), Date.parse("9999-12-31T23:59:59.999Z")]

const sinceEpoch = (spelt: string, power: number): Reading => {
  const { scale, value } = toDecimal(spelt)
  const places = scale - power
  if (places <= 0) return [Number(value) * 10 ** -places, ""]
  const unit = 10n ** BigInt(places)
  const rest = ((value % unit) + unit) % unit
  return [Number((value - rest) / unit), rest === 0n ? "" : String(rest).padStart(places, "0").replace(/0+$/, "")]
}

/** Excel's day 1 is 1 January 1900, and its day 60 is a 29 February that never was. */
const excelStart = (days: number): number =>
  days >= 61 ? Date.UTC(1899, 11, 30) : days >= 1 && days < 60 ? Date.UTC(1899, 11, 31) : NaN

const fromExcel = (days: number, system: "excel" | "excel1904", zone: Zone): Reading => {
  const start = system === "excel" ? excelStart(days) : days >= 0 ? Date.UTC(1904, 0, 1) : NaN
  // A fraction of a day seldom ends, so it only approximates the time that Excel shows.
  return [zone(start + Math.round(days * DAY)), ""]
}

/** `spelt` is a number as JavaScript would spell it. Excel's days are local times, and the others are instants. */
export const numericDate = (spelt: string, unit: NumericDates, zone: Zone): Reading => {
  const reading =
    unit === "excel" || unit === "excel1904" ? fromExcel(Number(spelt), unit, zone) : sinceEpoch(spelt, POWERS[unit])
  return reading[0] >= FIRST && reading[0] <= LAST ? reading : [NaN, ""]
}
