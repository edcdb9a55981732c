/** The groups of a `groupBy` over events that have not closed, and how they are stored. */
import type { Summarising, Summary } from "../query/accumulators.js"
import type { Flow } from "../query/flow.js"
import { Group, type Grouping, type Groups } from "../query/groupBy.js"
import type { Journal } from "../query/journal.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import type { Context } from "../query/operator.js"
import { isPlain, plainSpelling, spellingOf, Spellings } from "../query/spellings.js"
import { type CellReader, cellReader } from "../structure/compile.js"
import { consume } from "../structure/prefetch.js"
import { shapeOf } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"
import { summaryOf, type ValueKeeping, ValueSet } from "./summaries.js"
import { ByWindow, type Place, type Unclosed } from "./windows.js"

type Key = ReadonlyArray<unknown>

/** A group's own state, or one value of its aggregate at a position. */
type State =
  | readonly [key: Key | Fields, finalRows: number, summaries: ReadonlyArray<unknown>, spellings: unknown]
  | readonly [key: Key | Fields, count: number, position: number, value: unknown]

export class OpenGroup extends Group implements Entry {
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

/** Reads what counting rows in some groups will, one step at a time. See `structure/prefetch.ts`. */
export const prefetchGroups = (groups: ReadonlyArray<OpenGroup>): void => {
  let sum = 0
  for (const group of groups) sum += group.id + (group.finalRows & 1)
  for (const group of groups) sum += group.accumulators.length
  for (let at = 0; at < groups[0]!.accumulators.length; at++) {
    const summaries = groups.map((group) => group.accumulators[at]!)
    for (const summary of summaries) sum += +(typeof summary === "object")
    if (summaries[0]!.touch === undefined) continue
    for (const summary of summaries) sum += summary.touch!(false)
    for (const summary of summaries) sum += summary.touch!(true)
  }
  consume(sum)
}

export class OpenGroups implements Groups<OpenGroup>, Keeper, ValueKeeping {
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

  get unclosed(): Unclosed {
    return this.groups.unclosed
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
