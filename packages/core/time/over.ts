/**
 * `over`: gives each row the aggregates of a frame that ends at it, and the cells of earlier rows.
 * State: for each key, its rows that are not final, and as many before those as a frame or a `lag` reaches. A frame of all
 * earlier rows keeps their aggregates in place of them. Cost: the rows whose frames change, and one frame's rows.
 */
import { QueryError } from "../errors.js"
import { Closure } from "../events/windows.js"
import type { Aggregator } from "../query/accumulators.js"
import { fitted, labelOfAggregates, Lag } from "../query/aggregates.js"
import { millisOf } from "../query/durations.js"
import type { Guard } from "../query/faults.js"
import { withoutMarks } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import { Lines } from "../query/lines.js"
import {
  type Context,
  type Heading,
  Operator,
  type Plan,
  requireColumns,
  tokenReader,
  type Pending
} from "../query/operator.js"
import { extender } from "../query/rowwise.js"
import { type Agenda, ChangesIn } from "../query/timeline.js"
import { timeReader } from "../query/times.js"
import { identityOf, type Rank } from "../structure/rank.js"
import { type Extend, shapeOf } from "../structure/shape.js"
import { cellOf, type Fields } from "../values/kinds.js"
import { same, type Token } from "../values/order.js"
import { show, showNames } from "../values/text.js"
import { type Extent, Frame, type Framed, FramedLine } from "./frame.js"
import { Item, TimedInput } from "./input.js"
import { OpenRows } from "./openRows.js"
import { type Owner, Tallies, valuesReader } from "./tally.js"
import { type Timing, timingOf } from "./timing.js"
import { allBut } from "../query/routing.js"

export interface OverOptions {
  readonly orderBy: string
  readonly per: ReadonlyArray<string>
  readonly rows: number | undefined
  readonly range: unknown
}

interface Setting extends Timing, Extent {
  readonly orderBy: string
  readonly per: ReadonlyArray<string>
  readonly aggregators: ReadonlyArray<Aggregator>
  readonly names: ReadonlyArray<string>
  /** For each new column, its `lag` or the position of its aggregate. */
  readonly columns: ReadonlyArray<Lag | number>
  /** How many earlier rows a result may depend on, whatever their times. */
  readonly reach: number
  readonly closure: Closure | undefined
  readonly extend: Extend
}

const earlierBy = (item: Framed, { column, rows }: Lag): unknown => {
  let earlier: Framed | undefined = item
  for (let i = 0; i < rows && earlier !== undefined; i++) earlier = earlier.previous
  return earlier === undefined ? null : cellOf(earlier.row, column)
}

class Over extends Operator implements Owner {
  override readonly keeps: string
  private readonly input: TimedInput<Fields>
  /** Rows that no `range` reaches any more, though a `lag` does. */
  private readonly aged: Agenda<Framed>
  private readonly aggregates: Tallies
  private readonly lines: Lines<FramedLine>
  private readonly tokenOf: (row: Fields) => Token
  private readonly open: OpenRows
  private readonly guard: Guard
  private readonly journal: Journal

  constructor(
    heading: Heading,
    upstream: Operator,
    private readonly setting: Setting,
    context: Context
  ) {
    super(heading)
    const { aggregators, isOpen, keepsDone, marks, orderBy, per, range } = setting
    this.journal = context.journal
    this.guard = context.guard("over", { ...upstream.heading, indexed: false })
    const [timeIn, valuesIn] = [timeReader(orderBy), valuesReader(aggregators, this.guard.skips)]
    const itemOf = (row: Fields, rank: Rank): Framed =>
      marks === undefined && range === Infinity
        ? new Item(row, rank, 0, [cellOf(row, orderBy), identityOf(rank)], valuesIn(row, rank))
        : new Item(row, rank, timeIn(row) ?? -Infinity, identityOf(rank), valuesIn(row, rank))
    this.input = new TimedInput(upstream, { operator: "over", itemOf, mark: marks?.[0], isOpen }, context)
    this.aged = this.input.newAgenda()
    const flow = keepsDone ? upstream.heading.flow : undefined
    this.aggregates = new Tallies({ operator: "over", aggregators, flow, isOpen }, this, context)
    this.lines = new Lines(this.journal, (journal, token, row) => {
      const key = per.map((name) => cellOf(row, name))
      return Object.assign(new FramedLine(journal, token, row), { frame: new Frame(this.aggregates, setting, key) })
    })
    this.tokenOf = tokenReader(per)
    this.open = new OpenRows(this.journal)
    if (this.aggregates.summarising?.some((how) => how.keeps === "values" && how.keepsEveryRow))
      context.events.keepEveryEvent("over", "Give the custom aggregate a `remove`, or set `rows` or `range`")
    const forEver = keepsDone || setting.reach > 0 ? ", for ever" : ""
    const frames = `the ${keepsDone ? "aggregates" : "frame"} of each key${forEver}`
    this.keeps = marks === undefined ? "every event" : `the rows past the watermark, and ${frames}`
  }

  override get stateSize(): number {
    return this.input.size + this.aggregates.size + this.lines.size + this.open.size
  }

  override get pending(): Pending | undefined {
    return this.setting.closure && { kind: "row", until: this.input.due.first?.time }
  }

  override step(): void {
    const { closure, isOpen } = this.setting
    const { added, removed, restored } = this.input.takeChanges()
    const changes = new ChangesIn<FramedLine, Framed>()
    for (const item of restored) {
      if (item.isDone) this.enter(item).done++
      else if (isOpen) changes.note(this.enter(item), item)
    }
    if (isOpen) for (const item of added) this.enter(item)
    for (const item of removed) {
      if (!this.handOn(item)) changes.note(item.line as FramedLine, item)
      this.leave(item)
      this.guard.clear(item.serial)
      this.open.hide(item)
    }
    if (isOpen) for (const item of added) if (item.own === undefined) changes.note(item.line as FramedLine, item)
    for (const [line, items] of changes) this.follow(line, items)
    if (closure !== undefined) this.advance(closure.advance())
    this.open.flush(this.output)
  }

  *tallies(): Generator<Frame> {
    for (const { frame } of this.lines.values()) yield frame
  }

  locate(address: unknown): Frame {
    const row = shapeOf(this.setting.per).make(address as ReadonlyArray<unknown>)
    return this.lines.of(this.tokenOf(row), row).frame
  }

  private enter(item: Framed): FramedLine {
    const line = this.lines.of(this.tokenOf(item.row), item.row)
    item.line = line
    line.add(item)
    line.frame.afterAdding(item)
    return line
  }

  private leave(item: Framed): void {
    const line = item.line as FramedLine
    line.frame.beforeDeleting(item)
    line.delete(item)
    this.lines.dropIfSpent(line)
  }

  /** A row that changes only in cells that no result reads keeps its results, and so do all other rows. */
  private handOn({ identity, next, own, row, time, values }: Framed): boolean {
    const { columns, extend, names } = this.setting
    if (own === undefined || next === undefined || next.isGone || next.time !== time) return false
    const readsAlike = (of: Lag | number): boolean =>
      of instanceof Lag ? same(cellOf(row, of.column), cellOf(next.row, of.column)) : same(values[of], next.values[of])
    if (!same(identity, next.identity) || !columns.every(readsAlike)) return false
    const results = names.map((name) => cellOf(own, name))
    this.journal.set(next, "own", extend(next.row, results))
    this.open.show(next, next.own!, next.rank)
    return true
  }

  /** Emits the rows that some changes to a line can have affected. */
  private follow(line: FramedLine, changes: Array<Framed>): void {
    const { range, reach, rows } = this.setting
    const reachesAll = rows === Infinity && range === Infinity
    let [left, since] = [0, NaN]
    line.sweep(changes, (item, change) => {
      if (change !== undefined) [left, since] = [change === item ? reach + 1 : reach, change.time]
      if (left-- <= 0 && !reachesAll && !(range < Infinity && item.time - since < range)) return false
      line.frame.moveTo(item)
      const row = this.rowOf(item, false)
      this.journal.set(item, "own", row)
      if (row === undefined) this.open.hide(item)
      else this.open.show(item, row, item.rank)
      return true
    })
  }

  /** The frame must be the row's. Undefined if a result throws, and such rows are skipped. */
  private rowOf(item: Framed, isFinal: boolean): Fields | undefined {
    const { accumulators } = (item.line as FramedLine).frame
    try {
      const cells = this.setting.columns.map((of) =>
        of instanceof Lag ? earlierBy(item, of) : accumulators[of]!.result()
      )
      this.guard.clear(item.serial)
      return this.setting.extend(item.row, cells)
    } catch (cause) {
      this.guard.fail(item.serial, item.row, item.rank, cause, isFinal)
      return undefined
    }
  }

  private advance(watermark: number): void {
    const { due, spent } = this.input
    const { range } = this.setting
    for (let item = due.first; item !== undefined && item.time < watermark; item = due.first) this.settle(item)
    if (range === Infinity) return
    for (let item = spent.first; item !== undefined && watermark - item.time >= range; item = spent.first) {
      this.input.move(item, this.aged)
      this.trim(item.line as FramedLine)
    }
  }

  private settle(item: Framed): void {
    const { isOpen, keepsDone } = this.setting
    const line = isOpen ? (item.line as FramedLine) : this.enter(item)
    if (keepsDone) {
      line.frame.beforeDeleting(item)
      line.frame.keep(item.values)
    } else if (!isOpen) line.frame.moveTo(item)
    const row = isOpen ? item.own : this.rowOf(item, true)
    this.open.hide(item)
    if (row !== undefined) this.output.append!(row, item.rank)
    this.input.finish(item)
    this.journal.set(line, "done", line.done + 1)
    this.trim(line)
  }

  /** Lets go of the rows that no later one can reach. */
  private trim(line: FramedLine): void {
    const { range, reach } = this.setting
    while (line.done > reach && (range === Infinity || line.first!.agenda === this.aged)) {
      const item = line.first!
      this.journal.set(line, "done", line.done - 1)
      this.leave(item)
      this.input.release(item)
    }
  }
}

const refusal = (reason: string): QueryError => new QueryError({ operator: "over", reason })

const extentOf = ({ range, rows }: OverOptions): Omit<Extent, "keepsDone"> => {
  if (rows !== undefined && range !== undefined) throw refusal("Set `rows` or `range`, not both")
  if (rows !== undefined && !(Number.isSafeInteger(rows) && rows >= 1))
    throw refusal(`\`rows\` counts the row itself, so it is a whole number of 1 or more, not ${show(rows)}`)
  return { rows: rows ?? Infinity, range: range === undefined ? Infinity : millisOf("over", "range", range) }
}

export const over = (
  input: Plan,
  options: OverOptions,
  given: Readonly<Record<string, Aggregator | Lag>> = {}
): Plan => {
  const { orderBy, per, range, rows } = options
  const [names, all] = [Object.keys(given), Object.values(given)]
  const frame = rows !== undefined ? `${rows} rows` : range !== undefined ? String(range) : "all earlier rows"
  const groups = per.length === 0 ? "" : ` per ${showNames(per)}`
  return {
    label: `over ${frame} by ${show(orderBy)}${groups}: ${labelOfAggregates(given)}`,
    details: all.map((aggregator) => aggregator?.details ?? null),
    inputs: [input],
    routing: { kind: "keyed", operator: "over", per, nameOf: allBut(names), aggregates: given },
    build: ([upstream], context) => {
      const from = upstream!.heading
      const lags = all.filter((aggregator) => aggregator instanceof Lag)
      const others = all.filter((aggregator) => !(aggregator instanceof Lag))
      if (typeof orderBy !== "string")
        throw refusal(`\`orderBy\` names the one column by which rows follow each other, not ${show(orderBy)}`)
      const asked = extentOf(options)
      const extent = others.length === 0 ? { rows: 1, range: Infinity } : asked
      requireColumns("over", from, [orderBy, ...per, ...lags.map(({ column }) => column)])
      const aggregators = fitted("over", others, from)
      const timing = timingOf("over", [[from, orderBy]], context)
      const reach = Math.max(extent.rows === Infinity ? 0 : extent.rows - 1, ...lags.map(({ rows }) => rows))
      const span = extent.range === Infinity ? 0 : extent.range
      const closure = timing.marks && new Closure(from.flow!, orderBy, () => true, undefined, span)
      const { extend, heading } = extender(from, names)
      const flow = withoutMarks(closure?.flowOf(from.flow!.perEvent), names)
      const keepsDone = closure !== undefined && extent.rows === Infinity && extent.range === Infinity
      let position = 0
      const columns = all.map((aggregator) => (aggregator instanceof Lag ? aggregator : position++))
      const setting = { ...timing, ...extent, keepsDone, orderBy, per, aggregators, columns, reach, closure, extend }
      return new Over({ ...heading, indexed: false, flow }, upstream!, { ...setting, names }, context)
    }
  }
}
