import { DateTime, Effect, Schedule, Schema, Stream, TestClock } from "effect"
import { Aggregate, Csv, Dataflow, Query, Recompute, Select, Table } from "tidetable"
import { describe, expect } from "vitest"
import { metricsOf } from "../support/metrics.js"
import { flow, range, record, rowsOf, settle } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"

const schema = Schema.Struct({ id: Schema.Int, at: Schema.NullOr(Schema.Date) })
const at = (id, seconds) => ({ id, at: seconds === null ? null : new Date(seconds * 1000) })
const ids = (table) => Effect.map(rowsOf(table), (rows) => rows.map(({ id }) => id))
const pass = (duration) => Effect.all([settle, TestClock.adjust(duration), settle])

describe("retain", () => {
  flow(
    "keeps the newest rows; the rest leave as deletes, in the same commit, after the rules have heard them",
    function* () {
      const table = yield* Table.make({ schema, key: "id", retain: { rows: 2 } })
      const count = yield* Table.derive(Query.aggregate(Query.from(table), { n: Aggregate.count() }))
      const [heard, calls] = [yield* record(table), []]
      yield* Table.on(table, Select.all, ({ rows }) =>
        Effect.sync(() => calls.push(rows.map(({ _tag }) => _tag[0]).join("")))
      )
      yield* Table.append(table, [at(1, 0)])
      yield* Table.append(table, [at(2, 0), at(3, 0), at(4, 0)])
      expect([yield* ids(table), yield* rowsOf(count), calls]).toEqual([[3, 4], [{ n: 2 }], ["I", "III", "DD"]])
      expect((yield* heard)[1].rows.map(({ _tag }) => _tag)).toEqual(["Delete", "Insert", "Insert"])
    }
  )

  flow("keeps an age, also while idle, whatever order the times come in", function* () {
    const table = yield* Table.make({ schema, key: "id", retain: { age: "1 minute", column: "at" } })
    yield* Table.append(table, [at(1, 3600), at(2, null), at(3, -60)])
    yield* pass("10 seconds")
    yield* Table.append(table, [at(4, 0), at(5, 0)])
    yield* Effect.ignore(Dataflow.transact(Effect.zipRight(Table.remove(table, [4]), Effect.fail("undo"))))
    yield* Table.upsert(table, [at(5, 30)])
    for (const [wait, left] of [
      ["49 seconds", [1, 2, 4, 5]],
      ["1 second", [1, 2, 5]],
      ["30 seconds", [1, 2]],
      ["1 hour", [2]]
    ]) {
      yield* pass(wait)
      expect(yield* ids(table)).toEqual(left)
    }
  })

  flow("goes by a DateTime too", function* () {
    const table = yield* Table.make({
      schema: Schema.Struct({ at: Schema.DateTimeUtc }),
      retain: { age: 10, column: "at" }
    })
    yield* Table.append(
      table,
      [-20, 0].map((time) => ({ at: DateTime.unsafeMake(time) }))
    )
    expect((yield* rowsOf(table)).map(({ at }) => at.epochMillis)).toEqual([0])
  })

  flow("refuses a column that has no times", function* () {
    const made = Table.make({ schema: Schema.Struct({ at: Schema.String }), retain: { age: 1, column: "at" } })
    expect((yield* Effect.flip(made)).message).toMatch(/dates or milliseconds/)
  })

  flow("stops a listener that adds a row for each that leaves", function* () {
    const table = yield* Table.make({ retain: { rows: 1 } })
    yield* Table.on(table, Select.all, () => Table.append(table, [{ n: 0 }]), { newValue: (value) => value === null })
    expect((yield* Effect.flip(Table.append(table, [{ n: 1 }, { n: 2 }])))._tag).toBe("LoopError")
  })

  flow("leaves nothing behind of keys that are gone", function* () {
    const table = yield* Table.make({ schema, key: "id", retain: { rows: 1000, age: "1 hour", column: "at" } })
    yield* Table.derive(Query.groupBy(Query.from(table), "id", { n: Aggregate.count() }))
    const feed = (from) =>
      Effect.forEach(range(100), (i) =>
        Table.append(
          table,
          range(1000, (j) => at(from + i * 1000 + j, i))
        )
      )
    const before = yield* Effect.map(feed(0), bytesInUse)
    expect((yield* Effect.map(feed(1e5), bytesInUse)) - before).toBeLessThan(600_000)
  })
})

describe("seeing inside", () => {
  flow("metrics count commits, rows, rejects, buffers and retries", function* () {
    const [table, rejects] = [yield* Table.make({ name: "metered", schema, key: "id" }), yield* Table.make()]
    const commits = yield* Table.subscribe(table, { name: "slow" })
    yield* Table.append(table, [at(1, 0), at(2, 0)])
    yield* Effect.flip(Table.append(table, [at(1, 0)]))
    yield* Csv.ingest(table, Stream.make("id,at\n3,\nx,\ny,\n"), { rejects })
    expect(yield* metricsOf("metered")).toEqual({
      commits: 2,
      commit_seconds: 2,
      rows: 3,
      rejects: 3,
      buffer_depth: 2,
      source_rows: 1,
      source_bytes: 15
    })
    yield* Effect.zipRight(Table.close(table), Stream.runDrain(commits))
    expect(yield* metricsOf("metered")).toMatchObject({ rows: 0, buffer_depth: 0, subscriber_commits: 3 })
    const failing = Recompute.stream({ name: "flaky", compute: () => Effect.fail("no"), retry: Schedule.recurs(2) })
    yield* Effect.flip(Stream.runDrain(failing))
    expect(yield* metricsOf("flaky")).toEqual({ retries: 2 })
  })

  flow("describe gives the graph", function* () {
    const table = yield* Table.make({ name: "events", schema, key: "id" })
    const copy = yield* Table.derive(Query.from(table), { name: "copy" })
    yield* Recompute.table({ name: "report", from: { copy }, compute: () => Effect.never })
    yield* Table.on(table, Select.all, () => Effect.void, { name: "rule" })
    yield* Table.subscribe(table, { name: "mail" })
    yield* Table.append(table, [at(1, 0)])
    expect(yield* Dataflow.describe).toMatchObject({
      version: 1,
      tables: [
        {
          name: "events",
          kind: "table",
          durable: false,
          rows: 1,
          key: ["id"],
          listeners: ["rule"],
          subscribers: [{ name: "mail", buffered: 1 }]
        },
        { name: "copy", kind: "derived", inputs: ["events"], columns: ["id", "at"] },
        { name: "report", kind: "recomputed", inputs: ["copy"] }
      ]
    })
  })
})
