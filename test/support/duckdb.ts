import { DuckDBInstance } from "@duckdb/node-api"
import { afterAll } from "vitest"

/** A database in memory, for one test file. It can reach no file, no network and no extension that is not built in. */
export const openDuckDb = async () => {
  const instance = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    enable_external_access: "false",
    threads: "1"
  })
  const connection = await instance.connect()
  afterAll(() => {
    connection.closeSync()
    instance.closeSync()
  })
  return {
    run: (sql) => connection.run(sql),
    rows: async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJS()
  }
}

export const literal = (value) => (typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : String(value))
