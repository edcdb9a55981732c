/**
 * The last rows of an event table, kept as the objects that they came as. Most snapshots of a busy table are never looked
 * at, so a snapshot puts its rows in pages only when it is first read.
 */
import { SLICE } from "../query/slices.js"
import { cellReader } from "../structure/compile.js"
import { Editor } from "../structure/editor.js"
import type { Layout } from "../structure/layout.js"
import type { Rank } from "../structure/rank.js"
import { valueList } from "../structure/shape.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import type { Fields } from "../values/kinds.js"
import { timeOf } from "../values/time.js"
import { type Batch, type Feed, FeedSnapshot, indexIn, rankIn } from "./feed.js"

/** A snapshot with the rows of some batches too, where it has none at their indexes. */
export const withBatches = (snapshot: SnapshotImpl, batches: Iterable<Batch>): SnapshotImpl => {
  const { fields, key, shape } = snapshot.layout
  const editor = new Editor(snapshot, true)
  const values = valueList(fields.length)
  const needsRanks = key.length === 0 || snapshot.order !== undefined
  for (const batch of batches) {
    for (let i = 0; i < batch.rows.length; i++) {
      const row = indexIn(batch, i)
      if (snapshot.has(row)) continue
      shape.read(batch.rows[i]!, values, 0)
      editor.putChecked(row, values)
      if (needsRanks && batch.ranks !== undefined) editor.setRank(row, batch.ranks[i])
    }
  }
  return editor.finish()
}

/** Passes over a cell with no time. */
export const later = (latest: number, time: number): number => (time > latest ? time : latest)

export const latestIn = (rows: ReadonlyArray<Fields>, from: number, to: number, column: string): number => {
  const cell = cellReader(column)
  let latest = -Infinity
  for (let i = from, last: unknown = null; i < to; i++) {
    const value = cell(rows[i]!)
    if (value !== last) latest = later(latest, timeOf(value))
    last = value
  }
  return latest
}

/** How many forgotten rows a run may hold, beyond as many as are kept. */
const SLACK = 64

/** Consecutive rows, which successive snapshots share. It only grows: each snapshot reads its own part. */
export class Run {
  constructor(
    /** The index of its first row. */
    private readonly first: number,
    private readonly rows: Array<Fields> = [],
    private readonly ranks: Array<Rank> | undefined = undefined,
    /** The last snapshot of these rows that was put in pages. The next one shares most of those. */
    private paged: SnapshotImpl | undefined = undefined
  ) {}

  /** The latest time in a column, among the rows between two indexes. */
  latest(column: string, from: number, to: number): number {
    return latestIn(this.rows, from - this.first, to - this.first, column)
  }

  between(from: number, to: number): Batch & { rows: Array<Fields>; ranks: Array<Rank> | undefined } {
    const [start, end] = [from - this.first, to - this.first]
    return { first: from, rows: this.rows.slice(start, end), indexes: undefined, ranks: this.ranks?.slice(start, end) }
  }

  /** A run with its rows from the index `from` up to a batch, and then the batch's. */
  followedBy(batch: Batch, from: number): Run {
    const skipped = from - batch.first
    if (skipped >= 0) return new Run(from, batch.rows.slice(skipped), batch.ranks?.slice(skipped))
    // Its last rows may be those of a commit that was rolled back.
    const isLatest = this.first + this.rows.length === batch.first
    if (!isLatest || from - this.first > SLACK - skipped) {
      const { ranks, rows } = this.between(from, batch.first)
      const added = ranks && (batch.ranks ?? batch.rows.map((_, i) => rankIn(batch, i)))
      return new Run(from, rows.concat(batch.rows), ranks?.concat(added), isLatest ? this.paged : undefined)
    }
    for (let i = 0; i < batch.rows.length; i++) {
      this.rows.push(batch.rows[i]!)
      this.ranks?.push(rankIn(batch, i))
    }
    return this
  }

  /** Does a slice of the work of `inPages`, unless that has no more than a slice left. It says whether it did. */
  pageSome(layout: Layout, from: number, to: number): boolean {
    const { paged } = this
    const reached = Math.max(from, paged?.next ?? from)
    const canExtend = reached === from || (paged?.layout === layout && paged.next - paged.size <= from)
    if (!canExtend || to - reached <= SLICE) return false
    this.inPages(layout, from, reached + SLICE)
    return true
  }

  inPages(layout: Layout, from: number, to: number): SnapshotImpl {
    const { paged } = this
    const isUseful =
      paged?.layout === layout && paged.next - paged.size <= from && from < paged.next && paged.next <= to
    const editor = new Editor(isUseful ? paged : new SnapshotImpl(layout))
    for (const row of isUseful ? paged.indexes(-Infinity, from - 1) : []) editor.remove(row)
    const result = withBatches(editor.finish(), [this.between(isUseful ? paged.next : from, to)])
    if (paged === undefined || paged.next <= to) this.paged = result
    return result
  }
}

export class TailSnapshot extends FeedSnapshot {
  private paged: SnapshotImpl | undefined = undefined

  constructor(
    layout: Layout,
    feed: Feed,
    readonly run: Run,
    size: number
  ) {
    super(new SnapshotImpl(layout, undefined, undefined, size, feed.count), feed)
  }

  override get firstFinalIndex(): number | undefined {
    return this.size === 0 ? undefined : this.next - this.size
  }

  /** For a reader that must not hold up the event loop: once this gives false, the first read has little left to do. */
  pageSome(): boolean {
    return this.paged === undefined && this.run.pageSome(this.layout, this.next - this.size, this.next)
  }

  override keptRows(): Batch {
    return this.run.between(this.next - this.size, this.next)
  }

  static {
    // TypeScript lets no accessor take the place of a field.
    for (const name of ["pages", "keys"] as const) {
      Object.defineProperty(this.prototype, name, {
        get(this: TailSnapshot): unknown {
          this.paged ??= this.run.inPages(this.layout, this.next - this.size, this.next)
          return this.paged[name]
        },
        set: () => undefined
      })
    }
  }
}
