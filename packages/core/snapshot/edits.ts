import { dual } from "effect/Function"
import * as columns from "../edits/columns.js"
import * as rows from "../edits/rows.js"
import { type ColumnRef, onSnapshot, type Same, type SortBy } from "../edits/types.js"
import { EditError } from "../errors.js"
import { type Snapshot, snapshotOf, snapshotImpl } from "../model.js"
import { sortedBy } from "../structure/sorting.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import * as writes from "../structure/writes.js"
import type { CellInput, ColumnOf, IdentityOf, Input } from "../types.js"
import { copyOf } from "../values/copy.js"
import { isValue, type Row } from "../values/kinds.js"
import { show } from "../values/text.js"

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

/** The rows that pass a test, at their indexes and in their order. The result shares the source's cells. */
export const filter: {
  <A, K>(predicate: (row: NoInfer<A>, index: number) => boolean): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, predicate: (row: A, index: number) => boolean): Snapshot<A, K>
} = dual(2, rows.filter)

/**
 * The same rows, at the same indexes, in the order of `Value.compare`. Ties keep the order that they had. The result
 * shares the source's cells, and stays sorted through later edits.
 */
export const sort: {
  <A, K>(by: NoInfer<SortBy<ColumnRef<A>>>, direction?: "asc" | "desc"): (self: Snapshot<A, K>) => Snapshot<A, K>
  <A, K>(self: Snapshot<A, K>, by: NoInfer<SortBy<ColumnRef<A>>>, direction?: "asc" | "desc"): Snapshot<A, K>
} = onSnapshot(columns.sort)

/** The same rows, by index again. */
export const unsort: Same = (self) => snapshotOf(sortedBy(snapshotImpl(self), undefined))

/** Adds to what a snapshot says about itself, such as where it came from. `null` takes an entry out. */
export const setMetadata: {
  (entries: Row): Same
  <A, K>(self: Snapshot<A, K>, entries: Row): Snapshot<A, K>
} = dual(2, (self: SnapshotImpl, entries: Row) => {
  const merged = Object.entries({ ...self.notes.metadata, ...entries }).filter(([, value]) => value !== null)
  const wrong = merged.find(([, value]) => !isValue(value))
  if (wrong) throw new EditError({ reason: `Metadata holds cell values, but ${show(wrong[0])} is ${show(wrong[1])}` })
  const next = self.copy()
  next.notes = { ...self.notes, metadata: Object.freeze(copyOf(Object.fromEntries(merged))) }
  return next
})
