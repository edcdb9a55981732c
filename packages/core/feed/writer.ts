/** Makes a feed's next snapshot: from the rows appended to an event table, or as the end of a query over events. */
import type { Flow } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import type { Heading, Receiver } from "../query/operator.js"
import { emptyResult, Result } from "../query/result.js"
import { type Slices, visitInSlices } from "../query/slices.js"
import type { Layout } from "../structure/layout.js"
import type { Rank } from "../structure/rank.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import * as Tree from "../structure/tree.js"
import type { Fields } from "../values/kinds.js"
import { type Batch, type Feed, type FeedSnapshot, Link, type Times } from "./feed.js"
import { type Keep, mostKept, nextPaged, nextTail, oldestKept, PagedSnapshot, tailOf } from "./kept.js"
import { TailSnapshot, withBatches } from "./tail.js"

export const DEFAULT_KEPT_ROWS = 1000

export const defaultKeep = ({ flow, sorted }: Heading): Keep => ({
  rows: flow?.perEvent && !sorted ? DEFAULT_KEPT_ROWS : Infinity
})

/** What a feed goes on from, after a restart or when its query is built again. */
export interface Past extends Pick<Feed, "count" | "watermarks" | "lost" | "forgotten"> {
  readonly next: number
  /** Its kept final rows, oldest first. */
  readonly kept: ReadonlyArray<Batch>
  /** Its last snapshot, if that is of this process. */
  readonly snapshot?: FeedSnapshot
  /** Whether it comes from the store. Then a writer has all its kept rows only once `restoreKept` has run. */
  readonly isStored?: boolean
}

export const noPast: Past = { count: 0, next: 0, watermarks: new Map(), lost: [], forgotten: new Map(), kept: [] }

export const pastOf = (snapshot: FeedSnapshot): Past => ({
  ...snapshot.feed,
  next: snapshot.next,
  kept: [snapshot.keptRows()],
  snapshot
})

/** Whether some batches are consecutive rows that end at `count`, as those of a tail must be. */
const isRun = (batches: ReadonlyArray<Batch>, count: number): boolean =>
  batches.every(
    ({ first, indexes, rows }, i) => indexes === undefined && first + rows.length === (batches[i + 1]?.first ?? count)
  )

export class FeedWriter implements Receiver {
  private last: FeedSnapshot
  /** Undefined where the rows are kept as a tail. */
  private readonly result: Result | undefined
  private readonly keep: Keep
  private unrestored: ReadonlyArray<Batch> = []
  private rows: Array<Fields> = []
  private ranks: Array<Rank> = []

  constructor(
    heading: Heading & { readonly flow: Flow },
    keep: Keep | undefined,
    private readonly journal: Journal,
    past: Past,
    /** That of a schema. A query's result has its heading's. */
    layout?: Layout
  ) {
    const { flow } = heading
    this.keep = keep ?? defaultKeep(heading)
    const { count, forgotten, kept, lost, snapshot, watermarks } = past
    const finals = flow.isFinal ? undefined : Tree.empty
    const feed: Feed = { flow, count, watermarks, lost, forgotten, finals, link: snapshot?.feed.link }
    const empty = emptyResult(heading, past.next, layout)
    const { age, hasGaps, rows } = this.keep
    const fitsTail =
      flow.isFinal && !heading.sorted && age === undefined && !hasGaps && rows < Infinity && past.next === count
    if (fitsTail && isRun(kept, count)) {
      this.result = undefined
      this.last = tailOf({ layout: empty.layout, feed }, kept, kept[0]?.first ?? count, mostKept(this.keep, count))
    } else {
      const atOnce = past.isStored ? [] : kept
      if (past.isStored) this.unrestored = kept
      this.last = nextPaged(withBatches(empty, atOnce), feed, Tree.empty, atOnce, this.keep)
      this.result = new Result(heading, journal, flow.isFinal ? undefined : snapshot, this.last.copy())
    }
  }

  get snapshot(): FeedSnapshot {
    return this.last
  }

  get stateSize(): number {
    return this.result?.stateSize ?? 0
  }

  /** Puts the kept rows of a stored past in pages. Run it before the first pass. */
  *restoreKept(): Slices {
    const { result, unrestored } = this
    if (result === undefined) return
    this.unrestored = []
    const add = (batch: Batch): void => {
      const last = this.last as PagedSnapshot
      this.last = nextPaged(withBatches(last.copy(), [batch]), last.feed, last.ages, [batch], this.keep)
    }
    yield* visitInSlices(unrestored, add, ({ rows }) => rows.length)
    this.journal.unrecorded(() => result.continueFrom(this.last.copy()))
  }

  put(id: number, row: Fields, rank: Rank): void {
    this.result!.put(id, row, rank)
  }

  remove(id: number): void {
    this.result!.remove(id)
  }

  append(row: Fields, rank: Rank): void {
    if (this.result !== undefined) return this.result.append(row, rank)
    if (this.rows.length === 0) this.journal.record(this, this.last, undefined)
    this.rows.push(row)
    this.ranks.push(rank)
  }

  /** Ends a pass. */
  finish(watermarks: Times, lost: ReadonlyArray<string>): void {
    const { ranks, rows } = this
    if (this.result !== undefined) return this.finishPaged(this.result, watermarks, lost)
    if (rows.length > 0) [this.rows, this.ranks] = [[], []]
    this.finishTail(rows, ranks, watermarks, lost)
  }

  /** A whole pass, for rows that are known by their indexes. It takes the array over. */
  appendAll(rows: Array<Fields>, watermarks: Times): void {
    const { last, result } = this
    if (result === undefined) return this.finishTail(rows, undefined, watermarks, last.feed.lost)
    rows.forEach((row, i) => result.append(row, last.next + i))
    this.finishPaged(result, watermarks, last.feed.lost)
  }

  /** A whole pass, for one row at an index that is not below the next. It needs `hasGaps`. */
  appendAt(index: number, row: Fields): void {
    const { last, result } = this
    result!.continueFrom(Object.assign(last.copy(), { next: index }))
    result!.append(row, index)
    this.finishPaged(result!, last.feed.watermarks, last.feed.lost)
  }

  /** Makes a new snapshot though nothing in it has changed, so that a commit stores what goes with it. */
  renew(): void {
    const { last } = this
    this.become(
      last instanceof TailSnapshot
        ? nextTail(last, last.feed, undefined, this.keep.rows)
        : new PagedSnapshot(last, last.feed, (last as PagedSnapshot).ages)
    )
  }

  undo(snapshot: FeedSnapshot): void {
    this.last = snapshot
    this.rows = []
    this.ranks = []
  }

  private finishTail(
    rows: Array<Fields>,
    ranks: Array<Rank> | undefined,
    watermarks: Times,
    lost: ReadonlyArray<string>
  ): void {
    const last = this.last as TailSnapshot
    const batch = rows.length === 0 ? undefined : { first: last.feed.count, rows, indexes: undefined, ranks }
    const feed = this.feedAfter(batch, watermarks, lost)
    if (feed !== last.feed) this.become(nextTail(last, feed, batch, mostKept(this.keep, feed.count)))
  }

  private finishPaged(result: Result, watermarks: Times, lost: ReadonlyArray<string>): void {
    const last = this.last as PagedSnapshot
    const before: SnapshotImpl = result.snapshot
    const finals = result.finish()
    const batch = finals && { first: last.feed.count, ...finals }
    const feed = this.feedAfter(batch, watermarks, lost)
    const hasOldRows = (oldestKept(last) ?? Infinity) <= (this.keep.age?.cutoff() ?? -Infinity)
    if (feed === last.feed && result.snapshot === before && !hasOldRows) return
    this.become(nextPaged(result.snapshot, feed, last.ages, batch === undefined ? [] : [batch], this.keep))
    if (this.last.size < result.snapshot.size) result.continueFrom(this.last.copy())
  }

  private feedAfter(batch: Batch | undefined, watermarks: Times, lost: ReadonlyArray<string>): Feed {
    const { feed } = this.last
    if (batch === undefined)
      return watermarks === feed.watermarks && lost === feed.lost ? feed : { ...feed, watermarks, lost }
    return { ...feed, watermarks, lost, count: feed.count + batch.rows.length, link: new Link(batch, feed.link) }
  }

  private become(snapshot: FeedSnapshot): void {
    this.journal.record(this, this.last, undefined)
    this.last = snapshot
  }
}
