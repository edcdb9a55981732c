import { SqlError } from "@effect/sql"
import { Effect, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { range, rowsOf } from "./harness.js"
import { life, query } from "./stores.js"

export const Hit = Schema.Struct({ at: Schema.Number, path: Schema.String })

export const hit = (at, path = "/") => ({ at, path })

/** One hit for each millisecond from a time on. */
export const hitsFrom = (first, count, pathOf = () => "/") => range(count, (i) => hit(first + i, pathOf(first + i)))

export const openHits = (options = {}) =>
  Table.events({ name: "hits", schema: Hit, time: "at", durable: true, ...options })

export const counts = (hits) => Query.from(hits).pipe(Query.groupBy("path", { n: Aggregate.count() }))

/** Windows of 10 ms, open ones too. */
export const windows = (hits, size = 10) =>
  Query.from(hits).pipe(Query.window("at", { size }), Query.groupBy("windowStart", { n: Aggregate.count() }))

export const openTotals = (hits, options = {}) => Table.derive(counts(hits), { name: "totals", ...options })

export const openClosed = (hits, options = {}) =>
  Table.derive(Query.final(windows(hits)), { name: "closed", ...options })

/** A table of windows as [start, count], by start. */
export const windowsIn = (table) =>
  Effect.map(rowsOf(table), (rows) =>
    rows.map(({ n, windowStart }) => [Number(windowStart), n]).sort((a, b) => a[0] - b[0])
  )

export const timesIn = (table) => Effect.map(rowsOf(table), (rows) => rows.map(({ at }) => at))

/** Each row as a commit of its own. */
export const appendEach = (table, rows) => Effect.forEach(rows, (row) => Table.append(table, [row]), { discard: true })

/** Lives of a program on one store, whose body is given the table `hits`. */
export const livesOn =
  (place) =>
  (body, hitsOptions = {}, options = {}) =>
    life(
      place,
      function* () {
        return yield* body(yield* openHits(hitsOptions))
      },
      { sync: "normal", ...options }
    )

export const storedBytes = (place) =>
  Effect.map(query(place, "SELECT SUM(LENGTH(data)) AS bytes FROM tidetable_log"), ([{ bytes }]) => Number(bytes))

/** Its `intercept` counts the bytes of entries that are written and read, and refuses the statements that `refuses` picks. */
export const watchedStore = () => {
  const bytesIn = (values) => values.reduce((sum, value) => sum + (value instanceof Uint8Array ? value.length : 0), 0)
  const store = {
    written: 0,
    read: 0,
    refuses: (_text) => false,
    intercept: (text, run, parameters) =>
      store.refuses(text)
        ? Effect.fail(new SqlError.SqlError({ cause: new Error("The disk is full") }))
        : Effect.tap(run, (rows) => {
            store.written += bytesIn(parameters ?? [])
            store.read += bytesIn(Array.from(rows ?? [], ({ data }) => data))
          })
  }
  return store
}
