/**
 * Pure edits of a snapshot's rows and columns, as a spreadsheet has them. `Table.update` makes one live.
 *
 * Each checks bounds, lengths, names and types, and throws an `EditError`, a `RowError` or a `KeyError`; `attempt` is
 * the checked form of any of them. A column is given by name or by position. An edit that moves rows costs those rows.
 */
import * as Either from "effect/Either"
import { dual } from "effect/Function"
import { type AnySchema, astOf } from "./structure/schemas.js"
import * as columns from "./edits/columns.js"
import * as rows from "./edits/rows.js"
import type { ColumnRef, Renamed, RenamedKey, RowInput, Same, With, Without } from "./edits/types.js"
import { onSnapshot } from "./edits/types.js"
import { isSnapshotError, type SnapshotError } from "./errors.js"
import type { Snapshot } from "./model.js"
import type { KeyWithout } from "./query/model.js"
import type { Selection } from "./Select.js"
import { ruleOf } from "./structure/rules.js"
import type { SnapshotImpl } from "./structure/snapshot.js"
import type { ColumnOf } from "./types.js"

/** Runs an edit, or any other function on a snapshot, and returns its error in place of throwing it. */
export const attempt: {
  <A, K, B>(edit: (self: Snapshot<A, K>) => B): (self: Snapshot<A, K>) => Either.Either<B, SnapshotError>
  <A, K, B>(self: Snapshot<A, K>, edit: (self: Snapshot<A, K>) => B): Either.Either<B, SnapshotError>
} = dual(2, <B>(self: SnapshotImpl, edit: (self: SnapshotImpl) => B) => {
  try {
    return Either.right(edit(self))
  } catch (error) {
    if (isSnapshotError(error)) return Either.left(error)
    throw error
  }
})

export interface ColumnOptions<V> {
  /** Checks the column's values, now and in every later edit. */
  readonly schema?: { readonly Type: V } & AnySchema
}

const insertColumnAt = (
  self: SnapshotImpl,
  at: number,
  name: string,
  values: Iterable<unknown>,
  options?: ColumnOptions<unknown>
): SnapshotImpl => columns.insertColumn(self, at, name, values, options?.schema && ruleOf(astOf(options.schema)))

/** Adds a column at the end, with one value for each row in order. In a snapshot without rows, it makes them. */
export const addColumn: {
  <C extends string, V>(
    name: C,
    values: Iterable<V>,
    options?: ColumnOptions<V>
  ): <A, K>(self: Snapshot<A, K>) => Snapshot<With<A, C, V>, K>
  <A, K, C extends string, V>(
    self: Snapshot<A, K>,
    name: C,
    values: Iterable<V>,
    options?: ColumnOptions<V>
  ): Snapshot<With<A, C, V>, K>
} = onSnapshot((self, name: string, values: Iterable<unknown>, options?: ColumnOptions<unknown>) =>
  insertColumnAt(self, self.layout.fields.length, name, values, options)
)

/** As `addColumn`, at a position. */
export const insertColumn: {
  <C extends string, V>(
    position: number,
    name: C,
    values: Iterable<V>,
    options?: ColumnOptions<V>
  ): <A, K>(self: Snapshot<A, K>) => Snapshot<With<A, C, V>, K>
  <A, K, C extends string, V>(
    self: Snapshot<A, K>,
    position: number,
    name: C,
    values: Iterable<V>,
    options?: ColumnOptions<V>
  ): Snapshot<With<A, C, V>, K>
} = onSnapshot(insertColumnAt)

type ValuesOf<A, C> = Iterable<C extends keyof A ? A[C] : A[keyof A]>

/** Gives a column new values, one for each row in order. */
export const replaceColumn: {
  <A, K, C extends ColumnRef<A>>(column: C, values: NoInfer<ValuesOf<A, C>>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K, C extends ColumnRef<A>>(self: Snapshot<A, K>, column: C, values: NoInfer<ValuesOf<A, C>>): Snapshot<A, K>
} = dual(3, columns.replaceColumn)

/** Its cells, its tag and its part in the key or the order go with it. */
export const renameColumn: {
  <A, K, const C extends ColumnRef<A>, N extends string>(
    column: C,
    name: N
  ): (self: Snapshot<A, K>) => Snapshot<Renamed<A, C, N>, RenamedKey<K, C, N>>
  <A, K, const C extends ColumnRef<A>, N extends string>(
    self: Snapshot<A, K>,
    column: C,
    name: N
  ): Snapshot<Renamed<A, C, N>, RenamedKey<K, C, N>>
} = dual(3, columns.renameColumn)

/** Moves a column so that it has a position. */
export const moveColumn: {
  <A, K>(column: NoInfer<ColumnRef<A>>, position: number): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, column: NoInfer<ColumnRef<A>>, position: number): Snapshot<A, K>
} = dual(3, columns.moveColumn)

/** Two columns trade places. */
export const swapColumns: {
  <A, K>(first: NoInfer<ColumnRef<A>>, second: NoInfer<ColumnRef<A>>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, first: NoInfer<ColumnRef<A>>, second: NoInfer<ColumnRef<A>>): Snapshot<A, K>
} = dual(3, columns.swapColumns)

type Copied<A, C, N extends string> = With<A, N, C extends keyof A ? A[C] : A[keyof A]>

/** Puts a copy, under another name, right after a column. */
export const copyColumn: {
  <A, K, C extends ColumnRef<A>, N extends string>(
    column: C,
    name: N
  ): (self: Snapshot<A, K>) => Snapshot<Copied<A, C, N>, K>
  <A, K, C extends ColumnRef<A>, N extends string>(
    self: Snapshot<A, K>,
    column: C,
    name: N
  ): Snapshot<Copied<A, C, N>, K>
} = dual(3, columns.copyColumn)

type KeyLeft<K, C> = C extends number ? never : KeyWithout<K, C>

/** If it was part of the key, the result has no key. */
export const removeColumn: {
  <A, K, const C extends ColumnRef<A>>(column: C): (self: Snapshot<A, K>) => Snapshot<Without<A, C>, KeyLeft<K, C>>
  <A, K, const C extends ColumnRef<A>>(self: Snapshot<A, K>, column: C): Snapshot<Without<A, C>, KeyLeft<K, C>>
} = dual(2, columns.removeColumn)

/** Adds a row at the next index. */
export const addRow: {
  <A, K>(values: NoInfer<RowInput<A>>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, values: NoInfer<RowInput<A>>): Snapshot<A, K>
} = dual(2, rows.addRow)

interface RowWrite {
  <A, K>(row: number, values: NoInfer<RowInput<A>>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, row: number, values: NoInfer<RowInput<A>>): Snapshot<A, K>
}

/** Adds a row at an index. The rows from there on move down by one. */
export const insertRow: RowWrite = dual(3, rows.insertRow)

/** Gives the row at an index new values. No row moves. */
export const replaceRow: RowWrite = dual(3, rows.replaceRow)

interface RowMove {
  (from: number, to: number): Same
  <A, K>(self: Snapshot<A, K>, from: number, to: number): Snapshot<A, K>
}

/** Moves a row to an index. The rows between close the gap. */
export const moveRow: RowMove = dual(3, rows.moveRow)

/** Inserts a copy of a row at an index. */
export const copyRow: RowMove = dual(3, rows.copyRow)

/** Removes a row, and moves those after it up by one. `Snapshot.remove` leaves them where they are. */
export const removeRow: {
  (row: number): Same
  <A, K>(self: Snapshot<A, K>, row: number): Snapshot<A, K>
} = dual(2, rows.removeRow)

/** Numbers the rows from 0, in their present order, without gaps. The result is no longer kept sorted. */
export const compactRows = rows.compactRows as unknown as Same

/** Empties the cells of a selection. Where it covers whole rows, as `Select.row` and `Select.all` do, they go. */
export const clear: {
  <A, K>(selection: Selection<ColumnOf<NoInfer<A>>>): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, selection: Selection<ColumnOf<NoInfer<A>>>): Snapshot<A, K>
} = dual(2, rows.clear)
