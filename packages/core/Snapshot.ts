/**
 * Immutable tables. Every edit returns a new snapshot that shares with the old one all it did not change.
 *
 * An edit that does not fit throws a `RowError`, a `KeyError` or an `EditError`.
 */
import { dual } from "effect/Function"
import * as Option from "effect/Option"
import type { AnySchema } from "./structure/schemas.js"
import { type Diff, type Snapshot, snapshotOf, snapshotImpl } from "./model.js"
import { listing } from "./snapshot/listing.js"
import { CommitImpl } from "./structure/commit.js"
import { columnList, openLayout, plainRows, schemaLayout } from "./structure/layout.js"
import { emptySheet, SnapshotImpl } from "./structure/snapshot.js"
import * as writes from "./structure/writes.js"
import type { ColumnOf, Columns, Input, KeyOf, RowOf, StoredRow } from "./types.js"
import { copyOf } from "./values/copy.js"
import type { Row } from "./values/kinds.js"

export type { Diff, Snapshot } from "./model.js"
export type { Input, KeyOf, RowOf } from "./types.js"
export type { Row } from "./values/kinds.js"
export * from "./snapshot/cells.js"
export * from "./snapshot/edits.js"
export * from "./snapshot/format.js"

/** Whether it is a snapshot, of whatever rows. A live table is none. */
export const isSnapshot = (u: unknown): u is Snapshot<unknown, unknown> => u instanceof SnapshotImpl

/** A sheet with no cells. */
export const empty: Snapshot<Row, never> = snapshotOf(emptySheet)

/**
 * A snapshot of these rows, at the indexes from 0. With a schema, it checks these rows and every later edit.
 * Two rows with the same key are a `KeyError`.
 */
export const fromRows: {
  <S extends AnySchema, const K extends Columns<RowOf<S>> = never>(
    rows: Iterable<Input<RowOf<S>>>,
    options: { readonly schema: S; readonly key?: K }
  ): Snapshot<RowOf<S>, NoInfer<K>>
  <A extends object, const K extends Columns<A> = never>(
    rows: Iterable<A>,
    options?: { readonly schema?: never; readonly key?: K }
  ): Snapshot<StoredRow<A>, NoInfer<K>>
} = (
  rows: Iterable<unknown>,
  options?: { readonly schema?: AnySchema; readonly key?: string | ReadonlyArray<string> }
): Snapshot<never> => {
  const key = columnList(options?.key)
  const all = options?.schema === undefined ? Array.from(rows) : []
  const layout =
    options?.schema === undefined
      ? openLayout(plainRows, [...new Set([...Object.keys(all[0] ?? {}), ...key])], key)
      : schemaLayout(options.schema, key)
  return snapshotOf(writes.appendRows(new SnapshotImpl(layout), options?.schema === undefined ? all : rows))
}

/** The names of the columns, in order. */
export const columns = <A, K>(self: Snapshot<A, K>): ReadonlyArray<ColumnOf<A>> =>
  snapshotImpl(self).layout.names as ReadonlyArray<ColumnOf<A>>

/** How many rows there are. */
export const size = <A, K>(self: Snapshot<A, K>): number => snapshotImpl(self).size

/** The rows in order, made as they are read: each is a fresh plain object. As JSON they are an array. */
export const rows = <A, K>(self: Snapshot<A, K>): Iterable<A> => listing(() => snapshotImpl(self).rows() as Iterator<A>)

/** The rows' indexes, in the order of `rows`. */
export const indexes = <A, K>(self: Snapshot<A, K>): Iterable<number> => listing(() => snapshotImpl(self).ordered())

/** What `setMetadata` has set. */
export const metadata = <A, K>(self: Snapshot<A, K>): Row => copyOf(snapshotImpl(self).notes.metadata)

/** The value of a cell, or `null` if it is empty. */
export const get: {
  <A, C extends ColumnOf<A>>(column: C, row: number): (self: Snapshot<A, unknown>) => A[C] | null
  <A, K, C extends ColumnOf<A>>(self: Snapshot<A, K>, column: C, row: number): A[C] | null
} = dual(3, (self: SnapshotImpl, column: string, row: number) => self.get(column, row))

const rowIfAny = (snapshot: SnapshotImpl, row: number | undefined): Option.Option<unknown> =>
  row === undefined ? Option.none() : Option.some(snapshot.rowAt(row))

/** The row at an index. */
export const row: {
  (row: number): <A, K>(self: Snapshot<A, K>) => Option.Option<A>
  <A, K>(self: Snapshot<A, K>, row: number): Option.Option<A>
} = dual(2, (self: SnapshotImpl, row: number) => rowIfAny(self, self.has(row) ? row : undefined))

/** The row with a key, in constant time on any version. A key of several columns is an array of their values. */
export const lookup: {
  <A, K>(key: NoInfer<KeyOf<A, K>>): (self: Snapshot<A, K>) => Option.Option<A>
  <A, K>(self: Snapshot<A, K>, key: NoInfer<KeyOf<A, K>>): Option.Option<A>
} = dual(2, (self: SnapshotImpl, key: unknown) => rowIfAny(self, self.find(key)))

/** What changed from one snapshot to another. Between versions of one table it costs the size of the difference. */
export const diff: {
  <A, K>(after: Snapshot<A, K>): (before: Snapshot<A, K>) => Diff<A, K>
  <A, K>(before: Snapshot<A, K>, after: Snapshot<A, K>): Diff<A, K>
} = dual(2, (before: SnapshotImpl, after: SnapshotImpl) => new CommitImpl(0, before, after))
