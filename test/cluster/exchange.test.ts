/** What passes from the partitions to the gatherer and to mirrors. */
import { Effect, Schema, Stream } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect, onTestFinished, vi } from "vitest"
import { Publication } from "../../packages/remote/publication.js"
import { clicks, Hit, hit, inOrder } from "../support/clicks.js"
import { flow, range, rowsOf, settle } from "../support/harness.js"

/** A cluster with one output over its hits, and a local table that feeds those. */
function* started(query) {
  const cluster = yield* Cluster.local(clicks({ outputs: ({ hits }) => ({ out: query(Query.from(hits)) }) }))
  const hits = yield* Table.events({ schema: Hit, time: "at" })
  yield* cluster.feed("hits", hits)
  return { cluster, hits }
}

function* resultOf(query, rows) {
  const { cluster, hits } = yield* started(query)
  const [out, errors] = [yield* cluster.output("out"), yield* cluster.errors]
  yield* Effect.all([Table.append(hits, rows), Table.advance(hits, "end"), cluster.settled])
  return { rows: inOrder(yield* rowsOf(out)), errors: yield* rowsOf(errors) }
}

describe("what a commit sends to the gatherer follows the change, and not the state:", () => {
  const aggregates = {
    sum: Aggregate.sum("seconds"),
    users: Aggregate.countDistinct("user"),
    median: Aggregate.median("seconds"),
    last: Aggregate.last("user", "at")
  }
  const queries = {
    "many groups": Query.groupBy("path", aggregates),
    "many values in one group": Query.aggregate(aggregates),
    "open windows": (hits) =>
      hits.pipe(Query.window("at", { size: 1e6 }), Query.groupBy(["windowStart", "path"], aggregates)),
    distinct: (hits) => hits.pipe(Query.pick("path"), Query.distinct),
    limit: (hits) => hits.pipe(Query.orderBy("seconds", "desc"), Query.limit(500))
  }
  for (const [name, query] of Object.entries(queries)) {
    flow(name, function* () {
      const { cluster, hits } = yield* started(query)
      const page = vi.spyOn(Publication.prototype, "page")
      onTestFinished(() => page.mockRestore())
      const charactersSentFor = function* (numbers) {
        page.mockClear()
        const rows = numbers.map((i) => hit(i, `user ${i}`, `/${i}`, i / 7))
        yield* Effect.all([Table.append(hits, rows), cluster.settled])
        return page.mock.results.reduce((sum, { value }) => sum + value.length, 0)
      }
      expect(yield* charactersSentFor(range(1000))).toBeGreaterThan(20_000)
      expect(yield* charactersSentFor([1000])).toBeLessThan(4000)
    })
  }
})

describe("in two steps", () => {
  const summing = { empty: 0, add: (a, b) => a + b, remove: (a, b) => a - b, merge: (a, b) => a + b, result: (a) => a }
  const rows = range(6, (i) => hit(i, `user ${i}`, i < 2 ? "/pay" : "/", i + 1))

  flow("a custom aggregate keeps its filter, and works beside one that needs all values", function* () {
    const paying = Aggregate.where(Aggregate.custom("seconds", summing), ({ path }) => path === "/pay")
    expect((yield* resultOf(Query.aggregate({ paying }), rows)).rows).toEqual([{ paying: 3 }])
    const both = Query.aggregate({ all: Aggregate.custom("seconds", summing), users: Aggregate.countDistinct("user") })
    expect((yield* resultOf(both, rows)).rows).toEqual([{ all: 21, users: 6 }])
  })

  flow("a row whose key is empty keeps its place among ties", function* () {
    const firstUser = (hits) =>
      hits.pipe(
        Query.groupBy("user", {}),
        Query.select(({ user }) => ({ name: user })),
        Query.limit(1)
      )
    const schema = Schema.Struct({ user: Schema.NullOr(Schema.String) })
    const cluster = yield* Cluster.local(
      clicks({
        inputs: { users: Cluster.table({ schema, key: "user", by: "user" }) },
        outputs: ({ users }) => ({ out: firstUser(Query.from(users)) })
      })
    )
    yield* cluster.write("users", { upsert: [null, ..."abcdef"].map((user) => ({ user })) })
    yield* cluster.settled
    expect(yield* rowsOf(yield* cluster.output("out"))).toEqual([{ name: null }])
  })

  flow("a function that changes a time which the gatherer goes by loses its row, and stops no window", function* () {
    const query = (hits) => {
      const moved = Query.select(hits, ({ at }) => ({ windowStart: at === 3 ? -1 : 0, at: at === 3 ? 4 : at }))
      const timed = hits.pipe(Query.window("at", { size: 10 }), Query.limit(1, { per: "windowStart" }))
      return Query.union(moved, timed).pipe(
        Query.window("at", { size: 100 }),
        Query.groupBy("windowStart", { hits: Aggregate.count() }),
        Query.final
      )
    }
    expect(yield* resultOf(query, rows)).toMatchObject({
      rows: [{ windowStart: 0, hits: 6 }],
      errors: [{ operator: "select", message: expect.stringContaining("Pass that column on unchanged") }]
    })
  })
})

describe("a value that cannot be sent", () => {
  const rows = [hit(1, "ann", "/a"), hit(2, "ann", "/odd"), hit(3, "ann", "/b")]
  const withOddValue = Query.withColumns({
    path: ({ path }) => (path === "/odd" ? new URL("https://a.example") : path)
  })
  const queries = {
    "in a partition's output": (hits) => hits.pipe(withOddValue, Query.pick("path")),
    "on its way to the gatherer": (hits) => hits.pipe(withOddValue, Query.groupBy("path", {}))
  }
  for (const [name, query] of Object.entries(queries)) {
    flow(`${name} leaves out only its own row`, function* () {
      expect(yield* resultOf(query, rows)).toMatchObject({
        rows: [{ path: "/a" }, { path: "/b" }],
        errors: [
          { output: "out", operator: "send", message: expect.stringMatching(/^Column "path": .* Keep it as text/) }
        ]
      })
    })
  }

  flow("in the column of `by` is refused before anything is sent", function* () {
    const inputs = { sets: Cluster.table({ schema: Schema.Struct({ id: Schema.Unknown }), key: "id", by: "id" }) }
    const cluster = yield* Cluster.local(clicks({ inputs, outputs: ({ sets }) => ({ out: Query.from(sets) }) }))
    const error = yield* Effect.flip(cluster.write("sets", { upsert: [{ id: 1 }, { id: new Set([1]) }] }))
    expect(error).toMatchObject({ _tag: "RowError", table: "sets", row: 1 })
    expect(error.message).toContain("cannot be stored. Keep it as text, or as a plain object or array")
    expect(yield* rowsOf(yield* cluster.output("out"))).toEqual([])
  })
})

flow("a subscriber that goes by keys keeps a row that a join has moved to another partition", function* () {
  const outputs = ({ accounts, pages }) => ({
    out: Query.join(Query.from(pages), Query.from(accounts), { on: { team: "user" } })
  })
  const cluster = yield* Cluster.local(clicks({ outputs }))
  const users = range(8, (i) => `user ${i}`)
  yield* cluster.write("accounts", { upsert: users.map((user) => ({ user, plan: "free" })) })
  const teams = new Map()
  const hear = ({ rows }) => {
    for (const { newRow, oldRow } of rows) {
      if (newRow === undefined) teams.delete(oldRow.path)
      else teams.set(newRow.path, newRow.team)
    }
  }
  yield* Table.listen(
    yield* cluster.output("out"),
    Stream.tap((commit) => Effect.sync(() => hear(commit)))
  )
  for (const team of [...users, ...users.toReversed()]) {
    yield* Effect.all([cluster.write("pages", { upsert: [{ path: "/", team }] }), cluster.settled, settle])
    expect([...teams]).toEqual([["/", team]])
  }
})
