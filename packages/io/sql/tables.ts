/** The store's SQL tables. `docs/formats.md` describes them. */
import * as Effect from "effect/Effect"
import { StoreError } from "../../stream/index.js"
import { damaged } from "../stored/patch.js"
import { type Database, repeatable } from "./database.js"

const FORMAT = 1

/** Makes the tables in a database that has none, and checks the format of one that has. */
export const prepare = ({ isPostgres, transaction }: Database): Effect.Effect<void, StoreError> =>
  repeatable(
    transaction((run) =>
      Effect.gen(function* () {
        // Two processes may start at once. The number is the letters "tide".
        if (isPostgres) yield* run("SELECT pg_advisory_xact_lock(1953064037)")
        const found = yield* run(
          isPostgres
            ? "SELECT 1 WHERE to_regclass('tidetable_store') IS NOT NULL"
            : "SELECT 1 FROM sqlite_master WHERE name = 'tidetable_store'"
        )
        if (found.length > 0) {
          const [row] = yield* run("SELECT format FROM tidetable_store")
          if (Number(row?.format) > FORMAT)
            return yield* new StoreError({
              kind: "Newer",
              reason: `It has format ${row!.format}. Upgrade Tidetable to open it`
            })
          if (Number(row?.format) !== FORMAT) return yield* damaged("it has no format")
          return
        }
        yield* run(`CREATE TABLE tidetable_store (format INTEGER NOT NULL, version BIGINT NOT NULL, saves BIGINT NOT NULL,
          beats BIGINT NOT NULL, writer TEXT, former TEXT, former_saves BIGINT)`)
        yield* run(`CREATE TABLE tidetable_tables (name TEXT PRIMARY KEY, revision BIGINT NOT NULL, base BIGINT NOT NULL,
          head BIGINT NOT NULL)`)
        yield* run(`CREATE TABLE tidetable_log (name TEXT NOT NULL, seq BIGINT NOT NULL, version BIGINT NOT NULL,
          kind INTEGER NOT NULL, data ${isPostgres ? "BYTEA" : "BLOB"} NOT NULL, PRIMARY KEY (name, seq))`)
        yield* run("INSERT INTO tidetable_store (format, version, saves, beats) VALUES (?, 0, 0, 0)", FORMAT)
      })
    )
  )
