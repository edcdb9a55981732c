import type { Engine } from "./engine.js"
import type { Node } from "./node.js"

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

export const describeTable = (node: Node): TableDescription => {
  const { layout, size } = node.published
  return {
    name: node.name,
    kind: node.derivation !== undefined ? "derived" : node.readOnly ? "recomputed" : "table",
    durable: node.cursors !== undefined,
    rows: size,
    columns: layout.names,
    key: layout.keyNames,
    inputs: node.inputs.map(({ name }) => name),
    listeners: Array.from(node.listeners.members, ({ name }) => name),
    subscribers: Array.from(node.subscribers.members, ({ buffered, name }) => ({ name: name ?? null, buffered }))
  }
}

export const describe = ({ tables, version }: Engine): Description => ({
  version,
  tables: [...tables].filter(({ closed }) => !closed).map(describeTable)
})
