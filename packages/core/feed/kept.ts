/** Which final rows a feed's snapshots keep, and the two ways of holding them. */
import type { Flow } from "../query/flow.js"
import { Editor } from "../structure/editor.js"
import type { Layout } from "../structure/layout.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import * as Tree from "../structure/tree.js"
import { timeOf } from "../values/time.js"
import { type Batch, byNumber, type Feed, FeedSnapshot, indexIn, type Times } from "./feed.js"
import { later, latestIn, Run, TailSnapshot } from "./tail.js"

export interface Keep {
  readonly rows: number
  /** Rows whose time in a column is not after the cutoff, which moves with the clock, are forgotten too. */
  readonly age?: { readonly column: string; readonly cutoff: () => number } | undefined
  /** Given how many rows have become final, it says how many of the last someone has yet to read. Those are kept too. */
  readonly unread?: ((count: number) => number) | undefined
  /** Whether some indexes are passed over. */
  readonly hasGaps?: boolean
}

export interface Dated {
  readonly time: number
  readonly row: number
}

export const byTime = (a: Dated, b: Dated): number => a.time - b.time || a.row - b.row

/** How many rows a feed keeps at most, once so many have become final. */
export const mostKept = ({ rows, unread }: Keep, count: number): number => Math.max(rows, unread?.(count) ?? 0)

/** The latest times among forgotten rows, with some more of those, whose latest `latestOf` gives. */
const alsoForgetting = (
  { flow, forgotten }: { readonly flow: Flow; readonly forgotten: Times },
  count: number,
  latestOf: (column: string) => number
): Times => {
  if (count === 0 || flow.marks.size === 0) return forgotten
  const times = new Map<string, number>()
  flow.marks.forEach((_, column) => times.set(column, Math.max(forgotten.get(column) ?? -Infinity, latestOf(column))))
  return times
}

/** The next snapshot of a table that keeps its last `most` rows. `feed` counts the batch already. */
export const nextTail = (last: TailSnapshot, feed: Feed, batch: Batch | undefined, most: number): TailSnapshot => {
  const { layout, run, size } = last
  if (batch === undefined) return new TailSnapshot(layout, feed, run, size)
  const start = last.next - size
  const from = Math.max(start, feed.count - most)
  const forgotten = alsoForgetting(feed, from - start, (column) =>
    Math.max(run.latest(column, start, Math.min(from, last.next)), latestIn(batch.rows, 0, from - last.next, column))
  )
  return new TailSnapshot(layout, { ...feed, forgotten }, run.followedBy(batch, from), feed.count - from)
}

/** A snapshot of the last `most` rows of some consecutive batches, the first of which starts at `start`. */
export const tailOf = (
  { feed, layout }: { readonly layout: Layout; readonly feed: Feed },
  batches: ReadonlyArray<Batch>,
  start: number,
  most = Infinity
): TailSnapshot =>
  batches.reduce(
    (tail, batch) => nextTail(tail, { ...tail.feed, count: batch.first + batch.rows.length }, batch, most),
    new TailSnapshot(layout, { ...feed, count: start }, new Run(start), 0)
  )

/** A feed whose rows are all in pages, with the final ones by age if it keeps by that. */
export class PagedSnapshot extends FeedSnapshot {
  constructor(
    content: SnapshotImpl,
    feed: Feed,
    readonly ages: Tree.Tree<Dated>
  ) {
    super(content, feed)
  }
}

/** The snapshot of `content`, in which the rows of some batches have become final, without what is no longer kept. */
export const nextPaged = (
  content: SnapshotImpl,
  feed: Feed,
  earlierAges: Tree.Tree<Dated>,
  batches: ReadonlyArray<Batch>,
  keep: Keep
): PagedSnapshot => {
  const [{ age }, most] = [keep, mostKept(keep, feed.count)]
  let { finals } = feed
  let ages = earlierAges
  const dated = (row: number): Dated | undefined => {
    const time = age === undefined ? NaN : timeOf(content.get(age.column, row))
    return Number.isNaN(time) ? undefined : { time, row }
  }
  for (const batch of finals === undefined && age === undefined ? [] : batches) {
    for (let i = 0; i < batch.rows.length; i++) {
      const row = indexIn(batch, i)
      const item = dated(row)
      finals &&= Tree.insert(finals, row, byNumber)
      if (item !== undefined) ages = Tree.insert(ages, item, byTime)
    }
  }

  const editor = new Editor(content)
  const gone: Array<number> = []
  const forget = (row: number): void => {
    const item = dated(row)
    editor.remove(row)
    gone.push(row)
    finals &&= Tree.remove(finals, row, byNumber)
    if (item !== undefined) ages = Tree.remove(ages, item, byTime)
  }
  const cutoff = age?.cutoff() ?? -Infinity
  for (const { row, time } of Tree.itemsOf(ages)) {
    if (time > cutoff) break
    forget(row)
  }
  for (const row of editor.draft.size <= most ? [] : finals === undefined ? content.indexes() : Tree.itemsOf(finals)) {
    if (editor.draft.has(row)) forget(row)
    if (editor.draft.size <= most) break
  }
  const forgotten = alsoForgetting(feed, gone.length, (column) =>
    gone.reduce((latest, row) => later(latest, timeOf(content.get(column, row))), -Infinity)
  )
  return new PagedSnapshot(editor.finish(), { ...feed, finals, forgotten }, ages)
}

/** The time of the oldest row that `keep` by age would forget, if there is one. */
export const oldestKept = (snapshot: SnapshotImpl): number | undefined =>
  snapshot instanceof PagedSnapshot ? Tree.at(snapshot.ages, 0)?.time : undefined
