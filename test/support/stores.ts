import { NodeContext } from "@effect/platform-node"
import { SqlClient } from "@effect/sql"
import { Effect, Layer } from "effect"
import { join } from "node:path"
import { Store } from "tidetable"
import { describe } from "vitest"
import { clientOf } from "./clients.js"
import { temporaryFolder } from "./harness.js"
import { postgresServer, skipPostgres } from "./postgres.js"

export const newFile = () => join(temporaryFolder(), "store.db")

/** Declares tests for each database. They are given what makes an empty one, and PostgreSQL's server. */
export const onEachDatabase = (tests) => {
  describe("on SQLite", () => tests(newFile, undefined))
  describe.skipIf(skipPostgres)("on PostgreSQL", () => {
    const server = postgresServer()
    tests(server.newDatabase, server)
  })
}

/** One life of a program on a store. */
export const life = (place, body, { intercept, ...options } = {}) =>
  Effect.provide(Effect.scoped(Effect.gen(body)), [
    Layer.provideMerge(Store.layerWith(options), clientOf(place, intercept)),
    NodeContext.layer
  ])

export const query = (place, text) =>
  Effect.provide(
    Effect.flatMap(SqlClient.SqlClient, (sql) => sql.unsafe(text)),
    clientOf(place)
  )
