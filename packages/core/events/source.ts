/**
 * Reads a feed: its final rows once each, and any others as an ordinary source would.
 * State: how far it has read. Cost: the new rows.
 */
import { QueryError } from "../errors.js"
import { type Batch, type FeedSnapshot, indexIn, rankIn, type Times } from "../feed/feed.js"
import { type Flow, mapMarks, Mark } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import { type Context, Operator, type Plan, type Reading } from "../query/operator.js"
import * as sources from "../query/source.js"
import { visitChangedRows } from "../structure/diff.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import { same } from "../values/order.js"

/** Whether a query's source is a table over events. A snapshot of one is an ordinary snapshot. */
export const isFeed = (source: object): boolean => (source as { readonly isFeed?: boolean }).isFeed === true

/** The latest times at which a query that begins with a feed's kept rows may lack some. */
const gapsOf = ({ feed: { flow, forgotten } }: FeedSnapshot): Times =>
  new Map(Array.from(flow.marks, ([column, { gap }]) => [column, Math.max(gap, forgotten.get(column) ?? -Infinity)]))

export class FeedSource extends Operator {
  /** How many final rows were forgotten before it began. */
  readonly missed: number
  private readonly flow: Flow
  private readonly gaps: Times
  private position: Reading | undefined
  /** The last snapshot that it has read, if that may have rows that are not final. */
  private seen: SnapshotImpl

  constructor(
    private readonly read: () => FeedSnapshot,
    private readonly headingOf: Context["headingOf"],
    private readonly journal: Journal,
    /** Where an earlier operator stopped. Without one, it begins with the kept rows. */
    from: Reading | undefined
  ) {
    const first = read()
    const gaps = from?.gaps ?? gapsOf(first)
    const flow = mapMarks(first.feed.flow, ({ span }, column) => new Mark([], gaps.get(column) ?? -Infinity, span))
    super({ ...headingOf(first), flow })
    this.flow = flow
    this.gaps = gaps
    this.position = from
    this.missed = from === undefined ? first.feed.count - first.finalCount : 0
    this.seen = new SnapshotImpl(first.layout)
  }

  /** Set from its first pass on. */
  get reading(): Reading {
    return this.position!
  }

  get headingChanged(): boolean {
    const now = this.read()
    if (now.layout === this.seen.layout) return false
    // The columns that it lacks may be others now, and a query that reads this one may have guessed them.
    return this.heading.lacksColumns === true || !same(this.headingOf(now).columns, this.heading.columns)
  }

  override step(): void {
    const { position, seen } = this
    const now = this.read()
    const batches = position === undefined ? [now.keptRows()] : now.batchesSince(position.count)
    // Without them it is behind, and stays where it is until it is given what it has missed.
    if (batches !== undefined) {
      this.journal.record(this, position, seen)
      this.position = { count: now.feed.count, gaps: this.gaps, watermarks: now.feed.watermarks }
      if (!this.flow.isFinal) this.emitOpenRows(now, batches)
      for (const batch of batches) this.emitFinalRows(batch)
    }
    for (const [column, mark] of this.flow.marks) {
      const isLost = now.feed.lost.includes(column)
      if (isLost && mark.isRelied) {
        const reason = "A function in that table's query has changed this time, or left it out. Pass it on unchanged"
        throw new QueryError({ operator: "from", column, reason })
      }
      mark.advance(this.position!.watermarks.get(column) ?? -Infinity, isLost)
    }
  }

  undo(position: Reading | undefined, seen: SnapshotImpl): void {
    this.position = position
    this.seen = seen
  }

  private emitFinalRows(batch: Batch): void {
    const { output } = this
    const { rows } = batch
    for (let i = 0; i < rows.length; i++) output.append!(rows[i]!, rankIn(batch, i))
  }

  private emitOpenRows(now: FeedSnapshot, batches: ReadonlyArray<Batch>): void {
    const { output, seen } = this
    const ended = new Set(batches.flatMap((batch) => batch.rows.map((_, i) => indexIn(batch, i))))
    this.seen = now
    for (const row of ended) if (seen.has(row)) output.remove(row)
    visitChangedRows(seen, now, true, (row) => {
      if (ended.has(row)) return
      if (!now.has(row)) output.remove(row)
      else if (!now.isFinal(row)) output.put(row, now.rowAt(row), now.rankAt(row))
    })
  }
}

export const from = (source: object): Plan => {
  const plan = sources.from(source)
  if (!isFeed(source)) return plan
  return {
    ...plan,
    build: (_, { events, headingOf, journal, read }) =>
      new FeedSource(() => read(source) as FeedSnapshot, headingOf, journal, events.readingOf(source))
  }
}
