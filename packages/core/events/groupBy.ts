/**
 * `groupBy`, `aggregate` and `distinct` over events. A final row goes into its group's summaries and is let go. A group
 * that is keyed by a window is final, and let go, when that closes.
 * State: a summary for each aggregate of each open group. Cost: theirs, for each row.
 */
import { QueryError } from "../errors.js"
import type { Aggregator, Summarising, Summary } from "../query/accumulators.js"
import { type Flow, WINDOW_END, WINDOW_START } from "../query/flow.js"
import { Group, GroupBy, type Grouping, type Groups } from "../query/groupBy.js"
import type { Journal } from "../query/journal.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import type { Context, Heading, Operator, Receiver } from "../query/operator.js"
import { type Slices, visitInSlices } from "../query/slices.js"
import { isPlain, plainSpelling, spellingOf, Spellings } from "../query/spellings.js"
import { type CellReader, cellReader } from "../structure/compile.js"
import { compareRanks, type Rank } from "../structure/rank.js"
import { shapeOf, valueList } from "../structure/shape.js"
import { copyOf } from "../values/copy.js"
import type { Fields } from "../values/kinds.js"
import { messageOf } from "../values/text.js"
import { summaryOf, type ValueKeeping, ValueSet } from "./summaries.js"
import { ByWindow, closingColumn, Closure, type Place } from "./windows.js"

type Key = ReadonlyArray<unknown>

/** A group's own state, or one value of its aggregate at a position. */
type State =
  | readonly [key: Key | Fields, finalRows: number, summaries: ReadonlyArray<unknown>, spellings: unknown]
  | readonly [key: Key | Fields, count: number, position: number, value: unknown]

class OpenGroup extends Group implements Entry {
  declare readonly accumulators: ReadonlyArray<Summary>
  slot = -1
  isDirty = false
  finalRows = 0
  /** The last pass that gave it a final row. */
  countedIn = -1
  /** Those of its final rows alone. */
  finalSpellings: Spellings | undefined = undefined

  constructor(
    id: number,
    key: Key,
    readonly place: Place<OpenGroup>,
    /** Its key as it is stored. */
    readonly storedKey: Key | Fields,
    summaries: ReadonlyArray<Summary>
  ) {
    super(id, place.token, key, summaries)
  }

  *entries(): Generator<Entry> {
    if (this.finalRows > 0) yield this
    yield* this.valueEntries()
  }

  *valueEntries(): Generator<Entry> {
    for (const summary of this.accumulators) if (summary instanceof ValueSet) yield* summary.entries
  }

  state(): State {
    const summaries = this.accumulators.map((summary) => summary.state())
    return [this.storedKey, this.finalRows, summaries, this.finalSpellings?.state() ?? null]
  }
}

class OpenGroups implements Groups<OpenGroup>, Keeper, ValueKeeping {
  readonly ledger: Ledger
  readonly journal: Journal
  private readonly groups: ByWindow<OpenGroup>
  private lastId = 0
  private values = 0
  private readonly keyReaders: ReadonlyArray<CellReader>
  private restored: ((group: OpenGroup) => void) | undefined = undefined

  constructor(
    private readonly grouping: Grouping,
    private readonly summarising: ReadonlyArray<Summarising>,
    private readonly input: Flow,
    closing: { readonly column: string | undefined; readonly gap: number },
    context: Context
  ) {
    this.journal = context.journal
    this.groups = new ByWindow(grouping.by, closing.column, closing.gap, context.journal)
    this.keyReaders = grouping.by.map(cellReader)
    this.ledger = context.events.ledgerOf(this)
  }

  get size(): number {
    return this.groups.size + this.values
  }

  onRestore(restored: (group: OpenGroup) => void): void {
    this.restored = restored
  }

  of(row: Fields): OpenGroup {
    return this.groups.of(row, this.make)
  }

  drop(group: OpenGroup): void {
    this.groups.delete(group.place)
  }

  /** Takes out the groups of the first window below a watermark, if there is one. */
  takeClosed(watermark: number): Array<OpenGroup> | undefined {
    const window = this.groups.takeClosed(watermark)
    if (window === undefined) return undefined
    const groups = [...window.items.values()]
    this.journal.record(this, this.values, undefined)
    for (const group of groups) {
      this.ledger.dropped(group)
      if (this.values === 0) continue
      for (const entry of group.valueEntries()) {
        this.ledger.dropped(entry)
        this.values--
      }
    }
    return groups
  }

  /** Counts a final row's spelling of its group's key, if that is not plain. */
  noteSpelling(group: OpenGroup, row: Fields): void {
    if (this.isPlainKey(row)) return
    const spelling = spellingOf(row, this.grouping.by)!
    group.spellings ??= new Spellings(this.journal)
    group.finalSpellings ??= new Spellings(this.journal)
    group.spellings.change(spelling, 1)
    group.finalSpellings.change(spelling, 1)
  }

  readonly counted = (growth: number): void => {
    this.values += growth
  }

  undo(values: number): void {
    this.values = values
  }

  *entries(): Generator<Entry> {
    for (const group of this.groups.values()) yield* group.entries()
  }

  restore(state: unknown): Entry {
    const [key, count, part, last] = state as State
    const group = this.of(Array.isArray(key) ? shapeOf(this.grouping.by).make(key) : (key as Fields))
    if (typeof part === "number") return (group.accumulators[part] as ValueSet).add(last, count)!
    group.size = group.finalRows = count
    part.forEach((summary, i) => group.accumulators[i]!.restore(summary))
    if (last !== null) {
      group.spellings = new Spellings(this.journal)
      group.finalSpellings = new Spellings(this.journal)
      for (const spellings of [group.spellings, group.finalSpellings]) spellings.restore(last)
    }
    this.restored!(group)
    return group
  }

  private readonly make = (row: Fields, place: Place<OpenGroup>): OpenGroup => {
    const { by, kind } = this.grouping
    const key = this.keyReaders.map((read) => plainSpelling(read(row)))
    // A plain key has rounded its bigints and decimals, and would not find this group again.
    const exact = this.isPlainKey(row) ? key : spellingOf(row, by)!
    // The key of `distinct` is all its input's columns, which may be others in a later run.
    const stored = kind === "distinct" ? shapeOf(by).make(exact) : exact
    const summaries = this.summarising.map((how, i) =>
      summaryOf(how, this, !this.input.isFinal, (value, count): State => [stored, count, i, value])
    )
    return new OpenGroup(++this.lastId, key, place, stored, summaries)
  }

  private isPlainKey(row: Fields): boolean {
    const { keyReaders } = this
    for (let i = 0; i < keyReaders.length; i++) if (!isPlain(keyReaders[i]!(row))) return false
    return true
  }
}

class EventGroupBy extends GroupBy<OpenGroup> {
  private readonly read: Array<unknown>
  private readonly needsOpenRows: boolean
  private pass = 0
  private readonly restored: Array<OpenGroup> = []

  constructor(
    grouping: Grouping,
    input: Heading,
    flow: Flow | undefined,
    private readonly open: OpenGroups,
    private readonly closure: Closure | undefined,
    override readonly keeps: string,
    context: Context
  ) {
    super(grouping, input, flow, open, context)
    this.read = valueList(grouping.aggregators.length)
    this.needsOpenRows = context.events.needsOpenRows
    open.onRestore((group) => this.restored.push(group))
  }

  /** A row is put at most once in a pass, so this leaves out the groups that the step will settle or close. */
  override emitRestored(): Slices {
    const groups = this.restored.splice(0)
    const watermark = this.closure?.advance() ?? -Infinity
    return visitInSlices(this.needsOpenRows ? groups : [], (group) => {
      if (!group.touched && !this.closes(group, watermark)) this.settle(group)
    })
  }

  append(row: Fields, rank: Rank): void {
    const { read } = this
    const { aggregators } = this.grouping
    try {
      for (let i = 0; i < aggregators.length; i++) {
        const aggregator = aggregators[i]!
        read[i] = aggregator.read(row, rank)
        if (this.rowGuard.skips) aggregator.tryOut?.(read[i])
      }
    } catch (cause) {
      return this.rowGuard.failFinal(row, rank, cause)
    }
    const group = this.open.of(row)
    // One record for a run of final rows. No savepoint lies within a pass.
    if (group.countedIn !== this.pass) {
      group.countedIn = this.pass
      this.journal.record(this.finalUndo, group, group.finalRows)
      this.touch(group)
    }
    group.size++
    group.finalRows++
    this.open.noteSpelling(group, row)
    try {
      for (let i = 0; i < read.length; i++) if (read[i] !== null) group.accumulators[i]!.keep(read[i])
    } catch (cause) {
      // Some of the row's values are in by now, so this is never skipped.
      throw new QueryError({ operator: this.grouping.kind, key: copyOf(group.key), cause, reason: messageOf(cause) })
    }
  }

  override step(): void {
    const { closure, open } = this
    this.pass++
    const watermark = closure?.advance() ?? -Infinity
    for (const group of this.takeTouched()) {
      if (this.closes(group, watermark)) continue
      if (group.finalRows > 0) open.ledger.changed(group)
      if (this.needsOpenRows || group.size === 0) this.settle(group)
    }
    for (let groups = open.takeClosed(watermark); groups !== undefined; groups = open.takeClosed(watermark)) {
      // `final` passes them on as they come, here or in a later table, and their order must not depend on batching.
      groups.sort(this.byKey)
      for (const group of groups) {
        if (this.needsOpenRows) this.output.remove(group.id)
        const row = group.size === 0 ? undefined : this.rowOf(group, true)
        if (row !== undefined) this.output.append!(row, this.identityOf(group))
      }
    }
  }

  private readonly byKey = (a: OpenGroup, b: OpenGroup): number =>
    (typeof a.token === "number" && typeof b.token === "number" ? a.token - b.token : 0) ||
    compareRanks(a.key, b.key) ||
    compareRanks(this.identityOf(a), this.identityOf(b))

  private closes({ place: { window } }: OpenGroup, watermark: number): boolean {
    return window.value < watermark && window.value > this.closure!.gap
  }

  private readonly finalUndo = {
    undo: (group: OpenGroup, finalRows: number): void => {
      this.pass++
      this.undo(group, group.finalRows - finalRows)
      group.finalRows = finalRows
    }
  }
}

const keptBy = (
  aggregators: ReadonlyArray<Aggregator>,
  summarising: ReadonlyArray<Summarising>,
  closes: boolean
): string => {
  const valued = [...new Set(aggregators.filter((_, i) => summarising[i]!.keeps === "values").map(({ name }) => name))]
  const groups = closes ? "each group of each open window" : "each group, for ever"
  return `a fixed size for ${groups}${valued.length === 0 ? "" : `, and the values of ${valued.join(" and ")}`}`
}

export const groupEvents = (grouping: Grouping, input: Heading, context: Context): Operator & Receiver => {
  const { aggregators, by, kind } = grouping
  const from = input.flow!
  const column = closingColumn(from, by)
  const isBound = (name: string): boolean => (name === WINDOW_START || name === WINDOW_END) && by.includes(name)
  const closure = column === undefined ? undefined : new Closure(from, column, isBound)
  const summarising = aggregators.map((aggregator) => aggregator.overEvents(from))
  if (
    closure === undefined &&
    from.perEvent &&
    summarising.some((how) => how.keeps === "values" && how.keepsEveryRow)
  ) {
    context.events.keepEveryEvent(
      kind,
      "These rows arrive out of order. Give the custom aggregate a `remove`, or group by a window"
    )
  }
  const flow = closure && { isFinal: false, perEvent: false, time: column, marks: closure.marks, runOf: undefined }
  const open = new OpenGroups(grouping, summarising, from, { column, gap: closure?.gap ?? -Infinity }, context)
  const keeps = keptBy(aggregators, summarising, closure !== undefined)
  return new EventGroupBy(grouping, input, flow, open, closure, keeps, context)
}
