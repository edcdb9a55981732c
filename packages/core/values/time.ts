/** A time is a `Date`, a `DateTime` or a number of milliseconds. */
import * as DateTime from "effect/DateTime"
import { Instant } from "./instant.js"
import { contentOf } from "./kinds.js"

/** A cell's time in milliseconds, or NaN if it holds none. */
export const timeOf = (cell: unknown): number => (cell instanceof Instant ? cell.getTime() : timeOfOther(cell))

/** Apart, so that V8 inlines the usual case, and makes no object of its number. */
const timeOfOther = (cell: unknown): number => {
  if (cell instanceof Date) return cell.getTime()
  const value = typeof cell === "number" ? cell : contentOf(cell)
  if (typeof value === "number") return Number.isSafeInteger(Math.trunc(value)) ? value : NaN
  return value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMillis : NaN
}

/** A time of the same type as another. A `DateTime` gives one in UTC, so that rows of different zones can share it. */
export const timeLike = (value: unknown, millis: number): unknown =>
  typeof value === "number"
    ? millis
    : value instanceof Date
      ? new Instant(new Date(millis).getTime())
      : DateTime.unsafeMake(millis)
