import { FetchHttpClient, HttpClient } from "@effect/platform"
import { BigDecimal, Effect, Exit, FastCheck as fc, Option, Schema, Scope } from "effect"
import { Aggregate, Dataflow, Query, Table } from "tidetable"
import { Remote } from "tidetable/remote"
import { describe, expect } from "vitest"
import { eventually, liveFlow, record, rowsIn, rowsOf } from "../support/harness.js"
import { logged } from "../support/logged.js"
import { freePort } from "../support/postgres.js"
import { life, newFile } from "../support/stores.js"

const Item = Schema.Struct({ id: Schema.Int, n: Schema.Int, text: Schema.optional(Schema.String) })
const Hit = Schema.Struct({ at: Schema.Date, n: Schema.Int })
const items = Table.make({ schema: Item, key: "id" })
const hits = (from, to) =>
  Array.from({ length: to - from }, (_, i) => ({ at: new Date((from + i) * 1000), n: from + i }))
const many = (length, n) => Array.from({ length }, (_, id) => ({ id, n, text: String(n).repeat(1000) }))

/** `before` runs ahead of each request, and is given its parameters. */
const follow = (url, options, before = () => Effect.void) =>
  Effect.flatMap(HttpClient.HttpClient, (client) =>
    Effect.provideService(
      Remote.table(url, "t", options),
      HttpClient.HttpClient,
      HttpClient.tapRequest(client, ({ urlParams }) => before(Object.fromEntries(urlParams)))
    )
  ).pipe(Effect.provide(FetchHttpClient.layer))

const comesTo = (table, test) => eventually(Effect.map(rowsOf(table), test))
const equals = (mirror, source) =>
  eventually(Effect.zipWith(rowsOf(mirror), rowsOf(source), (a, b) => JSON.stringify(a) === JSON.stringify(b)))
const isIn = (mirror, state) => eventually(Effect.map(mirror.status.get, (status) => status.state === state))

/** Serves a table until `stop`. */
const served = (t, options) =>
  Effect.gen(function* () {
    const scope = yield* Scope.fork(yield* Effect.scope, { _tag: "Sequential" })
    return { ...(yield* Scope.extend(Remote.serve({ t }, options), scope)), stop: Scope.close(scope, Exit.void) }
  })

describe("a remote table", () => {
  liveFlow("shows only states that its source has had, and ends equal to it", function* () {
    const source = yield* items
    const mirror = yield* follow((yield* served(source)).url, { schema: Item, key: "id" })
    const [had, seen] = [yield* record(source), yield* record(mirror)]
    const total = yield* Table.derive(Query.aggregate(Query.from(mirror), { n: Aggregate.sum("n") }))
    const contents = fc.uniqueArray(fc.record({ id: fc.nat(12), n: fc.nat(3) }), { selector: ({ id }) => id })
    for (const [i, rows] of fc.sample(contents, { seed: Number(process.env.SEED ?? 1), numRuns: 120 }).entries()) {
      // Keys that come back have other indexes.
      yield* Table.remove(source, [i % 13, (i * 5) % 13])
      yield* Table.upsert(source, rows)
      if (i % 10 === 0) yield* equals(mirror, source)
    }
    yield* equals(mirror, source)
    expect(yield* rowsOf(total)).toEqual([{ n: (yield* rowsOf(source)).reduce((sum, { n }) => sum + n, 0) }])
    const [all, own] = [yield* had, yield* seen].map((commits) =>
      commits.map(({ after }) => JSON.stringify(rowsIn(after)))
    )
    expect(own.length).toBeGreaterThan(10)
    expect(own.filter((state) => !all.includes(state))).toEqual([])
  })

  liveFlow("gets values exactly, and only its own columns", function* () {
    const row = {
      big: 2n ** 70n,
      price: BigDecimal.make(150n, 2),
      at: new Date(5),
      zero: -0,
      bytes: new Uint8Array([255]),
      some: Option.some([1])
    }
    const fields = {
      big: Schema.BigInt,
      price: Schema.BigDecimal,
      at: Schema.Date,
      zero: Schema.Number,
      bytes: Schema.Uint8Array,
      some: Schema.Option(Schema.Array(Schema.Int))
    }
    const source = yield* Table.make({ schema: Schema.Struct({ ...fields, other: Schema.Int }) })
    yield* Table.append(source, [{ ...row, other: 1 }])
    const mirror = yield* follow((yield* served(source)).url, { schema: Schema.Struct(fields) })
    expect(yield* rowsOf(mirror)).toEqual([row])
    expect((yield* Effect.flip(Table.append(mirror, [row])))._tag).toBe("RowError")
  })

  liveFlow("gets a large commit in pages, shows it whole, and is then sent only what changes", function* () {
    const source = yield* items
    yield* Table.upsert(source, many(3000, 1))
    const asked = []
    const meddle = (ask) =>
      Effect.as(ask.to && asked.length === 1 ? Table.upsert(source, many(3000, 2)) : Effect.void, ask)
    const before = (ask) => Effect.map(meddle(ask), () => asked.push(ask))
    const mirror = yield* follow((yield* served(source)).url, { schema: Item, key: "id" }, before)
    expect(new Set((yield* rowsOf(mirror)).map(({ n }) => n))).toEqual(new Set([1]))
    yield* comesTo(mirror, (rows) => rows[0].n === 2)
    expect(yield* rowsOf(mirror)).toEqual(many(3000, 2))
    expect(asked.filter(({ from, to }) => from && to).length).toBeGreaterThan(1)
    yield* Table.upsert(source, [{ id: 7, n: 3 }])
    yield* comesTo(mirror, (rows) => rows[7].n === 3)
    const received = Effect.map(Dataflow.describe, ({ tables }) => tables.at(-1).sources[0].rows)
    yield* eventually(Effect.map(received, (rows) => rows === 6001))
  })

  liveFlow("holds no writer up while it stalls, and then gets one merged commit", function* () {
    const source = yield* items
    const gate = yield* Effect.makeLatch()
    const mirror = yield* follow((yield* served(source)).url, { schema: Item, key: "id" }, ({ from }) =>
      from ? gate.await : Effect.void
    )
    const seen = yield* record(mirror)
    for (let n = 0; n < 3000; n++) yield* Table.upsert(source, [{ id: n % 5, n }])
    yield* Effect.zipRight(gate.open, equals(mirror, source))
    expect(yield* seen).toHaveLength(1)
  })

  liveFlow("follows through a restart of the server, by applying the difference", function* () {
    const [port, first, second] = [yield* Effect.promise(freePort), yield* items, yield* items]
    yield* Table.upsert(
      first,
      [1, 2, 3, 4].map((id) => ({ id, n: 0 }))
    )
    yield* Table.upsert(
      second,
      [1, 3, 2].map((id) => ({ id, n: 0 }))
    )
    const { stop, url } = yield* served(first, { port })
    const mirror = yield* follow(url, { schema: Item, key: "id" })
    const seen = yield* record(mirror)
    yield* Effect.zipRight(stop, isIn(mirror, "reconnecting"))
    expect(yield* rowsOf(mirror)).toHaveLength(4)
    yield* served(second, { port })
    yield* Effect.zipRight(isIn(mirror, "live"), equals(mirror, second))
    expect((yield* seen).map(({ rows }) => rows.map(({ _tag, row }) => [_tag, row]))).toEqual([
      [
        ["Update", 1],
        ["Update", 2],
        ["Delete", 3]
      ]
    ])
  })

  liveFlow("waits for a server that is not there yet", function* () {
    const [port, source] = [yield* Effect.promise(freePort), yield* items]
    yield* Table.upsert(source, [{ id: 1, n: 1 }])
    let asks = 0
    const before = () => (++asks === 2 ? served(source, { port }) : Effect.void)
    const scope = yield* Effect.scope
    const mirror = yield* follow(`http://127.0.0.1:${port}`, { schema: Item }, () => Scope.extend(before(), scope))
    expect(yield* rowsOf(mirror)).toMatchObject([{ id: 1, n: 1 }])
  })
})

describe("a remote table of events", () => {
  liveFlow("has the source's watermark, so its windows close", function* () {
    const source = yield* Table.events({ schema: Hit, time: "at", lateness: "5 seconds" })
    const mirror = yield* follow((yield* served(source)).url, { schema: Hit, time: "at" })
    const closed = (table) =>
      Query.from(table).pipe(
        Query.window("at", { size: "10 seconds" }),
        Query.groupBy("windowStart", { n: Aggregate.sum("n") }),
        Query.final,
        Table.derive
      )
    const [there, here] = [yield* closed(source), yield* closed(mirror)]
    for (const rows of [hits(9, 14), hits(8, 9), hits(14, 26)]) yield* Table.append(source, rows)
    yield* Effect.zipRight(
      comesTo(here, ({ length }) => length === 2),
      equals(here, there)
    )
    yield* Table.advance(source, "end")
    yield* Effect.zipRight(
      comesTo(here, ({ length }) => length === 3),
      equals(here, there)
    )
  })

  liveFlow("reports the number of those that were forgotten before it asked", function* () {
    const source = yield* Table.events({ schema: Hit, keep: { rows: 10 } })
    yield* Table.append(source, hits(0, 50))
    const story = Effect.gen(function* () {
      const mirror = yield* follow((yield* served(source)).url, { schema: Hit })
      yield* Table.append(source, hits(50, 75))
      yield* eventually(Effect.map(mirror.status.get, ({ lostEvents }) => lostEvents === 15))
      expect(yield* rowsOf(mirror)).toEqual([...hits(40, 50), ...hits(65, 75)])
    })
    expect(yield* logged(story)).toEqual([expect.stringMatching(/15 events were lost.*larger `keep`/)])
  })

  for (const durable of [true, false])
    liveFlow(`gets each once through a restart, and warns unless they were durable: ${durable}`, function* () {
      const [port, place] = [yield* Effect.promise(freePort), newFile()]
      const here = yield* Effect.context()
      let mirror
      const story = Effect.forEach([0, 5], (from) =>
        life(place, function* () {
          const source = yield* Table.events({ name: "hits", schema: Hit, time: "at", durable })
          yield* Table.append(source, hits(from, from + 5))
          const { url } = yield* served(source, { port })
          mirror ??= yield* Effect.provide(follow(url, { schema: Hit, time: "at" }), here)
          yield* Effect.zipRight(
            comesTo(mirror, (rows) => rows.at(-1).n === from + 4),
            isIn(mirror, "live")
          )
        })
      )
      const warnings = yield* logged(story)
      expect(yield* rowsOf(mirror)).toEqual(hits(0, 10))
      expect(warnings.some((text) => /started afresh/.test(text))).toBe(!durable)
    })
})
