/**
 * `window`: gives a row the start and the end of each window that its time lies in.
 * State: none for tumbling windows; for hopping ones, that of `flatMap`. Cost: the windows of each changed row.
 */
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import { QueryError } from "../errors.js"
import { copyOf } from "../values/copy.js"
import { cellOf, contentOf, type Fields } from "../values/kinds.js"
import { show } from "../values/text.js"
import { type Expansion, FlatMap } from "./flatMap.js"
import { type Plan, requireColumns, unary } from "./operator.js"
import { extender, Rowwise } from "./rowwise.js"

export interface WindowOptions {
  /** How long each window is. */
  readonly size: Duration.DurationInput
  /** How far apart their starts are. Without it they tumble: each starts where the last one ends. */
  readonly every?: Duration.DurationInput
  /** A time at which one starts: the start of 1970 in UTC unless set. */
  readonly origin?: Date | number
}

const MOST_WINDOWS = 10_000

const refusal = (reason: string): QueryError => new QueryError({ operator: "window", reason })

const millisOf = (name: string, input: Duration.DurationInput): number => {
  const millis = Option.match(Duration.decodeUnknown(input), { onNone: () => NaN, onSome: Duration.toMillis })
  if (millis > 0 && millis < Infinity) return millis
  throw refusal(`${name} must be a finite duration above zero, such as "5 minutes", not ${String(input)}`)
}

/** In milliseconds, or NaN if it is no time. */
const timeOf = (value: unknown): number => {
  if (typeof value === "number") return Number.isSafeInteger(Math.trunc(value)) ? value : NaN
  return value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMillis : NaN
}

/** A `DateTime` gives one in UTC, so that rows of different zones share their windows. */
const timeLike = (value: unknown, millis: number): unknown =>
  typeof value === "number" ? millis : value instanceof Date ? new Date(millis) : DateTime.unsafeMake(millis)

export const window = (input: Plan, column: string, given: WindowOptions): Plan => {
  // Operators are built later, and more than once.
  const options = copyOf(given)
  const hop = options.every === undefined ? "" : ` every ${String(options.every)}`
  return unary(input, `window ${show(column)} of ${String(options.size)}${hop}`, (from, context) => {
    const size = millisOf("size", options.size)
    const every = millisOf("every", options.every ?? options.size)
    const origin = Number(options.origin ?? 0)
    if (!Number.isFinite(origin)) throw refusal(`origin must be a time, not ${show(options.origin)}`)
    if (size / every > MOST_WINDOWS)
      throw refusal(`A row would lie in more than ${MOST_WINDOWS} windows. Raise \`every\``)
    requireColumns("window", from, [column])
    const { extend, heading } = extender(from, ["windowStart", "windowEnd"])
    const windowsOf = (row: Fields): Expansion => {
      const value = contentOf(cellOf(row, column))
      if (value === null) return []
      const time = timeOf(value) - origin
      if (Number.isNaN(time)) {
        throw new TypeError(
          `A time is a date or a number of milliseconds, but column ${show(column)} holds ${show(value)}`
        )
      }
      const at = (millis: number): unknown => timeLike(value, origin + millis)
      const last = Math.floor(time / every)
      const count = options.every === undefined ? 1 : last - Math.floor((time - size) / every)
      return Array.from({ length: count }, (_, i) => {
        const start = (last - count + 1 + i) * every
        return [start, extend(row, [at(start), at(start + size)])]
      })
    }
    const guard = context.guard("window", from)
    return options.every === undefined
      ? new Rowwise(heading, guard, (row) => windowsOf(row)[0]?.[1])
      : new FlatMap(heading, guard, context.journal, windowsOf)
  })
}
