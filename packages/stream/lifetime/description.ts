import type { Engine } from "../engine/engine.js"
import type { TableImpl } from "../engine/table.js"
import { catalogOf } from "./catalog.js"

/** One table, as of the last commit. */
export interface TableDescription {
  readonly name: string
  readonly kind: "table" | "derived" | "recomputed"
  readonly durable: boolean
  readonly rows: number
  readonly columns: ReadonlyArray<string>
  readonly key: ReadonlyArray<string>
  /** The names of the tables that it is computed from. */
  readonly inputs: ReadonlyArray<string>
  readonly listeners: ReadonlyArray<string>
  /** `buffered` is how many commits wait to be pulled. */
  readonly subscribers: ReadonlyArray<{ readonly name: string | null; readonly buffered: number }>
}

/** A plain value, fit for JSON. */
export interface Description {
  /** That of the last commit. */
  readonly version: number
  /** The open tables, each after its inputs. */
  readonly tables: ReadonlyArray<TableDescription>
}

export const describeTable = (table: TableImpl): TableDescription => {
  const { layout, size } = table.published
  return {
    name: table.name,
    kind: table.kind as TableDescription["kind"],
    durable: table.isDurable,
    rows: size,
    columns: layout.names,
    key: layout.keyNames,
    inputs: table.inputs.map(({ name }) => name),
    listeners: Array.from(table.hearing.listeners, ({ name }) => name),
    subscribers: Array.from(table.subscribers.members, ({ buffered, name }) => ({ name: name ?? null, buffered }))
  }
}

export const describe = (engine: Engine): Description => ({
  version: engine.version,
  tables: catalogOf(engine).tables.map(describeTable)
})
