import { dateOfWatermark, type FeedSnapshot, type SnapshotImpl, stepsOf } from "../../core/kernel.js"
import type { Engine } from "../engine/engine.js"
import type { TableImpl } from "../engine/table.js"
import { type ConnectorDescription, connectorsOf } from "../support/connectors.js"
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
  /** For a derived table: how many entries of state its query's operators hold. */
  readonly stateSize?: number
  /**
   * For the same: the steps of its query, each after its `inputs`, which are positions in this list. The last is `"result"`.
   * Their entries of state add up to the table's. A label is for people to read, and its wording may change.
   */
  readonly steps?: ReadonlyArray<{
    readonly label: string
    readonly inputs: ReadonlyArray<number>
    readonly stateSize: number
  }>
  /** For a table over events whose rows become final. */
  readonly events?: {
    /** How many rows have become final, kept or not. */
    readonly finalRows: number
    /** In ISO 8601. */
    readonly watermark: string | null
    /** For an event table that is appended to: how many rows it has refused for their time. */
    readonly lateRows?: number
    /** For the same: the lanes that are active, or retired but ahead of the table. The default lane is `""`. */
    readonly lanes?: ReadonlyArray<{
      readonly name: string
      readonly active: boolean
      /** What its rows are judged by: its own watermark, or the table's if that is greater. */
      readonly watermark: string | null
    }>
  }
  /** The sources that feed it now, if there are any; and the sinks that it feeds. */
  readonly sources?: ReadonlyArray<ConnectorDescription>
  readonly sinks?: ReadonlyArray<ConnectorDescription>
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

export const watermarkOf = (table: TableImpl, snapshot: SnapshotImpl): Date | undefined =>
  table.isFeed ? (snapshot as FeedSnapshot).watermark : undefined

const countOf = ({ published }: TableImpl): number => (published as FeedSnapshot).feed.count

type Events = NonNullable<TableDescription["events"]>

/** What `Table.events` adds to a table. */
interface Appended {
  readonly late: TableImpl
  readonly lanes: () => ReadonlyArray<readonly [string, { readonly watermark: number; readonly isActive: boolean }]>
}

const lanesOf = (table: TableImpl, lanes: Appended["lanes"]): NonNullable<Events["lanes"]> => {
  const least = watermarkOf(table, table.published)?.getTime() ?? -Infinity
  return lanes().map(([name, { isActive, watermark }]) => ({
    name,
    active: isActive,
    watermark: dateOfWatermark(Math.max(least, watermark))?.toISOString() ?? null
  }))
}

const eventsOf = (table: TableImpl & Partial<Appended>): Events => ({
  finalRows: countOf(table),
  watermark: watermarkOf(table, table.published)?.toISOString() ?? null,
  ...(table.late && { lateRows: countOf(table.late) }),
  ...(table.lanes && { lanes: lanesOf(table, table.lanes) })
})

const describeTable = (table: TableImpl): TableDescription => {
  const { layout, size } = table.published
  const measures = table.lineage.derivation?.measures
  const [sources, sinks] = [connectorsOf(table, "source"), connectorsOf(table, "sink")]
  return {
    name: table.name,
    kind: table.kind === "events" ? "table" : (table.kind as TableDescription["kind"]),
    durable: table.isDurable,
    rows: size,
    columns: layout.names,
    key: layout.keyNames,
    inputs: table.inputs.map(({ name }) => name),
    listeners: Array.from(table.hearing.listeners, ({ name }) => name),
    subscribers: Array.from(table.subscribers.members, ({ buffered, name }) => ({ name: name ?? null, buffered })),
    ...(sources.length > 0 && { sources }),
    ...(sinks.length > 0 && { sinks }),
    ...(measures && {
      stateSize: measures.stateSize,
      steps: stepsOf(measures).map(({ inputs, label, stateSize }) => ({ label, inputs, stateSize }))
    }),
    ...(table.isFeed && { events: eventsOf(table) })
  }
}

export const describe = (engine: Engine): Description => ({
  version: engine.version,
  tables: catalogOf(engine).tables.map(describeTable)
})
