/**
 * Immutable tables. Every edit returns a new snapshot that shares with the old one all it did not change.
 *
 * An edit that does not fit throws a `RowError`, a `KeyError` or an `EditError`.
 */
import { dual } from "effect/Function"
import * as Option from "effect/Option"
import type * as Schema from "effect/Schema"
import { type Diff, type Snapshot, snapshotOf, storeOf } from "./model.js"
import { Change } from "./store/change.js"
import { columnList, openLayout, plainRows, schemaLayout } from "./store/layout.js"
import { emptySheet, Store } from "./store/store.js"
import * as writes from "./store/writes.js"
import type { CellInput, ColumnOf, Columns, IdentityOf, Input, KeyOf, RowOf, StoredRow } from "./types.js"
import type { Row } from "./values/kinds.js"

export type { Diff, Snapshot } from "./model.js"
export type { Input, KeyOf, RowOf } from "./types.js"
export type { Row } from "./values/kinds.js"

export const isSnapshot = (u: unknown): u is Snapshot<unknown, unknown> => u instanceof Store

/** A sheet with no cells. */
export const empty: Snapshot<Row> = snapshotOf(emptySheet)

/**
 * A snapshot of these rows, at the indexes from 0. With a schema, it checks these rows and every later edit.
 * Two rows with the same key are a `KeyError`.
 */
export const fromRows: {
  <S extends Schema.Schema.Any, const K extends Columns<RowOf<S>> = never>(
    rows: Iterable<Input<RowOf<S>>>,
    options: { readonly schema: S; readonly key?: K }
  ): Snapshot<RowOf<S>, NoInfer<K>>
  <A extends object, const K extends Columns<A> = never>(
    rows: Iterable<A>,
    options?: { readonly schema?: never; readonly key?: K }
  ): Snapshot<StoredRow<A>, NoInfer<K>>
} = (
  rows: Iterable<unknown>,
  options?: { readonly schema?: Schema.Schema.Any; readonly key?: string | ReadonlyArray<string> }
): Snapshot<never> => {
  const key = columnList(options?.key)
  const all = options?.schema === undefined ? Array.from(rows) : []
  const layout =
    options?.schema === undefined
      ? openLayout(plainRows, [...new Set([...Object.keys(all[0] ?? {}), ...key])], key)
      : schemaLayout(options.schema, key)
  return snapshotOf(writes.appendRows(new Store(layout), options?.schema === undefined ? all : rows))
}

/** The names of the columns, in order. */
export const columns = <A, K>(self: Snapshot<A, K>): ReadonlyArray<ColumnOf<A>> =>
  storeOf(self).layout.names as ReadonlyArray<ColumnOf<A>>

/** How many rows there are. */
export const size = <A, K>(self: Snapshot<A, K>): number => storeOf(self).size

/** The rows in order. Each is a fresh plain object. */
export const rows = <A, K>(self: Snapshot<A, K>): Iterable<A> => ({
  [Symbol.iterator]: () => storeOf(self).rows() as Iterator<A>
})

/** The rows' indexes, in the order of `rows`. */
export const indexes = <A, K>(self: Snapshot<A, K>): Iterable<number> => ({
  [Symbol.iterator]: () => storeOf(self).indexes()
})

/** The value of a cell, or `null` if it is empty. */
export const get: {
  <A, C extends ColumnOf<A>>(column: C, row: number): (self: Snapshot<A, unknown>) => A[C] | null
  <A, K, C extends ColumnOf<A>>(self: Snapshot<A, K>, column: C, row: number): A[C] | null
} = dual(3, (self: Store, column: string, row: number) => self.get(column, row))

const rowIfAny = (store: Store, row: number | undefined): Option.Option<unknown> =>
  row === undefined ? Option.none() : Option.some(store.rowAt(row))

/** The row at an index. */
export const row: {
  (row: number): <A, K>(self: Snapshot<A, K>) => Option.Option<A>
  <A, K>(self: Snapshot<A, K>, row: number): Option.Option<A>
} = dual(2, (self: Store, row: number) => rowIfAny(self, self.has(row) ? row : undefined))

/** The row with a key, in constant time on any version. A key of several columns is an array of their values. */
export const lookup: {
  <A, K>(key: NoInfer<KeyOf<A, K>>): (self: Snapshot<A, K>) => Option.Option<A>
  <A, K>(self: Snapshot<A, K>, key: NoInfer<KeyOf<A, K>>): Option.Option<A>
} = dual(2, (self: Store, key: unknown) => rowIfAny(self, self.find(key)))

/** Writes a cell; `null` empties it. In a sheet, a new column goes at the end. */
export const set: {
  <A, K, C extends ColumnOf<A>>(column: C, row: number, value: NoInfer<A[C]>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K, C extends ColumnOf<A>>(self: Snapshot<A, K>, column: C, row: number, value: NoInfer<A[C]>): Snapshot<A, K>
} = dual(4, writes.setCell)

/** An edit that takes one argument and keeps the row type. */
interface Batch<Kind extends keyof Arguments<unknown, unknown>> {
  <A, K>(items: Iterable<NoInfer<Arguments<A, K>[Kind]>>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, items: Iterable<NoInfer<Arguments<A, K>[Kind]>>): Snapshot<A, K>
}

interface Arguments<A, K> {
  readonly cells: CellInput<A>
  readonly rows: Input<A>
  readonly keys: IdentityOf<A, K>
}

/** Writes several cells. Keys and whole rows are checked at the end, so two rows can trade keys. */
export const setMany: Batch<"cells"> = dual(2, writes.setCells)

/** Adds rows at the next indexes. A key that is there already is a `KeyError`. */
export const append: Batch<"rows"> = dual(2, writes.appendRows)

/** Replaces the row with each key, which keeps its index, and appends the others. */
export const upsert: Batch<"rows"> = dual(2, writes.upsertRows)

/** Removes rows by key, or by index where there is no key. One that is not there is passed over. */
export const remove: Batch<"keys"> = dual(2, writes.removeRows)

/** Makes these the only rows. A key that stays keeps its index; without a key, the rows are numbered from 0. */
export const replace: Batch<"rows"> = dual(2, writes.replaceRows)

/** What changed from one snapshot to another. Between versions of one table it costs the size of the difference. */
export const diff: {
  <A, K>(after: Snapshot<A, K>): (before: Snapshot<A, K>) => Diff<A, K>
  <A, K>(before: Snapshot<A, K>, after: Snapshot<A, K>): Diff<A, K>
} = dual(2, (before: Store, after: Store) => new Change(0, before, after))
