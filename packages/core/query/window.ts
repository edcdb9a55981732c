/**
 * `window`: gives a row the start and the end of each window that its time lies in.
 * State: none for tumbling windows; for hopping ones, that of `flatMap`. Cost: the windows of each changed row.
 */
import { QueryError } from "../errors.js"
import { cellReader } from "../structure/compile.js"
import { copyOf } from "../values/copy.js"
import { contentOf, type Fields } from "../values/kinds.js"
import { show } from "../values/text.js"
import { timeLike, timeOf } from "../values/time.js"
import { calendarGrid, type CalendarOptions, zoneName } from "./calendar.js"
import { type Expansion, FlatMap } from "./flatMap.js"
import { type Flow, Mark, WINDOW_END, WINDOW_START } from "./flow.js"
import { type Grid, regularGrid, type WindowOptions } from "./grid.js"
import { type Plan, requireColumns, unary } from "./operator.js"
import { extender, Rowwise } from "./rowwise.js"
import { timeReader } from "./times.js"
import { allBut, rowByRow } from "./routing.js"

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

interface Windows {
  readonly label: string
  readonly details: unknown
  /** Throws for options that cannot work. */
  readonly grid: () => Grid
}

const regular = (options: WindowOptions & Partial<CalendarOptions>): Windows => ({
  label: `${String(options.size)}${options.every === undefined ? "" : ` every ${String(options.every)}`}`,
  details: timeOf(options.origin ?? 0),
  grid: () => {
    if ((options.timeZone ?? options.weekStart) === undefined) return regularGrid(options)
    const reason = '`timeZone` and `weekStart` go with `calendar`. Write { calendar: "day" }, say, in place of `size`'
    throw new QueryError({ operator: "window", reason })
  }
})

const ofCalendar = (options: CalendarOptions & Partial<WindowOptions>): Windows => ({
  label: `a ${String(options.calendar)} in ${zoneName(options)}`,
  details: options.calendar === "week" ? (options.weekStart ?? "monday") : null,
  grid: () => {
    if ((options.size ?? options.every ?? options.origin) === undefined) return calendarGrid(options)
    throw new QueryError({ operator: "window", reason: "`calendar` goes with no `size`, `every` or `origin`" })
  }
})

export const window = (input: Plan, column: string, options?: WindowOptions | CalendarOptions): Plan => {
  const given = options ?? {}
  // Operators are built later, and more than once.
  const windows =
    "calendar" in given && given.calendar !== undefined
      ? ofCalendar({ ...(given as CalendarOptions) })
      : regular(copyOf(given as WindowOptions))
  const routing = rowByRow(allBut([WINDOW_START, WINDOW_END]))
  const plan = unary(input, `window ${show(column)} of ${windows.label}`, routing, (from, context) => {
    const grid = windows.grid()
    requireColumns("window", from, [column])
    const extended = extender(from, [WINDOW_START, WINDOW_END])
    const { extend } = extended
    const time = from.flow?.time === column ? from.flow.marks.get(column) : undefined
    const timed = time && withBounds(extended.heading.flow!, time, grid)
    const heading = timed === undefined ? extended.heading : { ...extended.heading, flow: timed.flow }
    const bounds = new Bounds(grid)
    const cell = cellReader(column)
    const timeIn = timeReader(column)
    const inWindow = (row: Fields): Fields | undefined => {
      const millis = timeIn(row)
      if (millis === undefined) return undefined
      if (Math.abs(millis) > grid.reach) throw new RangeError(`No calendar reaches as far as ${show(cell(row))}`)
      return extend(row, bounds.of(grid.lastAt(millis), contentOf(cell(row))))
    }
    const inWindows = (row: Fields, into: Expansion): void => {
      const millis = timeIn(row)
      if (millis === undefined) return
      const value = contentOf(cell(row))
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
  return { ...plan, details: windows.details }
}
