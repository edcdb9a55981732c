/** A strict reader of ISO 8601 dates, from a field's bytes. A time without a zone is in UTC. */
import type { Tokenizer } from "./tokenizer.js"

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
export const dayStart = (year: number, month: number, day: number): number => {
  if (!within(month, 1, 12) || !within(day, 1, MONTH_DAYS[month - 1]!)) return NaN
  if (month === 2 && day === 29 && (year % 4 !== 0 || (year % 100 === 0 && year % 400 !== 0))) return NaN
  // Years are counted from March, so that a leap day is the last of its year.
  const y = month > 2 ? year : year - 1
  const leapDays = Math.floor(y / 4) - Math.floor(y / 100) + Math.floor(y / 400)
  return (365 * y + leapDays + (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 719_469) * DAY
}

const zoneOffset = (bytes: Uint8Array, at: number, end: number): number => {
  const length = end - at
  if (length === 0 || (length === 1 && bytes[at] === Z)) return 0
  if (bytes[at] !== PLUS && bytes[at] !== DASH) return NaN
  if (length !== 3 && length !== 5 && !(length === 6 && bytes[at + 3] === COLON)) return NaN
  const [hours, minutes] = [pair(bytes, at + 1), length === 3 ? 0 : pair(bytes, end - 2)]
  if (!within(hours, 0, 23) || !within(minutes, 0, 59)) return NaN
  return (bytes[at] === DASH ? -1 : 1) * (hours * 60 + minutes) * MINUTE
}

/** From the `T` on: milliseconds after the start of the day in UTC. */
const timeOfDay = (bytes: Uint8Array, start: number, end: number): number => {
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
  return (hours * 60 + minutes) * MINUTE + seconds * 1000 + millis - zoneOffset(bytes, at, end)
}

export const readDate = (tokens: Tokenizer, field: number): Date | undefined => {
  const { bytes } = tokens
  const end = tokens.ends[field]!
  let at = tokens.starts[field]!
  // Years outside 0 to 9999 have a sign and six digits.
  const sign = bytes[at] === PLUS ? 1 : bytes[at] === DASH ? -1 : 0
  if (sign !== 0) at += 3
  if (end - at < 10 || bytes[at + 4] !== DASH || bytes[at + 7] !== DASH) return undefined
  const low = pair(bytes, at) * 100 + pair(bytes, at + 2)
  const high = sign === 0 ? 0 : pair(bytes, at - 2)
  if (low < 0 || high < 0) return undefined
  const day = dayStart((high * 10_000 + low) * (sign || 1), pair(bytes, at + 5), pair(bytes, at + 8))
  const time = end - at === 10 ? day : day + timeOfDay(bytes, at + 10, end)
  return Math.abs(time) <= 8.64e15 ? new Date(time) : undefined
}
