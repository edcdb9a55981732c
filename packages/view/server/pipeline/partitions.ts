/** A cluster's partitions, from its status table. Those are rows, so they are shown only if that table is served. */
import { timeOf } from "../../../core/kernel.js"
import { purposeOf, type TableImpl } from "../../../stream/kernel.js"
import type { Note, Partition, Partitions } from "../../pipeline.js"
import type { Listed } from "./tables.js"
import { counted, moment, safe, warning } from "./words.js"

const MOST_NAMED = 10

const partitionsIn = ({ published }: TableImpl): ReadonlyArray<Partition> =>
  Array.from(published.indexes(), (index) => {
    const { lag, partition, rows, runner, stateSize, watermark } = published.rowAt(index)
    return {
      partition: String(partition),
      runner: typeof runner === "string" ? safe(runner) : null,
      rows: Number(rows),
      stateSize: Number(stateSize),
      lag: Number(lag),
      watermark: Number.isNaN(timeOf(watermark)) ? null : moment(timeOf(watermark))
    }
  })

const notesOf = (partitions: ReadonlyArray<Partition>): ReadonlyArray<Note> => {
  const away = partitions.filter(({ runner }) => runner === null).map(({ partition }) => partition)
  if (away.length === 0) return []
  const names = away.slice(0, MOST_NAMED).join(", ") + (away.length > MOST_NAMED ? ", …" : "")
  const who = `${counted(away.length, "partition")} ${away.length === 1 ? "is" : "are"} away (${names})`
  return [warning(`${who}, so writers may wait and no window closes. The figures are the last that were known.`)]
}

export const partitionsOf = (tables: ReadonlyArray<Listed>): ReadonlyArray<Partitions> =>
  tables.flatMap(({ named, table }) => {
    const purpose = purposeOf(table)
    if (purpose?.kind !== "status" || named.view === null) return []
    const partitions = partitionsIn(table)
    return { part: "partitions", id: named.id, cluster: safe(purpose.cluster), partitions, notes: notesOf(partitions) }
  })
