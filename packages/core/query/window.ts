/**
 * `window`: gives a row the start and the end of each window that its time lies in.
 * State: none for tumbling windows; for hopping ones, that of `flatMap`. Cost: the windows of each changed row.
 */
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import { QueryError } from "../errors.js"
import { cellReader } from "../structure/compile.js"
import { copyOf } from "../values/copy.js"
import { contentOf, type Fields } from "../values/kinds.js"
import { show } from "../values/text.js"
import { timeLike, timeOf } from "../values/time.js"
import { type Expansion, FlatMap } from "./flatMap.js"
import { type Flow, Mark, type Span, WINDOW_END, WINDOW_START } from "./flow.js"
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

/** Where windows lie in time. They are numbered in the order of their starts. */
interface Grid {
  readonly span: Span
  /** Whether a time can lie in several, or in none. */
  readonly hops: boolean
  /** The first window that ends after a time, and the last that starts at or before it. */
  firstAt(time: number): number
  lastAt(time: number): number
  startOf(window: number): number
  endOf(window: number): number
}

const gridOf = (options: WindowOptions): Grid => {
  const size = millisOf("size", options.size)
  const every = millisOf("every", options.every ?? options.size)
  const origin = timeOf(options.origin ?? 0)
  if (Number.isNaN(origin)) throw refusal(`origin must be a time, not ${show(options.origin)}`)
  if (size / every > MOST_WINDOWS)
    throw refusal(`A row would lie in more than ${MOST_WINDOWS} windows. Raise \`every\``)
  const hops = options.every !== undefined
  const lastAt = (time: number): number => Math.floor((time - origin) / every)
  return {
    span: { shortest: size, longest: size },
    hops,
    firstAt: hops ? (time) => Math.floor((time - origin - size) / every) + 1 : lastAt,
    lastAt,
    startOf: (window) => origin + window * every,
    endOf: (window) => origin + (window * every + size)
  }
}

const CACHED = 16

/** The bounds of windows as cells, and then the start in milliseconds. Rows share them, which saves two dates a row: no operator changes a value. */
class Bounds {
  /** By the window's number, modulo their length. */
  private readonly windows = new Float64Array(CACHED).fill(NaN)
  private readonly cells = new Array<ReadonlyArray<unknown>>(CACHED).fill([])

  constructor(private readonly grid: Grid) {}

  of(window: number, like: unknown): ReadonlyArray<unknown> {
    const at = window & (CACHED - 1)
    const known = this.cells[at]!
    const isAlike =
      typeof like === "number"
        ? typeof known[0] === "number"
        : typeof known[0] === "object" && known[0] instanceof Date === like instanceof Date
    if (this.windows[at] === window && isAlike) return known
    this.windows[at] = window
    this.cells[at] = [
      timeLike(like, this.grid.startOf(window)),
      timeLike(like, this.grid.endOf(window)),
      this.grid.startOf(window)
    ]
    return this.cells[at]
  }
}

/** The watermarks of the bounds are those of the first window that a row can still lie in. */
const withBounds = (flow: Flow, time: Mark, grid: Grid): { readonly flow: Flow; readonly advance: () => void } => {
  const at = (value: number, window: Grid["lastAt"], bound: Grid["startOf"]): number =>
    Number.isFinite(value) ? bound(window(value)) : value
  const start = new Mark([time], at(time.gap, grid.lastAt, grid.startOf), grid.span)
  const end = new Mark([time], at(time.gap, grid.lastAt, grid.endOf), grid.span)
  return {
    flow: {
      ...flow,
      time: flow.time ?? WINDOW_START,
      marks: new Map([...flow.marks, [WINDOW_START, start], [WINDOW_END, end]])
    },
    advance: () => {
      start.advance(at(time.watermark, grid.firstAt, grid.startOf))
      end.advance(at(time.watermark, grid.firstAt, grid.endOf))
    }
  }
}

export const window = (input: Plan, column: string, given: WindowOptions): Plan => {
  // Operators are built later, and more than once.
  const options = copyOf(given)
  const hop = options.every === undefined ? "" : ` every ${String(options.every)}`
  const plan = unary(input, `window ${show(column)} of ${String(options.size)}${hop}`, (from, context) => {
    const grid = gridOf(options)
    requireColumns("window", from, [column])
    const extended = extender(from, [WINDOW_START, WINDOW_END])
    const { extend } = extended
    const time = from.flow?.time === column ? from.flow.marks.get(column) : undefined
    const timed = time && withBounds(extended.heading.flow!, time, grid)
    const heading = timed === undefined ? extended.heading : { ...extended.heading, flow: timed.flow }
    const bounds = new Bounds(grid)
    const cell = cellReader(column)
    const timeIn = (value: unknown): number => {
      const millis = timeOf(value)
      if (!Number.isNaN(millis)) return millis
      throw new TypeError(
        `A time is a date or a number of milliseconds, but column ${show(column)} holds ${show(value)}`
      )
    }
    const inWindow = (row: Fields): Fields | undefined => {
      const value = contentOf(cell(row))
      return value === null ? undefined : extend(row, bounds.of(grid.lastAt(timeIn(value)), value))
    }
    const inWindows = (row: Fields, into: Expansion): void => {
      const value = contentOf(cell(row))
      if (value === null) return
      const millis = timeIn(value)
      for (let window = grid.firstAt(millis), last = grid.lastAt(millis); window <= last; window++) {
        const cells = bounds.of(window, value)
        into.add(cells[2], extend(row, cells))
      }
    }
    const guard = context.guard("window", from)
    const operator = grid.hops
      ? new FlatMap(heading, guard, context.journal, inWindows)
      : new Rowwise(heading, guard, inWindow)
    return timed === undefined ? operator : Object.assign(operator, { step: timed.advance })
  })
  return { ...plan, details: timeOf(options.origin ?? 0) }
}
