import { Effect, Fiber } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import pg from "pg"
import { Postgres } from "tidetable/postgres"
import { eventually, rowsOf } from "./harness.js"
import { postgresServer } from "./postgres.js"

let slots = 0

/** A server for mirrors. What it gives makes a new database with some tables, and a connection to it. */
export const upstreamServer = (settings = "") => {
  const server = postgresServer(`-c wal_level=logical -c max_replication_slots=200 -c fsync=off ${settings}`)
  const upstream = (definitions) =>
    Effect.gen(function* () {
      const [url, slot] = [server.newDatabase(), `slot_${++slots}`]
      const sql = (text, ...values) =>
        Effect.promise(async () => {
          const client = new pg.Client(url)
          await client.connect()
          return client
            .query(text, values)
            .then(({ rows }) => rows)
            .finally(() => client.end())
        })
      yield* sql(definitions)

      /** `shows` waits for a table's rows to pass a test, and fails if the mirror does. */
      const follow = (tables, options = {}) =>
        Effect.map(Effect.forkScoped(Postgres.mirror({ url, slot, tables, ...options })), (fiber) => ({
          stop: Fiber.interrupt(fiber),
          failure: Effect.flip(Fiber.join(fiber)),
          shows: (table, test) =>
            Effect.raceFirst(Fiber.join(fiber), eventually(Effect.map(rowsOf(table), test))).pipe(
              Effect.zipRight(rowsOf(table))
            )
        }))
      return { url, slot, sql, follow }
    })
  /** A server that shuts down waits for an answer from each mirror, so this one does not block. */
  const restart = (mode) =>
    Effect.gen(function* () {
      const { sql } = yield* upstream("")
      if (mode === "fast") {
        const [{ folder }] = yield* sql("SELECT current_setting('data_directory') AS folder")
        const file = join(folder, "postmaster.pid")
        process.kill(parseInt(fs.readFileSync(file, "utf8")), "SIGINT")
        yield* eventually(Effect.sync(() => !fs.existsSync(file)))
      }
      server.restart(mode)
    })
  return Object.assign(upstream, { restart })
}

export const count = (size) => (rows) => rows.length === size

export const byId = (rows) => rows.toSorted((a, b) => a.id - b.id)
