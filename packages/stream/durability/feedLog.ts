/**
 * The stored final rows of one table over events. The store keeps those that the table keeps, those that a subscriber with
 * `resume` has not finished, and those that a durable query has not read.
 */
import * as Effect from "effect/Effect"
import {
  type Batch,
  type Codec,
  type FeedSnapshot,
  type Fields,
  indexIn,
  noPast,
  type Past,
  piecesOf,
  visitInSlices
} from "../../core/kernel.js"
import { runInSlices } from "../commit/slices.js"
import { StoreError } from "../errors.js"
import type { Positions } from "./positions.js"
import type { FeedChange, StoredCommit, StoredFeed } from "./store.js"

export const DEFAULT_HISTORY = 10_000

type Pairs = ReadonlyArray<readonly [string, number]>

/** What is stored beside the rows, and replaced in each commit. */
export interface Facts {
  readonly isDerived: boolean
  /** Whether all its rows are final. Only then can a subscriber go on from them. */
  readonly isFinal: boolean
  /** The version of the user's schema or query. */
  readonly revision: number
  readonly count: number
  readonly next: number
  readonly watermarks: Pairs
  readonly lost: ReadonlyArray<string>
  readonly forgotten: Pairs
  /** The kept rows are among those from this count on, and have at least this index. */
  readonly keptFrom: number
  readonly firstKept: number
  /** How many rows each durable query has read. */
  readonly readers: Pairs
  /** An event table's lanes. */
  readonly lanes: unknown
}

export interface FeedOptions {
  readonly isDerived: boolean
  readonly revision: number
  readonly history: number
  /** Makes a row that was stored under a revision fit today's schema. It throws a `StoreError` if it cannot. */
  readonly fit?: (row: Fields, index: number, revision: number) => Fields
  /** What is stored for a row, if not the row itself. */
  readonly storable?: (row: Fields) => Fields
}

/** Where a batch ends, and its highest index. */
interface Extent {
  readonly end: number
  readonly lastIndex: number
}

const extentOf = (batch: Batch): Extent => ({
  end: batch.first + batch.rows.length,
  lastIndex: batch.indexes?.reduce((a, b) => Math.max(a, b), -1) ?? batch.first + batch.rows.length - 1
})

/** Those of a batch's rows that have at least an index. */
const from = (batch: Batch, index: number): Batch => {
  if (batch.rows.every((_, i) => indexIn(batch, i) >= index)) return batch
  const positions = batch.rows.flatMap((_, i) => (indexIn(batch, i) >= index ? [i] : []))
  const pick = <A>(items: ReadonlyArray<A>): ReadonlyArray<A> => positions.map((i) => items[i]!)
  const first = batch.first + batch.rows.length - positions.length
  return {
    first,
    rows: pick(batch.rows),
    indexes: batch.indexes && pick(batch.indexes),
    ranks: batch.ranks && pick(batch.ranks)
  }
}

export class FeedLog {
  private facts: Facts
  /** The batches that have kept rows, where rows do not become final in the order of their indexes. */
  private extents: Array<Extent> = []
  private readonly readers = new Map<string, number | (() => number)>()
  private readonly subscribers: Set<string>

  constructor(
    readonly name: string,
    private readonly stored: StoredFeed,
    private readonly codec: Codec,
    private readonly positions: Positions,
    private readonly options: FeedOptions
  ) {
    const { isDerived, revision } = options
    const empty = { count: 0, next: 0, keptFrom: 0, firstKept: 0, watermarks: [], lost: [], forgotten: [], readers: [] }
    this.facts =
      stored.facts === undefined
        ? { ...empty, isDerived, isFinal: true, revision, lanes: null }
        : (codec.decode(stored.facts) as Facts)
    for (const [reader, count] of this.facts.readers) this.readers.set(reader, count)
    this.subscribers = new Set(positions.subscribersOf(name))
  }

  /** As they were last stored. */
  get found(): Pick<Facts, "isDerived" | "revision" | "lanes" | "count"> {
    return this.facts
  }

  get history(): number {
    return this.options.history
  }

  /** How many rows came before the oldest that it still has. */
  get first(): number {
    return this.stored.first
  }

  /** What the table goes on from. With `afresh` that is no rows, and only their numbering goes on. */
  past(afresh: boolean): Effect.Effect<Past, StoreError> {
    return Effect.gen(this, function* () {
      const { count, firstKept, forgotten, isFinal, keptFrom, lost, next, watermarks } = this.facts
      if (afresh) return { ...noPast, count, next }
      const kept: Array<Batch> = []
      for (let reached = keptFrom; reached < count;) {
        const commits = yield* this.stored.read(reached, count)
        const own = commits.map((commit) => ({
          ...commit,
          batches: commit.batches.map((batch) => from(batch, firstKept))
        }))
        if (!isFinal) for (const batch of commits.flatMap(({ batches }) => batches)) this.extents.push(extentOf(batch))
        for (const { batches } of yield* this.fitted(own)) for (const batch of batches) kept.push(...piecesOf(batch))
        reached = commits.at(-1)!.end
      }
      const times = { watermarks: new Map(watermarks), forgotten: new Map(forgotten) }
      return { count, next, lost, ...times, kept, isStored: true }
    })
  }

  /** Some whole commits, at least one, from that with the row after the first `count` and up to the first `end` rows. */
  read(count: number, end: number): Effect.Effect<ReadonlyArray<StoredCommit>, StoreError> {
    return Effect.flatMap(this.stored.read(count, end), (commits) => this.fitted(commits))
  }

  /** How many rows there were after the commit with a version. */
  countAfter(version: number): number {
    return this.stored.countAfter(version)
  }

  /** A version from which a subscriber would get all the kept rows, or `undefined` if there are none. */
  get versionBeforeKept(): number | undefined {
    return this.stored.versionBefore(this.facts.keptFrom)
  }

  addSubscriber(id: string): void {
    this.subscribers.add(id)
  }

  /** A subscriber that is `history` commits behind, if there is one. */
  get laggard(): string | undefined {
    if (!this.facts.isFinal) return undefined
    for (const id of this.subscribers) {
      const version = this.positions.committed(["subscriber", this.name, id]) as number | undefined
      if (version !== undefined && this.stored.commitsAfter(this.countAfter(version)) >= this.history) return id
    }
    return undefined
  }

  /** Has the store keep what a query has not read. Once the query has closed, give the number that it got to. */
  setReader(name: string, count: number | (() => number)): void {
    this.readers.set(name, count)
  }

  /** What stores how far one query has read, as no part of the open commit. So it lets no rows go on that commit's word. */
  readerChange(name: string, count: number): FeedChange {
    const readers = [...new Map([...this.facts.readers, [name, count]])]
    const change = this.changeTo({ ...this.facts, readers }, [], [], () => this.readers.set(name, count))
    return { ...change, needed: 0 }
  }

  /** What stores a snapshot that the table has in the open commit. */
  change(snapshot: FeedSnapshot, lanes: unknown): FeedChange {
    const { feed, next, size } = snapshot
    const { storable } = this.options
    const batches = snapshot
      .batchesSince(this.facts.count)!
      .map((batch) => (storable === undefined ? batch : { ...batch, rows: batch.rows.map(storable) }))
    const extents = feed.flow.isFinal ? [] : batches.map(extentOf)
    const firstKept = snapshot.firstFinalIndex ?? next
    let spent = 0
    // Indexes run ahead of the count where an earlier version of the query had rows that never became final.
    let keptFrom = feed.flow.isFinal ? firstKept - (next - feed.count) : size === 0 ? feed.count : this.facts.keptFrom
    while (!feed.flow.isFinal) {
      const extent = this.extents[spent] ?? extents[spent - this.extents.length]
      if (extent === undefined || extent.lastIndex >= firstKept) break
      keptFrom = extent.end
      spent++
    }
    const facts: Facts = {
      isDerived: this.options.isDerived,
      isFinal: feed.flow.isFinal,
      revision: this.options.revision,
      count: feed.count,
      next,
      watermarks: [...feed.watermarks],
      lost: feed.lost,
      forgotten: [...feed.forgotten],
      keptFrom: snapshot.finalCount === 0 ? feed.count : keptFrom,
      firstKept,
      readers: this.readerCounts(),
      lanes
    }
    return this.changeTo(facts, snapshot.layout.names, batches, () => {
      for (const extent of extents) this.extents.push(extent)
      this.extents = feed.flow.isFinal ? [] : spent === 0 ? this.extents : this.extents.slice(spent)
    })
  }

  private fitted(commits: ReadonlyArray<StoredCommit>): Effect.Effect<ReadonlyArray<StoredCommit>, StoreError> {
    const { fit } = this.options
    if (fit === undefined) return Effect.succeed(commits)
    const results = commits.map((commit) => ({ ...commit, batches: [] as Array<Batch> }))
    const pieces = commits.flatMap(({ batches }, i) =>
      batches.flatMap(piecesOf).map((batch) => ({ batch, result: results[i]! }))
    )
    const add = ({ batch, result }: (typeof pieces)[number]): void => {
      result.batches.push({ ...batch, rows: batch.rows.map((row, i) => fit(row, indexIn(batch, i), result.revision)) })
    }
    return runInSlices(visitInSlices(pieces, add, ({ batch }) => batch.rows.length)).pipe(
      Effect.catchAllDefect((error) => (error instanceof StoreError ? error : Effect.die(error))),
      Effect.as(results)
    )
  }

  /** A query that has been away for more than `history` commits is given up. */
  private readerCounts(): Pairs {
    for (const [name, count] of this.readers) {
      if (typeof count === "number" && this.stored.commitsAfter(count) > this.history) this.readers.delete(name)
    }
    return Array.from(this.readers, ([name, count]) => [name, typeof count === "number" ? count : count()])
  }

  private changeTo(
    facts: Facts,
    columns: ReadonlyArray<string>,
    batches: ReadonlyArray<Batch>,
    stored: () => void
  ): FeedChange {
    let needed = Math.min(facts.keptFrom, ...facts.readers.map(([, count]) => count))
    // Not as the open commit has them: a table that is opened in a transaction is stored even if that fails.
    for (const id of facts.isFinal ? this.subscribers : []) {
      const owner = ["subscriber", this.name, id] as const
      const version = (this.positions.committed(owner) ?? this.positions.current(owner)) as number | undefined
      if (version !== undefined) needed = Math.min(needed, this.countAfter(version))
    }
    return {
      feed: this.stored,
      columns,
      batches,
      watermarks: facts.watermarks,
      revision: facts.revision,
      facts: this.codec.encode(facts),
      needed,
      stored: () => {
        this.facts = facts
        stored()
      }
    }
  }
}
