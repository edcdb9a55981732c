/**
 * Reads a snapshot. Given the next one, it emits the rows that differ, under their row indexes.
 * State: the snapshot last read. Cost: the size of the difference.
 */
import { type RowVisitor, visitChangedRows } from "../structure/diff.js"
import { show } from "../values/text.js"
import { offsetOf } from "../structure/page.js"
import { emptySheet, SnapshotImpl } from "../structure/snapshot.js"
import { same } from "../values/order.js"
import type { Journal } from "./journal.js"
import { type Context, Operator, type Plan } from "./operator.js"

export class SourceOperator extends Operator {
  private seen: SnapshotImpl

  constructor(
    /** Gives the snapshot to catch up with. */
    private readonly read: () => SnapshotImpl,
    private readonly headingOf: Context["headingOf"],
    private readonly journal: Journal
  ) {
    super(headingOf(read()))
    this.seen = new SnapshotImpl(read().layout)
    this.recall = (row) => this.seen.rowAt(row)
  }

  /** Operators are built for a heading, so they must be built again when it changes. */
  get headingChanged(): boolean {
    const { seen } = this
    const now = this.read()
    if (now.layout === seen.layout && now.order?.by === seen.order?.by) return false
    // The columns that it lacks may be others now, and a query that reads this one may have guessed them.
    if (this.heading.lacksColumns === true) return true
    return !same(this.headingOf(now), this.heading) || !same(now.order?.by, seen.order?.by)
  }

  override step(): void {
    const before = this.seen
    this.seen = this.read()
    if (before === this.seen) return
    this.journal.record(this, before, undefined)
    visitChangedRows(before, this.seen, true, this.emit)
  }

  undo(before: SnapshotImpl): void {
    this.seen = before
  }

  private readonly emit: RowVisitor = (row, _, page) => {
    const offset = offsetOf(row)
    if (page.has(offset)) this.output.put(row, this.seen.layout.readRow(page, offset), this.seen.rankAt(row, page))
    else this.output.remove(row)
  }
}

/** What a plan knows of a live table. */
interface LiveSource {
  readonly name?: unknown
  readonly published?: SnapshotImpl
}

/** A source's content, for describing a query outside any commit. */
export const lastCommitted = (source: object): SnapshotImpl =>
  source instanceof SnapshotImpl ? source : ((source as LiveSource).published ?? emptySheet)

export const from = (source: object): Plan => ({
  label:
    source instanceof SnapshotImpl ? `snapshot of ${source.size} rows` : `table ${show((source as LiveSource).name)}`,
  inputs: [],
  routing: undefined,
  source,
  build: (_, { headingOf, journal, read }) => new SourceOperator(() => read(source), headingOf, journal)
})
