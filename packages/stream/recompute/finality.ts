/**
 * For `Recompute.rows` over a table whose rows become final some time after they came, as windows do. An answer becomes
 * final once its row is and has no run to come. It is forgotten once its row is, which nobody hears of as a delete.
 */
import * as Effect from "effect/Effect"
import {
  type FeedSnapshot,
  type Fields,
  forgetFinal,
  identityToken,
  markFinal,
  type Outcome,
  type SnapshotImpl,
  type Token
} from "../../core/kernel.js"
import { fill } from "../commit/transactions.js"
import type { TableImpl } from "../engine/table.js"

/** With more final rows than this still to be answered, no more commits are taken in, and so writers come to wait. */
const MOST_UNANSWERED = 1024

export const isKeyed = (snapshot: SnapshotImpl): boolean => snapshot.layout.key.length > 0

export const indexOf = (snapshot: SnapshotImpl, identity: unknown): number | undefined => {
  const index = isKeyed(snapshot) ? snapshot.find(identity) : (identity as number)
  return index !== undefined && snapshot.has(index) ? index : undefined
}

const identityAt = (snapshot: SnapshotImpl, row: number): unknown => (isKeyed(snapshot) ? snapshot.keyAt(row) : row)

interface FinalRow {
  readonly identity: unknown
  readonly row: Fields
  isForgotten: boolean
}

export interface Runs {
  /** Whether a row's run is waiting or under way. */
  isDue(token: Token): boolean
  /** The rows whose last run has failed. One can be run again until the source forgets it. */
  readonly failed: Map<Token, unknown>
}

export class Finality {
  /** The source's final rows whose answers are not final yet, and those among them that are worth a look. */
  private readonly rows = new Map<Token, FinalRow>()
  private readonly changed = new Set<Token>()
  /** The identities of the final answers that are to be forgotten. */
  private readonly forgotten: Array<unknown> = []
  private readonly news = Effect.unsafeMakeLatch(false)
  private readonly progress = Effect.unsafeMakeLatch(false)

  constructor(
    private readonly table: TableImpl,
    private readonly runs: Runs
  ) {}

  get isSettled(): boolean {
    return this.changed.size + this.forgotten.length === 0
  }

  /** A final row that has yet to be answered. The source may no longer have it. */
  rowOf(token: Token): Fields | undefined {
    return this.rows.get(token)?.row
  }

  takeIn({ finalised, forgotten, whole: { after } }: Outcome): void {
    for (const index of finalised) {
      const identity = identityAt(after, index)
      this.rows.set(identityToken(identity), { identity, row: after.rowAt(index), isForgotten: false })
      this.note(identityToken(identity))
    }
    for (const { index, snapshot } of forgotten) {
      const identity = identityAt(snapshot, index)
      const row = this.rows.get(identityToken(identity))
      if (row === undefined) this.forgotten.push(identity)
      else row.isForgotten = true
      this.note(identityToken(identity))
    }
  }

  /** Notes that a row's run has ended, or that the source has made it final or forgotten it. */
  note(token: Token): void {
    if (this.rows.has(token)) this.changed.add(token)
    if (!this.isSettled) this.news.unsafeOpen()
  }

  readonly awaitRoom: Effect.Effect<void> = Effect.suspend(() => {
    if (this.rows.size - this.runs.failed.size <= MOST_UNANSWERED) return Effect.void
    this.progress.unsafeClose()
    return Effect.zipRight(this.progress.await, this.awaitRoom)
  })

  /** Waits until there is something to do, and does it in one commit. If that fails, it is still to do. */
  get step(): Effect.Effect<void, unknown> {
    let [ready, count]: [ReadonlyArray<Token>, number] = [[], 0]
    const mark = (snapshot: SnapshotImpl): SnapshotImpl => {
      const indexesOf = (identities: ReadonlyArray<unknown>): ReadonlyArray<number> =>
        identities.flatMap((identity) => indexOf(snapshot, identity) ?? [])
      ready = this.ready()
      count = this.forgotten.length
      const finals = indexesOf(ready.map((token) => this.rows.get(token)!.identity))
      return forgetFinal(markFinal(snapshot as FeedSnapshot, finals), indexesOf(this.forgotten))
    }
    return Effect.map(Effect.zipRight(this.news.await, fill(this.table, mark)), () => this.done(ready, count))
  }

  private ready(): ReadonlyArray<Token> {
    const { changed, rows, runs } = this
    for (const token of changed) {
      if (rows.get(token)!.isForgotten) runs.failed.delete(token)
      if (runs.isDue(token) || runs.failed.has(token)) changed.delete(token)
    }
    return [...changed]
  }

  private done(finals: ReadonlyArray<Token>, forgottenCount: number): void {
    this.forgotten.splice(0, forgottenCount)
    for (const token of finals) {
      const { identity, isForgotten } = this.rows.get(token)!
      if (isForgotten) this.forgotten.push(identity)
      this.rows.delete(token)
      this.changed.delete(token)
    }
    if (this.isSettled) this.news.unsafeClose()
    this.progress.unsafeOpen()
  }
}
