/**
 * A table over events is a feed: beside its rows, each of its snapshots says how many rows have become final, and how far
 * time has got. So a rollback is one assignment here too. The final rows themselves hang on the snapshot only until their
 * commit has ended.
 */
import type { Flow } from "../query/flow.js"
import { SLICE } from "../query/slices.js"
import type { Rank } from "../structure/rank.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import * as Tree from "../structure/tree.js"
import type { Fields } from "../values/kinds.js"

/** Rows that became final together. Nobody may change them. */
export interface Batch {
  /** How many rows were final before them. */
  readonly first: number
  readonly rows: ReadonlyArray<Fields>
  /** Their row indexes, unless those count on from `first`. */
  readonly indexes: ReadonlyArray<number> | undefined
  /** Their ranks, unless those are their indexes. */
  readonly ranks: ReadonlyArray<Rank> | undefined
}

export const indexIn = ({ first, indexes }: Batch, i: number): number =>
  indexes === undefined ? first + i : indexes[i]!

export const rankIn = (batch: Batch, i: number): Rank =>
  batch.ranks === undefined ? indexIn(batch, i) : batch.ranks[i]

/** A batch in pieces that each take a slice of work. One with no rows has none. */
export const piecesOf = ({ first, indexes, ranks, rows }: Batch): ReadonlyArray<Batch> =>
  Array.from({ length: Math.ceil(rows.length / SLICE) }, (_, i) => {
    const piece = <A>(items: ReadonlyArray<A>): ReadonlyArray<A> => items.slice(i * SLICE, (i + 1) * SLICE)
    return {
      first: first + i * SLICE,
      rows: piece(rows),
      indexes: indexes && piece(indexes),
      ranks: ranks && piece(ranks)
    }
  })

/** The batches of the open commit, newest first. */
export class Link {
  constructor(
    public batch: Batch | undefined,
    public previous: Link | undefined
  ) {}
}

/** A time for each of some columns. */
export type Times = ReadonlyMap<string, number>

export interface Feed {
  readonly flow: Flow
  /** How many rows have ever become final. */
  readonly count: number
  readonly watermarks: Times
  /** The columns whose watermarks say nothing, since a user's function has changed them. */
  readonly lost: ReadonlyArray<string>
  /** The latest time among the rows that were forgotten. */
  readonly forgotten: Times
  /** The indexes of the final rows in the snapshot, unless all its rows are final. */
  readonly finals: Tree.Tree<number> | undefined
  readonly link: Link | undefined
}

const LAST_DATE = 8.64e15

/** Undefined before a watermark has got anywhere. At a table's end it is the last date that there is. */
export const dateOfWatermark = (millis: number): Date | undefined =>
  millis < -LAST_DATE ? undefined : new Date(Math.min(Math.floor(millis), LAST_DATE))

/** A copy of it is an ordinary snapshot. */
export class FeedSnapshot extends SnapshotImpl {
  constructor(
    { keys, layout, next, notes, order, pages, size }: SnapshotImpl,
    readonly feed: Feed
  ) {
    super(layout, pages, keys, size, next, order, notes)
  }

  /** Its time column, unless a user's function has changed that. */
  get time(): string | undefined {
    const { flow, lost } = this.feed
    return flow.time === undefined || lost.includes(flow.time) ? undefined : flow.time
  }

  /** That of its time column. It is `-Infinity` while there is none. */
  get watermarkMillis(): number {
    const { feed, time } = this
    return (time === undefined ? undefined : feed.watermarks.get(time)) ?? -Infinity
  }

  get watermark(): Date | undefined {
    return dateOfWatermark(this.watermarkMillis)
  }

  get finalCount(): number {
    return this.feed.finals?.size ?? this.size
  }

  get firstFinalIndex(): number | undefined {
    const [first] = this.finalIndexes()
    return first
  }

  /** For a row that it has. */
  isFinal(row: number): boolean {
    const { finals } = this.feed
    return finals === undefined || Tree.floor(finals, row, byNumber) === row
  }

  /** The indexes of its final rows, upwards. */
  finalIndexes(): Iterable<number> {
    const { finals } = this.feed
    return finals === undefined ? this.indexes() : Tree.itemsOf(finals)
  }

  /** The final rows that it still has, as if they had all been the last. */
  keptRows(): Batch {
    const indexes = [...this.finalIndexes()]
    const first = this.feed.count - indexes.length
    return {
      first,
      indexes,
      rows: indexes.map((row) => this.rowAt(row)),
      ranks: indexes.map((row) => this.rankAt(row))
    }
  }

  /** The rows that became final after the first `count`; or `undefined` if some of them are from an earlier commit. */
  batchesSince(count: number): ReadonlyArray<Batch> | undefined {
    const batches: Array<Batch> = []
    let reached = this.feed.count
    for (let link = this.feed.link; reached > count; link = link.previous) {
      if (link?.batch === undefined) return undefined
      batches.push(link.batch)
      reached = link.batch.first
    }
    return batches.reverse()
  }

  /** Lets go of the rows of a commit that has ended. */
  settle(): void {
    let { link } = this.feed
    while (link?.batch !== undefined) {
      const { previous } = link
      link.batch = link.previous = undefined
      link = previous
    }
  }
}

export const byNumber = (a: number, b: number): number => a - b
