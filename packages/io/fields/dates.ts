/** Strict readers of dates. Each gives a time in milliseconds, or NaN for what it does not take. */
import type { RawRecord } from "./record.js"

/** Turns a local time, counted as if it were UTC, into an instant. */
export type Zone = (local: number) => number

/** Whether the day or the month comes first, where the year comes last. */
export type DayOrder = "dmy" | "mdy"

export type DateOrder = DayOrder | "ymd"

/** What the options say of dates. */
export interface DateStyle {
  /** As set. Dates in another order are refused, unless they start with a year of four digits or name their month. */
  readonly order?: DateOrder | undefined
  /** Whether 24/03/05 starts with its year. */
  readonly isYearFirst?: boolean
  readonly twoDigitYearsFrom?: number | undefined
}

/** As POSIX has it. */
export const TWO_DIGIT_YEARS_FROM = 1969

const ZERO = 0x30
const PLUS = 0x2b
const DASH = 0x2d
const POINT = 0x2e
const COLON = 0x3a
const SPACE = 0x20
const T = 0x54
const Z = 0x5a

const MINUTE = 60_000
const DAY = 1440 * MINUTE
const MONTH_DAYS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

/** The number that two digits spell, or one far below zero. */
const pair = (bytes: Uint8Array, at: number): number => {
  const tens = bytes[at]! - ZERO
  const ones = bytes[at + 1]! - ZERO
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : -1e6
}

const within = (n: number, low: number, high: number): boolean => n >= low && n <= high

/** The start of a day in UTC, or NaN if the calendar has no such day. */
const dayStart = (year: number, month: number, day: number): number => {
  if (!within(month, 1, 12) || !within(day, 1, MONTH_DAYS[month - 1]!)) return NaN
  if (month === 2 && day === 29 && (year % 4 !== 0 || (year % 100 === 0 && year % 400 !== 0))) return NaN
  // Years are counted from March, so that a leap day is the last of its year.
  const y = month > 2 ? year : year - 1
  const centuries = Math.floor(y / 100)
  const leapDays = (y >> 2) - centuries + (centuries >> 2)
  return (365 * y + leapDays + (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 719_469) * DAY
}

const zoneOffset = (bytes: Uint8Array, at: number, end: number): number => {
  const length = end - at
  if (length === 1 && bytes[at] === Z) return 0
  if (bytes[at] !== PLUS && bytes[at] !== DASH) return NaN
  if (length !== 3 && length !== 5 && !(length === 6 && bytes[at + 3] === COLON)) return NaN
  const [hours, minutes] = [pair(bytes, at + 1), length === 3 ? 0 : pair(bytes, end - 2)]
  if (!within(hours, 0, 23) || !within(minutes, 0, 59)) return NaN
  return (bytes[at] === DASH ? -1 : 1) * (hours * 60 + minutes) * MINUTE
}

/** A day's start, and its time from the `T` on. */
const atTime = (day: number, bytes: Uint8Array, start: number, end: number, zone: Zone): number => {
  if (end - start < 6 || (bytes[start] !== T && bytes[start] !== SPACE) || bytes[start + 3] !== COLON) return NaN
  const hours = pair(bytes, start + 1)
  const minutes = pair(bytes, start + 4)
  let at = start + 6
  let seconds = 0
  let millis = 0
  if (end - at >= 3 && bytes[at] === COLON) {
    seconds = pair(bytes, at + 1)
    at += 3
    if (at < end && bytes[at] === POINT) {
      const first = ++at
      for (; at < end && within(bytes[at]! - ZERO, 0, 9); at++) {
        if (at - first < 3) millis += (bytes[at]! - ZERO) * (at === first ? 100 : at === first + 1 ? 10 : 1)
      }
      if (at === first) return NaN
    }
  }
  if (!within(hours, 0, 23) || !within(minutes, 0, 59) || !within(seconds, 0, 59)) return NaN
  const local = day + (hours * 60 + minutes) * MINUTE + seconds * 1000 + millis
  return at === end ? zone(local) : local - zoneOffset(bytes, at, end)
}

/** ISO 8601, read in place. */
export const isoDate = (record: RawRecord, field: number, zone: Zone): number => {
  const { bytes } = record
  const end = record.ends[field]!
  let at = record.starts[field]!
  // Years outside 0 to 9999 have a sign and six digits.
  const sign = bytes[at] === PLUS ? 1 : bytes[at] === DASH ? -1 : 0
  if (sign !== 0) at += 3
  if (end - at < 10 || bytes[at + 4] !== DASH || bytes[at + 7] !== DASH) return NaN
  const low = pair(bytes, at) * 100 + pair(bytes, at + 2)
  const high = sign === 0 ? 0 : pair(bytes, at - 2)
  if (low < 0 || high < 0) return NaN
  const day = dayStart((high * 10_000 + low) * (sign || 1), pair(bytes, at + 5), pair(bytes, at + 8))
  const time = end - at === 10 ? zone(day) : atTime(day, bytes, at + 10, end, zone)
  return Math.abs(time) <= 8.64e15 ? time : NaN
}

/** The digits of an ISO 8601 time beyond its milliseconds, without zeros at their end. */
export const lostIsoDigits = (record: RawRecord, field: number): string => {
  const { bytes } = record
  const start = record.starts[field]!
  const end = record.ends[field]!
  const point = start + (bytes[start]! < ZERO ? 22 : 19)
  if (point + 4 >= end || bytes[point] !== POINT || !within(bytes[point + 4]! - ZERO, 0, 9)) return ""
  let last = point
  for (let at = point + 1; at < end && within(bytes[at]! - ZERO, 0, 9); at++) if (bytes[at] !== ZERO) last = at
  return last < point + 4 ? "" : record.text(field).slice(point + 4 - start, last + 1 - start)
}

/** The same for any other spelling. */
export const lostSpelledDigits = (text: string): string => /:\d\d[.,]\d{3}(\d*[1-9])/.exec(text)?.[1] ?? ""

const YEAR_FIRST = /^(\d{4})(?:([/.-])(\d\d?)\2(\d\d?)|(\d\d)(\d\d))(?!\d)(.*)$/
const SHORT_YEAR_FIRST = /^(\d\d)([/.-])(\d\d?|[\p{L}\p{M}]+)\2(\d\d?)(?!\d)(.*)$/u
const YEAR_LAST = /^(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)$/
const DAY_THEN_NAME = /^(?:\p{L}+,? )?(\d\d?)(?:st|nd|rd|th|\.)?[ /-]([\p{L}\p{M}]+)\.?,?[ /-](\d{4}|\d\d)(?!\d)(.*)$/u
const NAME_THEN_DAY = /^(?:\p{L}+,? )?([\p{L}\p{M}]+)\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})(?!\d)(.*)$/u
const TIME =
  /^(?:[T:]|,? +)(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s?([ap]m)?\s?(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?$/i
const MAX_LENGTH = 100

const encoder = new TextEncoder()

const yearOf = (digits: string, from: number): number =>
  digits.length > 2 ? Number(digits) : from + ((Number(digits) + 100 - (from % 100)) % 100)

const moment = (year: number, month: number, day: string, time: string, zone: Zone): number => {
  const start = dayStart(year, month, Number(day))
  if (time === "" || Number.isNaN(start)) return zone(start)
  const [, hour, rest, half, offset = ""] = TIME.exec(time) ?? []
  if (hour === undefined || (half !== undefined && !within(Number(hour), 1, 12))) return NaN
  const hours = half === undefined ? Number(hour) : (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0)
  const suffix = offset.replace(/^(Z|UTC|GMT)$/i, "Z").replace(/^(UTC|GMT)/i, "")
  const bytes = encoder.encode(`T${String(hours).padStart(2, "0")}${rest!.replace(",", ".")}${suffix}`)
  return atTime(start, bytes, 0, bytes.length, zone)
}

/** Any other usual spelling, read with the day first and with the month first. Most mean the same either way. */
export const spelledDate = (
  input: string,
  months: ReadonlyMap<string, number>,
  zone: Zone,
  { isYearFirst = false, order, twoDigitYearsFrom = TWO_DIGIT_YEARS_FROM }: DateStyle = {}
): Readonly<Record<DayOrder, number>> => {
  // A web server's log has its times in brackets.
  const text = input.length > MAX_LENGTH ? "" : input.trim().replace(/^\[(.*:.*)\]$/, "$1")
  const either = (time: number): Record<DayOrder, number> => ({ dmy: time, mdy: time })
  const at = (year: string, month: string, day: string, time: string): number =>
    moment(yearOf(year, twoDigitYearsFrom), Number(month) || (months.get(month.toLowerCase()) ?? NaN), day, time, zone)
  let m = YEAR_FIRST.exec(text)
  if (m) return either(at(m[1]!, m[3] ?? m[5]!, m[4] ?? m[6]!, m[7]!))
  m = isYearFirst ? SHORT_YEAR_FIRST.exec(text) : null
  if (m) return either(at(m[1]!, m[3]!, m[4]!, m[5]!))
  m = DAY_THEN_NAME.exec(text)
  if (m) return either(at(m[3]!, m[2]!, m[1]!, m[4]!))
  m = NAME_THEN_DAY.exec(text)
  if (m) return either(at(m[3]!, m[1]!, m[2]!, m[4]!))
  m = YEAR_LAST.exec(text)
  if (!m || order === "ymd" || (isYearFirst && m[4]!.length === 2)) return either(NaN)
  const dmy = at(m[4]!, m[3]!, m[1]!, m[5]!)
  // Those who write dots put the day first, unless an option says otherwise.
  return m[2] === "." && order !== "mdy" ? either(dmy) : { dmy, mdy: at(m[4]!, m[1]!, m[3]!, m[5]!) }
}

/** What a date says of its order: one of the two, `either` if both read it the same, `unclear` if they differ. */
export const orderOf = ({
  dmy,
  mdy
}: Readonly<Record<DayOrder, number>>): DayOrder | "either" | "unclear" | undefined => {
  if (Number.isNaN(dmy) || Number.isNaN(mdy)) return !Number.isNaN(dmy) ? "dmy" : !Number.isNaN(mdy) ? "mdy" : undefined
  return dmy === mdy ? "either" : "unclear"
}
