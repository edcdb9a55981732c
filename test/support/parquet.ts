import { DuckDBInstance } from "@duckdb/node-api"
import { Effect } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll } from "vitest"
import { Parquet } from "tidetable"
import { literal } from "./duckdb.js"
import { collect } from "./harness.js"

/** A DuckDB for one test file, which can reach the files of one new folder and nothing else. */
export const openParquetFolder = async () => {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "tidetable-parquet-")))
  const instance = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    threads: "1"
  })
  const connection = await instance.connect()
  await connection.run(`SET allowed_directories = [${literal(folder)}]; SET enable_external_access = false`)
  afterAll(() => {
    connection.closeSync()
    instance.closeSync()
    fs.rmSync(folder, { recursive: true })
  })
  let files = 0
  const newPath = (ending = ".parquet") => join(folder, `${files++}${ending}`)
  const ask = (sql) => Effect.promise(async () => (await connection.runAndReadAll(sql)).getRowObjectsJS())
  return {
    newPath,
    ask,
    /** The path of a file that DuckDB writes from a query. */
    exported: (query, options = "", path = newPath()) =>
      Effect.as(ask(`COPY (${query}) TO ${literal(path)} (FORMAT parquet ${options && `, ${options}`})`), path),
    /** A file as DuckDB sees it: each column's name and type, and each row as text. */
    seen: (path) =>
      Effect.all({
        types: ask(`SELECT column_name, column_type FROM (DESCRIBE FROM read_parquet(${literal(path)}))`),
        rows: ask(`SELECT COLUMNS(*)::VARCHAR FROM read_parquet(${literal(path)})`)
      })
  }
}

export const quiet = { onWarning: () => Effect.void }

export const readAll = (path, options = {}) => collect(Parquet.read(path, { ...quiet, ...options }))

/** Options whose warnings go to `said`. */
export const listening = () => {
  const said = []
  return { said, onWarning: (warning) => Effect.sync(() => said.push(warning)) }
}
