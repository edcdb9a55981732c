import { NodeContext } from "@effect/platform-node"
import { SqlClient } from "@effect/sql"
import { Effect, Layer } from "effect"
import { spawnSync } from "node:child_process"
import * as fs from "node:fs"
import { join } from "node:path"
import { Store, Table } from "tidetable"
import { describe } from "vitest"
import { clientOf } from "./clients.js"
import { rowsOf, temporaryFolder } from "./harness.js"
import { logged } from "./logged.js"
import { postgresServer, skipPostgres } from "./postgres.js"
import { programOf } from "./programs.js"

export const newFile = () => join(temporaryFolder(), "store.db")

/** Declares tests for each database. They are given what makes an empty one, and PostgreSQL's server, which has `settings`. */
export const onEachDatabase = (tests, settings = "") => {
  describe("on SQLite", () => tests(newFile, undefined))
  describe.skipIf(skipPostgres)("on PostgreSQL", () => {
    const server = postgresServer(settings)
    tests(server.newDatabase, server)
  })
}

/** One life of a program on a store. */
export const life = (place, body, { intercept, pool, ...options } = {}) =>
  Effect.provide(Effect.scoped(Effect.gen(body)), [
    Layer.provideMerge(Store.layerWith(options), clientOf(place, intercept, pool)),
    NodeContext.layer
  ])

export const query = (place, text) =>
  Effect.provide(
    Effect.flatMap(SqlClient.SqlClient, (sql) => sql.unsafe(text)),
    clientOf(place)
  )

/** The rows that a table has in a new life. */
export const storedRows = (place, table, options = {}) =>
  life(
    place,
    function* () {
      return yield* Effect.flatMap(table, rowsOf)
    },
    options
  )

/** A sheet named `t`. */
export const durableSheet = Table.make({ name: "t", durable: true })

/** An effect's result, and the messages that it logged. */
export const withWarnings = (effect) =>
  Effect.suspend(() => {
    let result
    return Effect.map(
      logged(
        Effect.tap(effect, (value) => {
          result = value
        })
      ),
      (messages) => [result, messages]
    )
  })

/** Fills an empty database with what the first release wrote. */
export const withFormat1 = (place) =>
  place.startsWith("postgres:")
    ? query(place, fs.readFileSync("test/store/samples/store-1-history.sql", "utf8"))
    : Effect.sync(() => fs.copyFileSync("test/store/samples/store-1-history.sqlite", place))

/** Runs `visitor.ts` in another process. This one is frozen meanwhile, heartbeat and all. */
export const visit = (place, options = {}) => {
  const args = [programOf("visitor"), place, JSON.stringify(options)]
  const { signal, stdout } = spawnSync(process.execPath, args, { encoding: "utf8", timeout: 40_000 })
  return signal ?? stdout.trim()
}

/** Once armed, its `intercept` freezes this process inside the next commit for a visit, whose outcome is `visitor`. */
export const frozenInCommit = (place) => {
  const frozen = {
    isArmed: false,
    visitor: undefined,
    intercept: (text, run) =>
      Effect.tap(run, () => {
        if (frozen.isArmed && text.startsWith("INSERT INTO tidetable_log")) frozen.visitor ??= visit(place)
      })
  }
  return frozen
}
