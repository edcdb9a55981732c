/** The parts of the page that lists several views. */
import { catalogOf, describeTable, type TableImpl } from "../../stream/kernel.js"
import { isSettingsTable } from "../internal/views.js"
import type { Graph, Part } from "../protocol.js"
import type { Exhibit } from "./exhibits.js"

const MOST_DRAWN = 200

const graphOf = (exhibits: ReadonlyArray<Exhibit>): Graph => {
  const shown = new Map(exhibits.toReversed().map(({ id, table }) => [table, id]))
  const engines = new Set(exhibits.map(({ table, view }) => (table ?? view.settingsTable).engine))
  const all = [...engines].flatMap((engine) => catalogOf(engine).tables.filter((table) => !isSettingsTable(table)))
  const positions = new Map<TableImpl, number>(all.slice(0, MOST_DRAWN).map((table, i) => [table, i]))
  const vertices = [...positions.keys()].map((table) => {
    const { durable, kind, name, rows } = describeTable(table)
    const inputs = table.inputs.flatMap((input) => positions.get(input) ?? [])
    return { name, kind, durable, rows, inputs, view: shown.get(table) ?? null }
  })
  return { part: "graph", vertices, more: all.length - vertices.length }
}

export const listParts = (exhibits: ReadonlyArray<Exhibit>): ReadonlyArray<Part> => [
  ...exhibits.map((exhibit) => exhibit.status()),
  graphOf(exhibits)
]
