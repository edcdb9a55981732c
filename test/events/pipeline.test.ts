import { Effect, Option, Schema, Stream } from "effect"
import { Aggregate, Dataflow, Pipe, Query, Table } from "tidetable"
import { expect } from "vitest"
import { collect, flow, liveFlow, range, record, rowsOf } from "../support/harness.js"
import { life, newFile } from "../support/stores.js"

const MINUTE = 60_000
const Hit = Schema.Struct({ at: Schema.Date, path: Schema.String, status: Schema.Int })
const hit = (minute, path = "/", status = 500) => ({ at: new Date(minute * MINUTE), path, status })

const pipeline = (durable) =>
  Effect.gen(function* () {
    const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at", lateness: "30 seconds", durable })
    const totals = yield* Query.from(hits).pipe(
      Query.groupBy("path", { hits: Aggregate.count() }),
      Table.derive({ name: "totals" })
    )
    const alerts = yield* Query.from(hits).pipe(
      Query.where((hit) => hit.status >= 500),
      Query.window("at", { size: "5 minutes" }),
      Query.groupBy("windowStart", { errors: Aggregate.count() }),
      Query.final,
      Query.where((window) => window.errors > 10),
      Table.derive({ name: "alerts" })
    )
    return { hits, totals, alerts }
  })

flow("totals count every event, and a window's alert comes once, when the watermark has passed it", function* () {
  const { alerts, hits, totals } = yield* pipeline(false)
  const heard = yield* record(alerts)
  yield* Table.append(
    hits,
    range(3000, () => hit(1))
  )
  yield* Table.append(hits, [hit(5.4, "/a"), hit(4.95)])
  expect(yield* rowsOf(alerts)).toEqual([])
  yield* Table.append(hits, [hit(5.5, "/a"), hit(4.99)])
  expect(yield* Table.watermark(hits)).toEqual(Option.some(new Date(5 * MINUTE)))
  expect(yield* rowsOf(totals)).toEqual([
    { path: "/", hits: 3001 },
    { path: "/a", hits: 2 }
  ])
  expect(yield* rowsOf(hits)).toHaveLength(1000)
  expect(yield* rowsOf(hits.late)).toEqual([{ reason: "late", lane: "", row: hit(4.99) }])
  expect((yield* heard).map(({ rows }) => rows)).toEqual([
    [{ _tag: "Insert", row: 0, newRow: { windowStart: new Date(0), errors: 3001 } }]
  ])
  expect((yield* Dataflow.describe).tables.find(({ name }) => name === "totals").stateSize).toBe(4)
})

liveFlow("all of it goes on after a restart, also what was not open meanwhile", function* () {
  const place = newFile()
  const paged = []
  const page = (commits) => Stream.tap(Pipe.rows(commits), ({ newRow }) => Effect.sync(() => paged.push(newRow)))
  yield* life(place, function* () {
    const { alerts, hits } = yield* pipeline(true)
    yield* Table.listen(alerts, page, { resume: "pager" })
    yield* Table.append(
      hits,
      range(1500, () => hit(1))
    )
  })
  yield* life(place, function* () {
    const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at", lateness: "30 seconds", durable: true })
    for (const minute of [2, 7, 12])
      yield* Table.append(
        hits,
        range(1200, () => hit(minute))
      )
  })
  yield* life(place, function* () {
    const { alerts, hits, totals } = yield* pipeline(true)
    expect([yield* rowsOf(totals), (yield* rowsOf(hits)).length]).toEqual([[{ path: "/", hits: 5100 }], 1000])
    yield* Table.advance(hits, "end")
    expect(yield* rowsOf(alerts)).toHaveLength(3)
  })
  for (let i = 0; i < 2; i++) {
    yield* life(place, function* () {
      const { alerts } = yield* pipeline(true)
      const commits = yield* Table.subscribe(alerts, { resume: "pager" })
      yield* Effect.zipRight(Table.close(alerts), collect(page(commits)))
    })
  }
  expect(paged.map(({ errors }) => errors)).toEqual([2700, 1200, 1200])
})
