/** All that a sink does differently in SQLite and in PostgreSQL. */
import * as Effect from "effect/Effect"
import { toText } from "../../../core/kernel.js"
import type { StoreError } from "../../../stream/index.js"
import type { Run } from "../connections.js"
import type { Kind } from "./kinds.js"

export interface SqlColumn {
  readonly name: string
  readonly type: string
  /** SQLite puts a number of its own in place of a null there. */
  readonly isRowId: boolean
}

export interface SqlTable {
  readonly columns: ReadonlyArray<SqlColumn>
  /** The columns of each unique index that an upsert can go by. */
  readonly uniques: ReadonlyArray<ReadonlyArray<string>>
}

export interface Dialect {
  readonly longestName: number
  /** The most rows of one statement. */
  readonly mostRows: number
  /** Whether the client keeps statements prepared, so that it pays to have few different ones. */
  readonly keepsStatements: boolean
  readonly types: Readonly<Record<Kind, string>>
  readonly quote: (name: string) => string
  /** Names that fold to the same text are one name to the database. */
  readonly fold: (name: string) => string
  /** A cell's content as a parameter for a column of some type. */
  readonly encode: (value: unknown, type: string) => unknown
  /** A condition that two lists of columns differ in any way. */
  readonly differ: (left: ReadonlyArray<string>, right: ReadonlyArray<string>) => string
  /** The name of the temporary table, and what readies it for joins on some columns. */
  readonly staged: string
  readonly afterStaging: (key: string) => string
  /** Keeps two sinks from creating one table at once. */
  readonly lockCatalog: (run: Run) => Effect.Effect<unknown, StoreError>
  /** A table that is missing has no columns. */
  readonly describe: (run: Run, parts: ReadonlyArray<string>) => Effect.Effect<SqlTable, StoreError>
}

const inQuotes = (name: string): string => `"${name.replaceAll('"', '""')}"`

const SQLITE_COLUMNS = "SELECT name, type, pk FROM pragma_table_info(?, ?)"
const SQLITE_UNIQUES = `SELECT json_group_array(c.name) AS names, i.origin
  FROM pragma_index_list(?, ?) AS i, pragma_index_info(i.name, ?) AS c WHERE i."unique" AND NOT i.partial GROUP BY i.name`

export const sqliteDialect: Dialect = {
  longestName: Infinity,
  mostRows: 500,
  keepsStatements: true,
  // Only a column without a type keeps both an integer and the digits of one that is too large for that.
  types: {
    boolean: "INTEGER",
    integer: "INTEGER",
    number: "REAL",
    bigint: "",
    decimal: "TEXT",
    date: "TEXT",
    text: "TEXT",
    bytes: "BLOB",
    json: "TEXT",
    mixed: ""
  },
  quote: inQuotes,
  fold: (name) => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  encode: (value) => {
    // SQLite would store NaN as NULL.
    if (typeof value === "number") return Number.isNaN(value) ? "NaN" : value
    if (typeof value === "boolean") return value ? 1n : 0n
    if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? value : String(value)
    return value instanceof Uint8Array ? value : toText(value)
  },
  differ: (left, right) => `(${left.map((column) => `${column} COLLATE BINARY`).join()}) IS NOT (${right.join()})`,
  staged: "temp.tidetable_staged",
  afterStaging: (key) => `CREATE INDEX temp.tidetable_staged_key ON tidetable_staged (${key})`,
  lockCatalog: () => Effect.void,
  describe: (run, parts) => {
    const [table, schema] = [parts.at(-1), parts.at(-2) ?? null]
    return Effect.zipWith(
      run(SQLITE_COLUMNS, table, schema),
      run(SQLITE_UNIQUES, table, schema, schema),
      (columns, indexes) => {
        // A primary key without an index is the row's id.
        const id = indexes.some(({ origin }) => origin === "pk") ? undefined : columns.find(({ pk }) => Number(pk) > 0)
        const uniques = indexes.map(({ names }) =>
          (JSON.parse(names as string) as Array<unknown>).map((name) => String(name ?? ""))
        )
        return {
          columns: columns.map(({ name, type }) => ({
            name: name as string,
            type: type as string,
            isRowId: name === id?.name
          })),
          uniques: id === undefined ? uniques : [...uniques, [id.name as string]]
        }
      }
    )
  }
}

const POSTGRES_COLUMNS = `SELECT attname::text AS name, format_type(atttypid, NULL) AS type FROM pg_attribute
  WHERE attrelid = to_regclass(?) AND attnum > 0 AND NOT attisdropped`
const POSTGRES_UNIQUES = `SELECT json_agg(attname)::text AS names FROM pg_index
  JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey[0:indnkeyatts - 1])
  WHERE indrelid = to_regclass(?) AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL
  GROUP BY indexrelid`

/** In UTC. PostgreSQL has no year 0, and takes no sign before a year. */
const timestampOf = (date: Date): string => {
  const [year, text] = [date.getUTCFullYear(), date.toISOString()]
  if (year >= 1 && year <= 9999) return text
  const rest = text.slice(text.indexOf("-", 1))
  return year > 0 ? `${year}${rest}` : `${String(1 - year).padStart(4, "0")}${rest} BC`
}

const forPostgres = (value: unknown, type: string): unknown => {
  if (typeof value === "number") return Object.is(value, -0) && type === "double precision" ? "-0" : value
  if (value === null || typeof value === "boolean" || value instanceof Uint8Array) return value
  if (value instanceof Date) return timestampOf(value)
  if (Array.isArray(value) && type.endsWith("[]")) return value.map((item) => forPostgres(item ?? null, type))
  return toText(value)
}

export const postgresDialect: Dialect = {
  longestName: 63,
  mostRows: 1000,
  keepsStatements: false,
  types: {
    boolean: "boolean",
    integer: "bigint",
    number: "double precision",
    bigint: "numeric",
    decimal: "numeric",
    date: "timestamptz",
    text: "text",
    bytes: "bytea",
    json: "jsonb",
    mixed: "text"
  },
  // Each question mark in a statement stands for a parameter, so one in a name is written as its code.
  quote: (name) =>
    name.includes("?") ? `U&${inQuotes(name).replaceAll("\\", "\\\\").replaceAll("?", "\\003F")}` : inQuotes(name),
  fold: (name) => name,
  encode: forPostgres,
  // As text, since some types have no equality, and others take 1.0 for 1.00.
  differ: (left, right) => `ROW(${left.join()})::text <> ROW(${right.join()})::text`,
  staged: "pg_temp.tidetable_staged",
  afterStaging: (key) => `ANALYZE pg_temp.tidetable_staged (${key})`,
  lockCatalog: (run) => run("SELECT pg_advisory_xact_lock(hashtext('tidetable_sinks'))"),
  describe: (run, parts) => {
    const name = parts.map(inQuotes).join(".")
    return Effect.zipWith(run(POSTGRES_COLUMNS, name), run(POSTGRES_UNIQUES, name), (columns, indexes) => ({
      columns: columns.map(({ name, type }) => ({ name: name as string, type: type as string, isRowId: false })),
      uniques: indexes.map(({ names }) => JSON.parse(names as string) as Array<string>)
    }))
  }
}
