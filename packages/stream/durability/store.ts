/** The port through which a dataflow stores its durable tables. `io` implements it over SQL. */
import type * as Effect from "effect/Effect"
import type { CommitImpl, Fields, SnapshotImpl } from "../../core/kernel.js"
import type { StoreError } from "../errors.js"
import type { Restore } from "../commit/lock.js"

/** How a durable table is restored, and how much of its past is kept. */
export interface Durability<A = unknown> {
  /** The version of your schema: 1 unless set. Raise it to have `migrate` run. */
  readonly version?: number
  /** Makes a row of a stored one that has an older version or does not fit. With `undefined`, it is dropped. */
  readonly migrate?: (row: Fields, version: number) => A | undefined
  /** How many of the table's commits a subscriber with `resume` may miss: 10,000 unless set. */
  readonly history?: number
}

export interface TableChange {
  readonly name: string
  readonly before: SnapshotImpl
  readonly after: SnapshotImpl
  /** The last commit that each subscriber with `resume` has finished. */
  readonly cursors: () => ReadonlyArray<number>
}

/** The dataflow's lock is held during each call. `version` is that of its last commit, or of the one being saved. */
export interface Store {
  /** A table's stored content, under the rules of `empty`. A migration counts as a commit, and so raises the version. */
  open(
    name: string,
    empty: SnapshotImpl,
    options: Durability,
    version: number,
    cursors: ReadonlyArray<number>
  ): Effect.Effect<{ readonly content: SnapshotImpl; readonly version: number }, StoreError>
  /** Stores all the changes or none. Call it uninterruptibly. */
  save(changes: ReadonlyArray<TableChange>, version: number, restore: Restore): Effect.Effect<void, StoreError>
  /** An open table's commits after a version, or `undefined` if they are no longer kept. */
  since(name: string, version: number): Effect.Effect<ReadonlyArray<CommitImpl> | undefined, StoreError>
  /** Fails at the moment that this process learns that another has replaced it as the writer. It needs no lock. */
  readonly replaced: Effect.Effect<never, StoreError>
  /** Fails if this process has learnt that already. It needs no lock. */
  readonly check: Effect.Effect<void, StoreError>
}
