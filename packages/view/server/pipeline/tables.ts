/** The tables that the page tells of, and what it calls them. */
import { type Step, stepsOf } from "../../../core/kernel.js"
import {
  catalogOf,
  type Engine,
  intakeOf,
  knownConnectorsOf,
  purposeOf,
  type TableImpl
} from "../../../stream/kernel.js"
import { isSettingsTable } from "../../internal/views.js"
import type { Named } from "../../pipeline.js"
import type { Vertex } from "../../protocol.js"
import type { Exhibit } from "../exhibits.js"
import { safe } from "./words.js"

export interface Listed {
  readonly table: TableImpl
  readonly named: Named
  readonly kind: Vertex["kind"]
  /** Inputs first. A table that no query fills has none. */
  readonly steps: ReadonlyArray<Step>
}

export const enginesOf = (exhibits: ReadonlyArray<Exhibit>): ReadonlyArray<Engine> => [
  ...new Set(exhibits.map(({ table, view }) => (table ?? view.settingsTable).engine))
]

/** The event table whose late rows a table has, if it has any table's. */
const ownerOf = (table: TableImpl): TableImpl | undefined =>
  table.inputs.find((input) => intakeOf(input)?.late.table === table)

/** Every event table has a `late`, which would double the lists while it is empty and nothing uses it. */
const isClutter = (table: TableImpl): boolean => {
  if (isSettingsTable(table) || purposeOf(table)?.kind === "internal") return true
  const isUsed = table.lineage.dependents.size > 0 || knownConnectorsOf(table).length > 0
  return ownerOf(table) !== undefined && table.published.size === 0 && !isUsed
}

export const nameOf = (table: TableImpl): string => {
  const [owner, purpose] = [ownerOf(table), purposeOf(table)]
  if (purpose?.kind === "status") return safe(`${purpose.cluster} status`)
  return safe(owner === undefined ? table.name : `${owner.name}.late`)
}

const kindOf = (table: TableImpl): Listed["kind"] => {
  const purpose = purposeOf(table)?.kind
  return purpose === undefined || purpose === "internal" ? (table.kind as Listed["kind"]) : purpose
}

const ownStepsOf = (table: TableImpl): ReadonlyArray<Step> => {
  const [measures, purpose] = [table.lineage.derivation?.measures, purposeOf(table)]
  if (measures === undefined) return []
  if (purpose?.kind !== "mirror") return stepsOf(measures)
  // Its user's query runs in the cluster. The one here only puts the internal tables together, whose rows count as its state.
  const label = `mirror of cluster ${JSON.stringify(purpose.cluster)}`
  const stateSize = table.inputs.reduce((sum, { published }) => sum + published.size, measures.stateSize)
  return [{ label, inputs: [], stateSize, flow: undefined }]
}

/** The tables of all the dataflows that are served from, each after its inputs. */
export const listedTables = (exhibits: ReadonlyArray<Exhibit>): ReadonlyArray<Listed> => {
  const views = new Map(exhibits.toReversed().map(({ id, table }) => [table, id]))
  return enginesOf(exhibits).flatMap((engine, i) =>
    catalogOf(engine)
      .tables.filter((table) => views.has(table) || !isClutter(table))
      .map((table) => ({
        table,
        named: { id: `${i}.${table.id}`, name: nameOf(table), view: views.get(table) ?? null },
        kind: kindOf(table),
        steps: ownStepsOf(table)
      }))
  )
}
