/** Parquet into a table without a schema, whose cells hold no bytes and nothing nested. */
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Stream from "effect/Stream"
import { type Fields, isValue } from "../core/kernel.js"
import type { Parquet } from "../io/index.js"
import { fieldText, ingestParquet, parquetFormat } from "../io/kernel.js"
import type { Table } from "../stream/index.js"
import { tableImpl } from "../stream/kernel.js"

const asCells = (row: object): object =>
  Record.map(row as Fields, (value) => (isValue(value) ? value : fieldText(value)))

/** What is no cell goes in as the text that CSV would have. A `name` stands for the path in messages. */
export const ingestAsCells = (
  table: Table.Table,
  paths: string | ReadonlyArray<string>,
  options: Parquet.IngestOptions,
  name?: string
): Effect.Effect<void, Error, FileSystem> => {
  const format = parquetFormat(options)
  const openWhole: typeof format.openWhole = (file, request) =>
    Effect.map(format.openWhole({ ...file, path: name ?? file.path }, request), (records) => ({
      ...records,
      pieces: Stream.map(records.pieces, ({ flaws, rows }) => ({ flaws, rows: rows.map(asCells) }))
    }))
  return ingestParquet(tableImpl(table), paths, { ...format, openWhole }, options)
}
