import type * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type * as Option from "effect/Option"
import { Snapshot } from "../../core/index.js"
import { type ColumnOf, snapshotOf } from "../../core/kernel.js"
import type { TableImpl } from "../engine/table.js"
import { read } from "../commit/transactions.js"
import { tableImpl, type ReadonlyTable } from "../model.js"

/** The table's content, in constant time: as of the last commit or, inside a transaction, with its writes so far. */
export const snapshot = <A, K>(self: ReadonlyTable<A, K>): Effect.Effect<Snapshot.Snapshot<A, K>> =>
  read(tableImpl(self), snapshotOf<A, K>)

/** The value of a cell, or `null` if it is empty. */
export const get: {
  <A, C extends ColumnOf<A>>(column: C, row: number): (self: ReadonlyTable<A, unknown>) => Effect.Effect<A[C] | null>
  <A, K, C extends ColumnOf<A>>(self: ReadonlyTable<A, K>, column: C, row: number): Effect.Effect<A[C] | null>
} = dual(3, (self: TableImpl, column: string, row: number) => read(self, (snapshot) => snapshot.get(column, row)))

/** The row with a key. A key of several columns is an array of their values. */
export const lookup: {
  <A, K>(key: NoInfer<Snapshot.KeyOf<A, K>>): (self: ReadonlyTable<A, K>) => Effect.Effect<Option.Option<A>>
  <A, K>(self: ReadonlyTable<A, K>, key: NoInfer<Snapshot.KeyOf<A, K>>): Effect.Effect<Option.Option<A>>
} = dual(2, (self: TableImpl, key: never) =>
  read(self, (snapshot) => Snapshot.lookup(snapshotOf<never, never>(snapshot), key))
)
