/** The public types of tables and dataflows, and the only crossings between them and the classes behind them. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"
import type * as Types from "effect/Types"
import type { OverEvents, Row, Source } from "../core/kernel.js"
import type { CommitError } from "./errors.js"
import type { Engine } from "./engine/engine.js"
import type { TableImpl } from "./engine/table.js"

declare const DataflowTypeId: unique symbol

/** Owns tables, their names, and one sequence of commits. */
export interface Dataflow {
  readonly [DataflowTypeId]: typeof DataflowTypeId
}

export const Dataflow: Context.Tag<Dataflow, Dataflow> = Context.GenericTag<Dataflow>("tidetable/Dataflow")

export const dataflowOf = (engine: Engine): Dataflow => engine as unknown as Dataflow

export const withEngine = <A, E, R>(f: (engine: Engine) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R | Dataflow> =>
  Effect.flatMap(Dataflow, (dataflow) => f(dataflow as unknown as Engine))

/** A live table that can be read and listened to, as a derived one can. */
export interface ReadonlyTable<out A = Row, out K = unknown, out Live extends true = true>
  extends Source<A, K, Live>, Pipeable, Inspectable {
  /** The name that it was given, or one such as `#3`. Errors and logs use it. */
  readonly name: string
}

declare const TableTypeId: unique symbol

/** A live table of rows `A`. `K` is its key: a column's name, a tuple of names, or `never`; left out, any will do. */
export interface Table<in out A = Row, out K = unknown> extends ReadonlyTable<A, K> {
  readonly [TableTypeId]: Types.Invariant<A>
}

/** A row that an event table has refused for its time. */
export interface Late<out A> {
  /** It was before the watermark, or more than `maxAhead` in the future, or its time was empty. */
  readonly reason: "late" | "ahead" | "no time"
  /** The default lane is `""`. */
  readonly lane: string
  readonly row: A
}

declare const EventsTypeId: unique symbol

/** A table of events `A`, which are appended and never changed. Its snapshot has only the last ones. */
export interface EventTable<in out A = Row> extends ReadonlyTable<A, never, OverEvents> {
  readonly [EventsTypeId]: Types.Invariant<A>
  /** An event table of the rows that it has refused for their time. */
  readonly late: ReadonlyTable<Late<A>, never, OverEvents>
}

/** One input of an event table, with a watermark of its own. `Table.append` and `Table.sink` take it in place of the table. */
export interface Lane<in out A = Row> extends Pipeable {
  readonly [EventsTypeId]: Types.Invariant<A>
  readonly name: string
  /** Stops it from holding the table's watermark back, until it is written to or declared again. */
  readonly retire: Effect.Effect<void, CommitError>
}

/** Whatever rows can be appended to. */
export type Appendable<A, K = unknown> = Table<A, K> | EventTable<A> | Lane<A>

export const tableImpl = (table: ReadonlyTable<unknown, unknown>): TableImpl => table as unknown as TableImpl

export const tableOf = <A, K>(table: TableImpl): Table<A, K> => table as unknown as Table<A, K>
