/** Finds a store, and makes or migrates it if need be. In PostgreSQL, a store belongs to the schema of whoever made it. */
import * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import { damaged } from "../stored/checksum.js"
import { type Database, repeatable, type Run } from "./database.js"
import { isFormat1, migrate } from "./format1.js"
import {
  addStore,
  checkedTables,
  FORMAT,
  heartbeats,
  keyOf,
  lockTables,
  logDefinition,
  type StoreRow,
  stores,
  UNNAMED
} from "./tables.js"
import type { Lease } from "./takeover.js"

/** Where a store may lie: one of PostgreSQL's schemas, or SQLite's file. */
export interface Place {
  readonly database: Database
  readonly schema: string | undefined
}

type Format = "no tables" | "format 1" | "format 2"

type Found = Exclude<Format, "format 2"> | "no such store" | StoreRow

const tablesIn = (run: Run, schema: string | undefined): Effect.Effect<ReadonlyArray<unknown>, StoreError> =>
  Effect.map(
    schema === undefined
      ? run("SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE 'tidetable%'")
      : run("SELECT tablename AS name FROM pg_tables WHERE schemaname = ? AND tablename LIKE 'tidetable%'", schema),
    (rows) => rows.map(({ name }) => name)
  )

const TABLES = [...checkedTables.map(({ name }) => name), "tidetable_log"]

/** What a place holds. It fails for a format that is too new, and for SQL tables that are missing. */
export const formatIn = (run: Run, schema: string | undefined): Effect.Effect<Format, StoreError> =>
  Effect.gen(function* () {
    const tables = yield* tablesIn(run, schema)
    if (!TABLES.some((table) => tables.includes(table))) return "no tables"
    if (!tables.includes(stores.name)) return yield* damaged(`the SQL table ${stores.name} is missing`)
    const [first] = yield* run("SELECT * FROM tidetable_store LIMIT 1")
    if (first === undefined) return yield* damaged("it has no format")
    if (isFormat1(first)) return "format 1"
    // A row whose checksum is that of format 2 is not newer, whatever its format says.
    if (Number(first.format) > FORMAT && !stores.isIntact({ ...first, format: FORMAT })) {
      const reason = `It has format ${first.format}. Upgrade Tidetable to open it`
      return yield* new StoreError({ kind: "Newer", reason })
    }
    // Listed again, as another process may have migrated it since.
    const present = yield* tablesIn(run, schema)
    const missing = TABLES.find((table) => !present.includes(table))
    if (missing !== undefined) return yield* damaged(`the SQL table ${missing} is missing`)
    return "format 2"
  })

const inspect = (run: Run, schema: string | undefined, key: string): Effect.Effect<Found, StoreError> =>
  Effect.gen(function* () {
    const format = yield* formatIn(run, schema)
    if (format !== "format 2") return format
    // A store's two rows are added together, so with one the other must be there.
    if ((yield* heartbeats.find(run, key)) !== undefined) return yield* stores.get(run, key)
    return (yield* stores.find(run, key)) ?? "no such store"
  })

/** The first schema of the search path, and then those further down that have a store that this role may read. */
export const placesOf = (database: Database): Effect.Effect<ReadonlyArray<Place>, StoreError> => {
  if (!database.isPostgres) return Effect.succeed([{ database, schema: undefined }])
  const select = `SELECT name::text FROM unnest(current_schemas(false)) WITH ORDINALITY AS path (name, place)
    WHERE place = 1 OR has_table_privilege(to_regclass(quote_ident(name) || '.tidetable_store'), 'SELECT') ORDER BY place`
  return Effect.flatMap(
    database.connected((run) => run(select)),
    (rows) => {
      const reason = "No schema of the search path exists or may be used. Create one, or set `search_path`"
      if (rows.length === 0) return new StoreError({ kind: "Unavailable", reason })
      const schemas = rows.map(({ name }) => name as string)
      return Effect.succeed(
        schemas.map((schema, i) => ({ schema, database: database.inSchema({ name: schema, isHome: i === 0 }) }))
      )
    }
  )
}

const create = ({ database, schema }: Place, key: string): Effect.Effect<void, StoreError> =>
  repeatable(
    database.transaction((run) =>
      Effect.gen(function* () {
        // Two processes may start at once.
        yield* lockTables(run, database.isPostgres)
        const found = yield* inspect(run, schema, key)
        if (found === "no tables") {
          for (const { definition } of checkedTables) yield* run(definition)
          yield* run(logDefinition(database.isPostgres))
        }
        if (found === "no tables" || found === "no such store") yield* addStore(run, { name: key, owner: null })
      })
    )
  )

/** The database as the store's statements must see it. When it returns, the store is there, in format 2. */
export const prepare = (database: Database, name: string, lease: Lease): Effect.Effect<Database, StoreError> =>
  Effect.gen(function* () {
    const key = keyOf(name)
    const places = yield* placesOf(database)
    const home = places[0]!
    const again = prepare(database, name, lease)
    const foreign: Array<string> = []
    for (const place of places) {
      const { schema } = place
      const found = yield* place.database.connected((run) => inspect(run, schema, key))
      if (found === "format 1" && (place === home || name === UNNAMED)) {
        if (place !== home) {
          yield* Effect.logWarning(
            `The store in schema ${show(schema)} is further down the search path, and does not say whose it is. ` +
              `Opening it gives it to schema ${show(home.schema)}, and a program with another first schema is then refused`
          )
        }
        yield* migrate(place.database, place === home ? null : home.schema!, lease)
        return yield* again
      }
      if (typeof found === "string") continue
      if ((found.owner ?? schema) === home.schema) return place.database
      if (place === home) {
        const reason =
          `The store in schema ${show(schema)} belongs to schema ${show(found.owner)}. ` +
          "If it is this program's, put that schema first on the search path. If not, give this store a `name` of its own"
        return yield* new StoreError({ kind: "Locked", reason })
      }
      foreign.push(found.owner ?? schema!)
    }
    yield* create(home, key)
    if (foreign.length > 0) {
      yield* Effect.logWarning(
        `A new store was made in schema ${show(home.schema)}, as the one further down the search path belongs to schema ` +
          `${show(foreign[0])}. If that one is this program's, put that schema first on the search path`
      )
    }
    return yield* again
  })
