/** The public types of tables and dataflows, and the only crossings between them and the classes behind them. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"
import type * as Types from "effect/Types"
import type { Row, Source } from "../core/kernel.js"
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
export interface ReadonlyTable<out A = Row, out K = unknown> extends Source<A, K, true>, Pipeable, Inspectable {
  /** The name that it was given, or one such as `#3`. Errors and logs use it. */
  readonly name: string
}

declare const TableTypeId: unique symbol

/** A live table of rows `A`. `K` is its key: a column's name, a tuple of names, or `never`; left out, any will do. */
export interface Table<in out A = Row, out K = unknown> extends ReadonlyTable<A, K> {
  readonly [TableTypeId]: Types.Invariant<A>
}

export const tableImpl = (table: ReadonlyTable<unknown, unknown>): TableImpl => table as unknown as TableImpl

export const tableOf = <A, K>(table: TableImpl): Table<A, K> => table as unknown as Table<A, K>
