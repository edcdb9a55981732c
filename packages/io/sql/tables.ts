/** The SQL tables of format 2, which all the stores of a database share. `docs/formats.md` describes them. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../stream/index.js"
import { checksumOf, damaged } from "../stored/checksum.js"
import type { Row, Run } from "./database.js"

export const FORMAT = 2

/** The most rows that one statement writes. Each number of them is a statement for the driver to keep prepared. */
export const MOST_ROWS = 16

/** For a number of rows, the statement that inserts them or overwrites those with their keys. */
export const upsertsOf = (
  table: string,
  key: ReadonlyArray<string>,
  others: ReadonlyArray<string>
): ((rows: number) => string) => {
  const all = [...key, ...others]
  const row = `(${all.map(() => "?").join(", ")})`
  const statements = Array.from(
    { length: MOST_ROWS },
    (_, more) => `INSERT INTO ${table} (${all.join(", ")}) VALUES ${row}${`, ${row}`.repeat(more)}
      ON CONFLICT (${key.join(", ")}) DO UPDATE SET ${others.map((column) => `${column} = excluded.${column}`).join(", ")}`
  )
  return (rows) => statements[rows - 1]!
}

/** A table whose rows each have a checksum. Its first column is its key. */
class CheckedTable<A extends object> {
  private readonly columns: ReadonlyArray<keyof A & string>
  private readonly select: string
  private readonly upsert: (rows: number) => string
  readonly definition: string

  constructor(
    readonly name: string,
    private readonly types: Readonly<Record<keyof A & string, string>>
  ) {
    this.columns = Object.keys(types) as Array<keyof A & string>
    const [key, ...others] = [...this.columns, "checksum"]
    const all = [key, ...others]
    this.select = `SELECT ${all.join(", ")} FROM ${name} WHERE ${key} = ?`
    this.upsert = upsertsOf(name, [key], others)
    const declared = this.columns.map((column) => `${column} ${types[column]}`).join(", ")
    this.definition = `CREATE TABLE ${name} (${declared}, checksum BIGINT NOT NULL, PRIMARY KEY (${key}))`
  }

  checksum(row: A | Row): number {
    return checksumOf(this.columns.map((column) => (row as Row)[column]))
  }

  isIntact(row: Row): boolean {
    return String(row.checksum) === String(this.checksum(row))
  }

  /** The row with a key. With `locks`, which only PostgreSQL takes, it waits for a transaction that is changing the row. */
  find(run: Run, key: string, locks = false): Effect.Effect<A | undefined, StoreError> {
    return Effect.flatMap(run(locks ? `${this.select} FOR UPDATE` : this.select, key), ([row]) =>
      row === undefined ? Effect.succeed(undefined) : this.checked(row)
    )
  }

  /** A row as the driver has given it, unless it is damaged. */
  checked(row: Row): Effect.Effect<A, StoreError> {
    if (!this.isIntact(row)) return damaged(`a checksum in ${this.name} is wrong`)
    const read = (column: keyof A & string): unknown =>
      this.types[column].includes("INT") && row[column] !== null ? Number(row[column]) : row[column]
    return Effect.succeed(Object.fromEntries(this.columns.map((column) => [column, read(column)])) as A)
  }

  /** As `find`, for a row that must be there. */
  get(run: Run, key: string, locks = false): Effect.Effect<A, StoreError> {
    return Effect.flatMap(this.find(run, key, locks), (row) =>
      row === undefined ? damaged(`a row of ${this.name} is missing`) : Effect.succeed(row)
    )
  }

  /** Writes one row or more, up to `MOST_ROWS`. */
  put(run: Run, ...rows: ReadonlyArray<A>): Effect.Effect<unknown, StoreError> {
    const parameters: Array<unknown> = []
    for (const row of rows) parameters.push(...this.columns.map((column) => row[column]), this.checksum(row))
    return run(this.upsert(rows.length), ...parameters)
  }
}

export interface StoreRow {
  readonly name: string
  readonly format: number
  /** The schema of PostgreSQL's that owns the store, if that is not the one in which its tables lie. */
  readonly owner: string | null
  /** That of the last commit. */
  readonly version: number
  /** How many transactions its writers have made. */
  readonly saves: number
  readonly writer: string | null
  /** The last writer that was replaced, and `saves` at that moment. */
  readonly former: string | null
  readonly former_saves: number | null
}

/**
 * The columns are chosen with processes of format 1 in mind. One that starts finds a `format` that is too new. One that
 * was the writer finds that it is no longer. One that waits as a standby finds no `beats`, and so cannot take over.
 */
export const stores = new CheckedTable<StoreRow>("tidetable_store", {
  name: "TEXT NOT NULL",
  format: "INTEGER NOT NULL",
  owner: "TEXT",
  version: "BIGINT NOT NULL",
  saves: "BIGINT NOT NULL",
  writer: "TEXT",
  former: "TEXT",
  former_saves: "BIGINT"
})

export interface HeartbeatRow {
  readonly store: string
  readonly writer: string | null
  readonly beats: number
}

/** Apart from the store's row, which a commit keeps locked for as long as it takes. */
export const heartbeats = new CheckedTable<HeartbeatRow>("tidetable_heartbeats", {
  store: "TEXT NOT NULL",
  writer: "TEXT",
  beats: "BIGINT NOT NULL"
})

export interface SummaryRow {
  readonly name: string
  readonly store: string
  readonly tail: number
  readonly head: number
  readonly bytes: number
  readonly facts: string
}

export const summaries = new CheckedTable<SummaryRow>("tidetable_summaries", {
  name: "TEXT NOT NULL",
  store: "TEXT NOT NULL",
  tail: "BIGINT NOT NULL",
  head: "BIGINT NOT NULL",
  bytes: "BIGINT NOT NULL",
  facts: "TEXT NOT NULL"
})

export const checkedTables = [stores, heartbeats, summaries]

export const logDefinition = (isPostgres: boolean): string =>
  `CREATE TABLE tidetable_log (name TEXT NOT NULL, seq BIGINT NOT NULL, version BIGINT NOT NULL,
    kind INTEGER NOT NULL, data ${isPostgres ? "BYTEA" : "BLOB"} NOT NULL, PRIMARY KEY (name, seq))`

/** A name as it is stored. It is JSON, since PostgreSQL's text takes neither NUL nor half a surrogate pair. */
export const keyOf = (name: string | ReadonlyArray<string>): string => JSON.stringify(name)

/** The name of the store that was given none, and of the one store that format 1 has. */
export const UNNAMED = ""

/** Adds a store that has no writer. */
export const addStore = (
  run: Run,
  row: Pick<StoreRow, "name" | "owner"> & Partial<StoreRow>
): Effect.Effect<unknown, StoreError> =>
  Effect.zipRight(
    stores.put(run, { format: FORMAT, version: 0, saves: 0, writer: null, former: null, former_saves: null, ...row }),
    heartbeats.put(run, { store: row.name, writer: null, beats: 0 })
  )

export const removeStore = (run: Run, key: string): Effect.Effect<unknown, StoreError> =>
  Effect.zipRight(
    run("DELETE FROM tidetable_store WHERE name = ?", key),
    run("DELETE FROM tidetable_heartbeats WHERE store = ?", key)
  )

/** Makes other processes that would create or alter the tables wait for this transaction. */
export const lockTables = (run: Run, isPostgres: boolean): Effect.Effect<unknown, StoreError> =>
  // The number is the letters "tide". In SQLite, every transaction of ours has the whole file.
  isPostgres ? run("SELECT pg_advisory_xact_lock(1953064037)") : Effect.void
