import { SqlClient } from "@effect/sql"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Context, Effect, Layer, Schema, Stream } from "effect"
import { Dataflow, Table } from "tidetable"
import { operate } from "../../packages/io/kernel.js"
import { clientOf } from "./clients.js"
import { appendEach, hitsFrom, openClosed, openHits, openTotals } from "./durableEvents.js"
import { collect, range } from "./harness.js"
import { life, onEachDatabase, query } from "./stores.js"

/** No test here ends the server, so it need not wait for the disk. */
export const onEach = (tests) => onEachDatabase(tests, "-c fsync=off")

const built = (layer) => Effect.map(Layer.build(layer), Context.get(SqlClient.SqlClient))

/** A database as the command's functions take it. `before` is given each statement, and gives what to run first. */
export const targetOf = (address, before = (_text) => Effect.void) => {
  const warnings = []
  const watched = (sql) => {
    const watch = (connection) =>
      Object.create(connection, {
        execute: { value: (text, ...rest) => Effect.zipRight(before(text), connection.execute(text, ...rest)) }
      })
    return Object.assign(sql, { reserve: Effect.map(sql.reserve, watch) })
  }
  const drivers = {
    sqlite: (filename, readonly) =>
      Effect.map(built(SqliteClient.layer({ filename, readonly, disableWAL: true })), watched),
    postgres: (url) => Effect.map(built(clientOf(url)), watched)
  }
  return { address, drivers, warnings, warn: (warning) => Effect.sync(() => void warnings.push(warning)) }
}

export const exported = (place, table, choice = {}) =>
  Effect.scoped(Effect.flatMap(operate.storedRows(targetOf(place), { table, ...choice }), ({ rows }) => collect(rows)))

/** Each table of a store as [name, kind, rows]. */
export const tablesOf = (place, store = undefined) =>
  Effect.map(operate.list(targetOf(place), store), ([{ tables }]) =>
    tables.map(({ kind, name, rows }) => [name, kind, rows])
  )

export const messageOf = (effect) => Effect.map(Effect.flip(effect), ({ message }) => message)

/** All that the SQL tables hold of the logs. */
export const logsIn = (place) => query(place, "SELECT * FROM tidetable_log ORDER BY name, seq")

export const Item = Schema.Struct({ id: Schema.Int, n: Schema.Number })

export const openItems = (durable = true, name = "items") => Table.make({ name, schema: Item, key: "id", durable })

export const items = (count, n) => range(count, (id) => ({ id, n }))

/** The next commits of a subscriber with `resume`, which it does not acknowledge. */
export const nextCommits = (table, resume, count) =>
  collect(Stream.take(Table.changes(table, { resume, acknowledge: "manual" }), count))

/** Has a subscriber stand at the present commit. */
export const subscribeNow = (table, resume) =>
  Effect.scoped(Table.subscribe(table, { resume, skipHistory: true, acknowledge: "manual" }))

/** A table of each kind. `items` has had a migration, and `hits` has a late row. */
export const fill = (place, options = {}) =>
  Effect.gen(function* () {
    const first = function* () {
      yield* Table.upsert(yield* openItems(), items(3, 1))
    }
    const second = function* () {
      yield* openItems({ version: 2, migrate: ({ id, n }) => (id === 0 ? undefined : { id, n: n * 100 }) })
      const hits = yield* openHits({ keep: { rows: 5 } })
      yield* Effect.all([openTotals(hits), openClosed(hits)])
      yield* appendEach(hits, [...hitsFrom(0, 25), ...hitsFrom(3, 1)])
      yield* (yield* Dataflow.position("items", Schema.Int)).set(7)
    }
    for (const body of [first, second]) yield* life(place, body, { sync: "normal", ...options })
    return place
  })
