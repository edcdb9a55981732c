/** The public types of snapshots and their changes, and the only crossings between them and the classes behind them. */
import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"
import type * as Types from "effect/Types"
import type { CommitImpl, RowChange } from "./structure/commit.js"
import type { LayoutChange } from "./structure/layoutChanges.js"
import type { SnapshotImpl } from "./structure/snapshot.js"
import type { ColumnOf } from "./types.js"
import type { Row } from "./values/kinds.js"

declare const SourceTypeId: unique symbol

/** What a query can read: rows `A` with the key columns `K`. `Live` tells a table from a snapshot. */
export interface Source<out A, out K, out Live extends boolean> {
  readonly [SourceTypeId]: {
    readonly _A: Types.Covariant<A>
    readonly _K: Types.Covariant<K>
    readonly _Live: Types.Covariant<Live>
  }
}

declare const OverEventsTypeId: unique symbol

/** The `Live` of an event table, and of all that is made from one. */
export type OverEvents = true & { readonly [OverEventsTypeId]: typeof OverEventsTypeId }

/** An immutable table of rows `A`. `K` is its key: a column's name, a tuple of names, or `never`. */
export interface Snapshot<out A = Row, out K = unknown> extends Source<A, K, false>, Pipeable, Inspectable {}

/** A cell whose value changed. Checking `column` narrows the two values. */
export type CellChange<A = Row> = {
  [C in ColumnOf<A>]: {
    readonly column: C
    readonly row: number
    readonly oldValue: A[C] | null
    readonly newValue: A[C] | null
  }
}[ColumnOf<A>]

/** The difference between two snapshots. Each array is built when it is first read. */
export interface Diff<A = Row, K = unknown> {
  readonly before: Snapshot<A, K>
  readonly after: Snapshot<A, K>
  /** By row index, then in column order. */
  readonly cells: ReadonlyArray<CellChange<A>>
  /** By row index. */
  readonly rows: ReadonlyArray<RowChange<A>>
  /** What neither cells nor rows tell. */
  readonly layout: ReadonlyArray<LayoutChange>
}

/** What one commit did to one table. */
export interface Commit<A = Row, K = unknown> extends Diff<A, K> {
  /** The commit's number in its dataflow. Tables that changed together report the same one. */
  readonly version: number
  /** Whether it is the table's whole content as inserts, to take the place of all that was heard before. */
  readonly reset: boolean
}

export const snapshotImpl = (snapshot: Snapshot<unknown, unknown>): SnapshotImpl => snapshot as unknown as SnapshotImpl

export const snapshotOf = <A, K>(snapshot: SnapshotImpl): Snapshot<A, K> => snapshot as unknown as Snapshot<A, K>

export const commitImpl = <A, K>(commit: Diff<A, K>): CommitImpl => commit as unknown as CommitImpl

export const commitOf = <A, K>(commit: CommitImpl): Commit<A, K> => commit as unknown as Commit<A, K>
