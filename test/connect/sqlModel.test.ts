import { SqlClient } from "@effect/sql"
import { SqlError } from "@effect/sql/SqlError"
import { Effect, Exit, FastCheck as fc, Fiber, Logger, LogLevel, Schema, Scope } from "effect"
import { Aggregate, Dataflow, Query, Sql, Table } from "tidetable"
import { expect } from "vitest"
import { clientOf } from "../support/clients.js"
import { property, rowsOf, run, settle } from "../support/harness.js"

const Row = Schema.Struct({
  a: Schema.NullOr(Schema.String),
  b: Schema.NullOr(Schema.Int),
  v: Schema.NullOr(Schema.Int)
})
const a = fc.constantFrom(null, "", "x", "X")
const b = fc.constantFrom(null, 0, 1, 2)
const row = fc.record({ a, b, v: fc.constantFrom(null, -1, 0, 7) })

const write = fc.oneof(
  fc.array(row, { maxLength: 4 }).map((rows) => ["upsert", rows]),
  fc.array(fc.tuple(a, b), { maxLength: 4 }).map((keys) => ["remove", keys]),
  fc.tuple(fc.nat(6), b).map(([index, value]) => ["set", "b", index, value])
)

const step = fc.oneof(
  { weight: 6, arbitrary: fc.array(write, { minLength: 1, maxLength: 3 }) },
  { weight: 3, arbitrary: fc.constantFrom("settle", "stop", "start") },
  fc.constantFrom("settle", "lose an answer")
)

const sorted = (rows) => rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort()

property(
  "a SQL table ends equal to its table through any writes, stops and lost answers",
  fc.array(step, { maxLength: 25, size: "max" }),
  (steps) => {
    let isLosing = false
    const intercept = (text, execute) => {
      if (text !== "COMMIT" || !isLosing) return execute
      isLosing = false
      return Effect.zipRight(execute, new SqlError({ cause: new Error("lost") }))
    }
    const program = Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      yield* sql`CREATE TABLE groups (b INTEGER UNIQUE, n INTEGER)`
      const rows = yield* Table.make({ schema: Row, key: ["a", "b"] })
      yield* Table.upsert(rows, [{ a: "first", b: 0, v: 0 }])
      const groups = yield* Table.derive(Query.groupBy(Query.from(rows), "b", { n: Aggregate.count() }))
      const tables = Object.entries({ rows, groups })
      let running
      const start = Effect.gen(function* () {
        const scope = yield* Scope.make()
        const sinks = tables.map(([into, table]) => Sql.sink(table, { into, create: true }))
        running = { scope, fibers: yield* Scope.extend(Effect.all(sinks), scope) }
      })
      const stop = Effect.gen(function* () {
        yield* Scope.close(running.scope, Exit.void)
        yield* Fiber.joinAll(running.fibers)
        running = undefined
        for (const [into, table] of tables)
          expect(sorted(yield* sql`SELECT * FROM ${sql(into)}`)).toEqual(sorted(yield* rowsOf(table)))
      })
      yield* start
      for (const each of steps) {
        if (Array.isArray(each))
          yield* Dataflow.transact(Effect.forEach(each, ([name, ...rest]) => Effect.ignore(Table[name](rows, ...rest))))
        else if (each === "settle") yield* settle
        else if (each === "lose an answer") isLosing = running !== undefined
        else if (each === "stop" && running) yield* stop
        else if (each === "start" && !running) yield* start
      }
      if (!running) yield* start
      yield* stop
    })
    return run(function* () {
      yield* program.pipe(Effect.provide(clientOf(":memory:", intercept)), Logger.withMinimumLogLevel(LogLevel.Error))
    })
  },
  60
)
