import type * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Sink from "effect/Sink"
import { type EditError, RowError, type Snapshot } from "../../core/index.js"
import {
  type CellInput,
  type ColumnOf,
  type IdentityOf,
  type Input,
  type SnapshotImpl,
  writes
} from "../../core/kernel.js"
import type { CommitError } from "../errors.js"
import type { TableImpl } from "../engine/table.js"
import { write } from "../commit/transactions.js"
import { type LaneImpl, laneOf } from "../events/lanes.js"
import type { Appendable, Table } from "../model.js"

/** A commit of its own, or a step of the transaction around it. If it fails, none of it is applied. */
type Write = Effect.Effect<void, CommitError>

/** Writes a cell; `null` empties it. Writing what a cell holds already is no change and no event. */
export const set: {
  <A, C extends ColumnOf<A>>(column: C, row: number, value: NoInfer<A[C]>): (self: Table<A, unknown>) => Write
  <A, K, C extends ColumnOf<A>>(self: Table<A, K>, column: C, row: number, value: NoInfer<A[C]>): Write
} = dual(4, (self: TableImpl, column: string, row: number, value: unknown) =>
  write(self, (snapshot) => writes.setCell(snapshot, column, row, value))
)

interface Arguments<A, K> {
  readonly cells: CellInput<A>
  readonly rows: Input<A>
  readonly keys: IdentityOf<A, K>
}

/**
 * Several of something. A string is iterable too, but is never meant as its letters. Arrays are named so that the compiler
 * points at the cell that is wrong.
 */
type Several<Item> = ReadonlyArray<Item> | (Iterable<Item> & object)

/** A write of several cells, rows or keys. */
interface Batch<Kind extends keyof Arguments<unknown, unknown>> {
  <A, K>(items: Several<NoInfer<Arguments<A, K>[Kind]>>): (self: Table<A, K>) => Write
  <A, K>(self: Table<A, K>, items: Several<NoInfer<Arguments<A, K>[Kind]>>): Write
}

/** An iterator can be read once, but a write can be run again, as by a retry. */
const repeatable = <Item>(items: Iterable<Item>): (() => Iterable<Item>) => {
  let kept: Iterable<Item> | undefined
  return () => {
    if (typeof items !== "object" || !Predicate.isIterable(items))
      throw new RowError({ value: items, reason: "This write takes several items. Put a single one in an array" })
    return (kept ??= "next" in items ? Array.from(items) : items)
  }
}

const batch = <F, Item>(edit: (snapshot: SnapshotImpl, items: Iterable<Item>) => SnapshotImpl): F =>
  dual(2, (self: TableImpl, items: Iterable<Item>) => {
    if (Array.isArray(items)) return write(self, (snapshot) => edit(snapshot, items))
    const again = repeatable(items)
    return write(self, (snapshot) => edit(snapshot, again()))
  }) as F

/** Writes several cells. Keys and whole rows are checked at the end, so two rows can trade keys. */
export const setMany: Batch<"cells"> = batch(writes.setCells)

const appendToTable: (self: TableImpl, rows: Iterable<unknown>) => Write = batch(writes.appendRows)

/**
 * Adds rows at the next indexes. A key that is there already is a `KeyError`. An event that is refused for its time fails
 * nothing, and goes to the table's `late`.
 */
export const append: {
  <A, K>(rows: Several<NoInfer<Input<A>>>): (self: Appendable<A, K>) => Write
  <A, K>(self: Appendable<A, K>, rows: Several<NoInfer<Input<A>>>): Write
} = dual(2, (self: TableImpl | LaneImpl, rows: Iterable<unknown>) => {
  const lane = laneOf(self)
  return lane === undefined ? appendToTable(self as TableImpl, rows) : lane.intake.append(lane.name, repeatable(rows))
})

/** Replaces the row with each key, which keeps its index, and appends the others. */
export const upsert: Batch<"rows"> = batch(writes.upsertRows)

/** Removes rows by key, or by index where there is no key. One that is not there is passed over. */
export const remove: Batch<"keys"> = batch(writes.removeRows)

/** Makes these the only rows. Listeners and subscribers hear only of the difference. */
export const replace: Batch<"rows"> = batch(writes.replaceRows)

/** Applies a pure edit; the events are the difference. The result is checked against the table's schema and key. */
export const update: {
  <A, K>(
    edit: (snapshot: Snapshot.Snapshot<A, K>) => Snapshot.Snapshot<NoInfer<A>, unknown>
  ): (self: Table<A, K>) => Effect.Effect<void, CommitError | EditError>
  <A, K>(
    self: Table<A, K>,
    edit: (snapshot: Snapshot.Snapshot<A, K>) => Snapshot.Snapshot<NoInfer<A>, unknown>
  ): Effect.Effect<void, CommitError | EditError>
} = dual(2, (self: TableImpl, edit: (snapshot: SnapshotImpl) => SnapshotImpl) =>
  write(self, (snapshot) => writes.conform(snapshot, edit(snapshot)))
)

/** Commits a stream's rows a chunk at a time: upserts where the table has a key, and appends otherwise. */
export const sink = <A, K>(self: Appendable<A, K>): Sink.Sink<void, Input<A>, never, CommitError> => {
  const target = self as unknown as TableImpl | LaneImpl
  const lane = laneOf(target)
  return Sink.forEachChunk((rows) =>
    lane === undefined
      ? (write(target as TableImpl, (snapshot) => writes.addRows(snapshot, rows)) as Write)
      : lane.intake.append(lane.name, () => rows)
  )
}
