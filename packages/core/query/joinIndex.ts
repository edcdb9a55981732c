/** The rows of both sides of a join, by id and by the value that they join on. */
import type { Rank } from "../store/rank.js"
import { cellOf, type Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import type { Journal } from "./journal.js"
import { type Receiver, tokenIn } from "./operator.js"
import { ById } from "./state.js"

export const LEFT = 0
export const RIGHT = 1

/** The rows that share one value, left and right. */
export type Bucket = readonly [left: Array<Entry>, right: Array<Entry>]

/** Where rows with an empty join column belong: they meet nothing. */
const nowhere: Bucket = [[], []]

export class Entry {
  bucket: Bucket = nowhere
  position = 0
  /** The last pass in which the join dealt with this row. */
  pass = 0

  constructor(
    readonly id: number,
    readonly row: Fields,
    readonly rank: Rank,
    readonly token: Token
  ) {}
}

export class Side implements Receiver {
  /** Since the last step: the old entry and the new one of each id that changed. */
  changes: Array<Entry | undefined> = []
  readonly entries: ById<Entry>

  constructor(
    private readonly side: typeof LEFT | typeof RIGHT,
    private readonly columns: ReadonlyArray<string>,
    private readonly buckets: Map<Token, Bucket>,
    private readonly journal: Journal
  ) {
    this.entries = new ById(journal)
  }

  put(id: number, row: Fields, rank: Rank): void {
    const { columns } = this
    const hasEmpty = columns.length > 1 && columns.some((column) => cellOf(row, column) === null)
    this.change(id, new Entry(id, row, rank, hasEmpty ? null : tokenIn(row, columns)))
  }

  remove(id: number): void {
    this.change(id, undefined)
  }

  undo(old: Entry | undefined, entry: Entry | undefined): void {
    this.exchange(entry, old)
    this.changes = []
  }

  private change(id: number, entry: Entry | undefined): void {
    const old = this.entries.swap(id, entry)
    if (old === entry) return
    this.exchange(old, entry)
    this.journal.record(this, old, entry)
    this.changes.push(old, entry)
  }

  private exchange(old: Entry | undefined, entry: Entry | undefined): void {
    if (old !== undefined && entry !== undefined && old.token === entry.token) {
      entry.bucket = old.bucket
      entry.position = old.position
      if (entry.token !== null) entry.bucket[this.side][entry.position] = entry
      return
    }
    if (entry !== undefined && entry.token !== null) this.attach(entry)
    if (old !== undefined && old.token !== null) this.detach(old)
  }

  private attach(entry: Entry): void {
    let bucket = this.buckets.get(entry.token)
    if (bucket === undefined) this.buckets.set(entry.token, (bucket = [[], []]))
    entry.bucket = bucket
    entry.position = bucket[this.side].push(entry) - 1
  }

  private detach(entry: Entry): void {
    const { bucket } = entry
    const last = bucket[this.side].pop()!
    if (last !== entry) bucket[this.side][(last.position = entry.position)] = last
    if (bucket[LEFT].length + bucket[RIGHT].length === 0) this.buckets.delete(entry.token)
  }
}
