import { SqlClient } from "@effect/sql"
import { Cause, Context, Effect, Layer, Option, Schema } from "effect"
import { Dataflow, Store, Table } from "tidetable"
import { expect } from "vitest"
import { clientOf } from "../support/clients.js"
import { eventually, liveFlow, range, rowsOf } from "../support/harness.js"
import { durableSheet, life, newFile, onEachDatabase, query, storedRows } from "../support/stores.js"

const position = Dataflow.position("queue", Schema.Int)

onEachDatabase((newDatabase, server) => {
  liveFlow("stores with different names share a database and a small pool, and nothing else", function* () {
    const place = newDatabase()
    const names = [undefined, "\0'\"?", '["a","t"]', ...range(17, (i) => `part ${i}`)]
    const inEach = (use, meanwhile = Effect.void) =>
      Effect.gen(function* () {
        const open = (name) => Layer.build(Store.layerWith({ name, takeoverAfter: "1 second" }))
        const stores = yield* Effect.forEach(names, open, { concurrency: "unbounded" })
        const results = stores.map((store, i) => Effect.provide(Effect.scoped(use(i)), store))
        return yield* Effect.zipLeft(Effect.all(results, { concurrency: "unbounded" }), meanwhile)
      }).pipe(Effect.scoped, Effect.provide(clientOf(place, undefined, { maxConnections: 2 })))
    const allBeat = Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* eventually(
        Effect.map(sql`SELECT 1 FROM tidetable_heartbeats WHERE beats < 2`, (rows) => rows.length === 0)
      )
      if (server === undefined) return
      const [{ n }] = yield* sql`SELECT COUNT(*) AS n FROM pg_stat_activity WHERE datname = current_database()`
      expect(Number(n)).toBeLessThanOrEqual(3)
    })
    const write = (i) =>
      Effect.all([Effect.flatMap(durableSheet, Table.append([{ i }])), Effect.flatMap(position, ({ set }) => set(i))])
    yield* inEach(write, allBeat)
    const read = () => Effect.all([Effect.flatMap(durableSheet, rowsOf), Effect.flatMap(position, ({ get }) => get)])
    expect(yield* inEach(read)).toEqual(names.map((_, i) => [[{ i }], Option.some(i)]))
    if (server !== undefined) {
      const connections = query(place, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()")
      yield* eventually(Effect.map(connections, (rows) => rows.length === 1))
    }
  })

  liveFlow("each name has one writer", function* () {
    const place = newDatabase()
    const body = function* () {
      expect((yield* Effect.flip(storedRows(place, durableSheet, { name: "a" }))).kind).toBe("Locked")
      expect(yield* storedRows(place, durableSheet, { name: "b" })).toEqual([])
    }
    yield* life(place, body, { name: "a" })
  })
})

liveFlow("a store does not lower SQLite's `synchronous` for another on the same client", function* () {
  const client = yield* Layer.build(clientOf(newFile()))
  for (const sync of ["full", "normal"])
    yield* Effect.provide(Layer.build(Store.layerWith({ name: sync, sync })), client)
  expect(yield* Context.get(client, SqlClient.SqlClient)`PRAGMA synchronous`).toEqual([{ synchronous: 2 }])
})

liveFlow("a name that is too long is refused", function* () {
  const cause = yield* Effect.flip(Effect.sandbox(storedRows(newFile(), durableSheet, { name: "x".repeat(201) })))
  expect(Cause.pretty(cause)).toMatch(/at most 200 characters/)
})
