import { Effect, Schema } from "effect"
import { Aggregate, Query, Snapshot, Table } from "tidetable"
import { expect, it } from "vitest"
import { flow, rowsOf } from "../support/harness.js"

const scores = [10, 20, 30].map((score, id) => ({ id, score }))
const players = [0, 1, 2].map((player) => ({ player }))
const descending = Query.orderBy("score", "desc")
const on = { id: "player" }

const joins = {
  "an inner join on a key": Query.join(Snapshot.fromRows(players, { key: "player" }), { on }),
  "a left join on a key": Query.join(Snapshot.fromRows(players.slice(0, 2), { key: "player" }), { on, how: "left" }),
  "an inner join of many to many": Query.join(Snapshot.fromRows([...players, ...players]), { on }),
  "a left join of many to many": Query.join(Snapshot.fromRows(players.slice(0, 2)), { on, how: "left" }),
  "a semi join": Query.join(Snapshot.fromRows(players), { on, how: "semi" }),
  "an anti join": Query.join(Snapshot.fromRows([{ player: 7 }]), { on, how: "anti" })
}

for (const [name, join] of Object.entries(joins)) {
  flow(`${name} keeps the left order, also when only a dropped column moves a row`, function* () {
    const table = yield* Table.make({ schema: Schema.Struct({ id: Schema.Int, score: Schema.Int }), key: "id" })
    yield* Table.append(table, scores)
    const joined = Query.from(table).pipe(
      descending,
      Query.select(({ id }) => ({ id })),
      join
    )
    const tables = yield* Effect.forEach([joined, Query.limit(joined, 1)], (query) => Table.derive(query))
    const ids = Effect.forEach(tables, (t) => Effect.map(rowsOf(t), (rows) => [...new Set(rows.map(({ id }) => id))]))
    expect(yield* ids).toEqual([[2, 1, 0], [2]])
    yield* Table.upsert(table, [{ id: 1, score: 40 }])
    expect(yield* ids).toEqual([[1, 2, 0], [1]])
    expect(Query.explain(joined)).not.toContain("lost")
  })
}

const unsorted = Query.from(Snapshot.fromRows(scores))
const top = (query) => Query.explain(query).split("\n")[0]

it("explain marks each operator at which an order is lost", () => {
  const losers = [
    Query.distinct,
    Query.groupBy("id", {}),
    Query.aggregate({ n: Aggregate.count() }),
    Query.union(unsorted),
    Query.join(Snapshot.fromRows(players), { on, how: "full" })
  ]
  for (const step of losers) {
    const plain = top(step(unsorted))
    expect(plain).not.toContain("lost")
    expect(top(unsorted.pipe(descending, Query.limit(2), step))).toBe(`${plain} (order is lost)`)
  }
  expect(top(Query.join(Query.from(Snapshot.fromRows(players)), descending(unsorted), { on: { player: "id" } }))).toBe(
    `inner join on "player" = "id" (the right side's order is lost)`
  )
})

flow("explain knows the order of a sorted snapshot and of a derived table", function* () {
  const sources = [Snapshot.sort(Snapshot.fromRows(scores), "score"), yield* Table.derive(descending(unsorted))]
  for (const source of sources) expect(top(Query.distinct(Query.from(source)))).toBe("distinct (order is lost)")
})

it("explain calls no function, and prints a plan that cannot run", () => {
  let calls = 0
  const counted = Query.select(unsorted, () => ({ id: ++calls }))
  const query = unsorted.pipe(Query.join(counted, { on: { id: "id" }, how: "left" }), Query.limit(-1), Query.distinct)
  expect(Query.explain(query)).toContain("limit -1")
  expect(calls).toBe(0)
})
