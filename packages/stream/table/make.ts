import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { Query, QueryError } from "../../core/index.js"
import {
  columnList,
  type Columns,
  emptySheet,
  planOf,
  type Row,
  type RowOf,
  schemaLayout,
  Store
} from "../../core/kernel.js"
import type { TableError } from "../errors.js"
import * as lifecycle from "../internal/lifecycle.js"
import { Node } from "../internal/node.js"
import { type Dataflow, nodeOf, type ReadonlyTable, type Table, tableOf, withEngine } from "../model.js"

export const isTable = (u: unknown): u is ReadonlyTable<unknown, unknown> => u instanceof Node

/**
 * An empty table, which closes with its scope. A name must be unique among the dataflow's open tables.
 *
 * With a schema, it holds that schema's decoded rows and checks every write; fields that the schema does not have are
 * left out. Without one it is a sheet, which takes any column and any cell value.
 */
export const make: {
  <S extends Schema.Schema.Any, const K extends Columns<RowOf<S>> = never>(options: {
    readonly name?: string
    readonly schema: S
    readonly key?: K
  }): Effect.Effect<Table<RowOf<S>, NoInfer<K>>, TableError, Dataflow | Scope.Scope>
  (options?: {
    readonly name?: string
    readonly schema?: never
    readonly key?: never
  }): Effect.Effect<Table<Row>, TableError, Dataflow | Scope.Scope>
} = (options?: { readonly name?: string; readonly schema?: Schema.Schema.Any; readonly key?: Columns<Row> }) => {
  const content = (): Store =>
    options?.schema === undefined ? emptySheet : new Store(schemaLayout(options.schema, columnList(options.key)))
  return withEngine((engine) => lifecycle.make(engine, options?.name, content)) as Effect.Effect<never, TableError>
}

/**
 * A table that always equals a query, and is brought up to date within each commit to its inputs.
 * It closes with its scope, or when all its inputs have.
 */
export const derive = <A, K>(
  self: Query.Query<A, K>,
  options?: { readonly name?: string }
): Effect.Effect<ReadonlyTable<A, K>, TableError | QueryError, Dataflow | Scope.Scope> =>
  withEngine((engine) => Effect.map(lifecycle.derive(engine, options?.name, planOf(self)), tableOf<A, K>))

/**
 * Closes a table before its scope does. Its streams end after their last commit, its name is free, and writes fail with
 * `ClosedError`. It can still be read. Closing waits for nobody.
 */
export const close = (self: ReadonlyTable<unknown, unknown>): Effect.Effect<void> => lifecycle.close(nodeOf(self))
