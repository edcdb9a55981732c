import { Effect, Schema } from "effect"
import { Dataflow, Query, Snapshot, Table } from "tidetable"
import { expect, vi } from "vitest"
import { flow, range, rowsOf } from "../support/harness.js"

const counter = vi.hoisted(() => ({ steps: 0 }))

// Every value that is compared or made a token is one step, and so is every list that `same` may look into.
vi.mock("../../packages/core/values/order.js", async (original) => {
  const order = await original()
  const listsIn = (value) => (Array.isArray(value) ? value.reduce((sum, part) => sum + listsIn(part), 1) : 0)
  const counted = (f, cost = () => 1) => {
    return (a, b) => {
      counter.steps += cost(a)
      return f(a, b)
    }
  }
  return {
    ...order,
    compare: counted(order.compare),
    tokenOf: counted(order.tokenOf),
    same: counted(order.same, (value) => 1 + listsIn(value))
  }
})

const numbers = Effect.tap(
  Table.make({ schema: Schema.Struct({ id: Schema.Int, n: Schema.Int }), key: "id" }),
  Table.append([2, 1, 0].map((id) => ({ id, n: 0 })))
)
const repeated = (table, times, step) => range(times).reduce((query) => step(query), Query.from(table))
const ids = Query.select(({ id }) => ({ id }))
const withOwnProjection = (how) => (query) => Query.join(query, ids(query), { on: { id: "id" }, how })

for (const how of ["inner", "left", "full"]) {
  flow(`a commit's work is linear in the number of ${how} joins of a query to its own projection`, function* () {
    const stepsAt = (depth) =>
      Effect.gen(function* () {
        const table = yield* numbers
        const sorted = yield* Table.derive(Query.orderBy(repeated(table, depth, withOwnProjection(how)), "n"))
        counter.steps = 0
        yield* Table.upsert(table, [{ id: 1, n: 5 }])
        yield* Dataflow.transact(Effect.all([Table.remove(table, [0]), Table.append(table, [{ id: 0, n: 0 }])]))
        const { steps } = counter
        expect((yield* rowsOf(sorted)).map(({ id }) => id)).toEqual([0, 2, 1])
        return steps
      })
    const [shallow, deep] = [yield* stepsAt(6), yield* stepsAt(18)]
    expect(shallow).toBeGreaterThan(0)
    expect(deep).toBeLessThan(4 * shallow)
  })
}

const LENGTH = 10_000

/** Each with the number of operators that it adds. None adds or drops a row. */
const steps = {
  "filters, sorts and limits": [3, (q) => Query.limit(Query.orderBy(Query.where(q, Boolean), "n"), 5)],
  "selects and flatMaps": [2, (q) => Query.flatMap(ids(q), ({ id }) => [{ id, n: id === 0 ? 1 : 0 }])],
  unions: [1, Query.union(Query.run(Query.limit(Query.from(Snapshot.fromRows([{ id: 0, n: 0 }])), 0)))],
  "outer joins to its own projection": [2, withOwnProjection("full")],
  "semi joins": [1, (q) => Query.join(q, q, { on: { id: "id" }, how: "semi" })]
}

for (const [name, [operators, step]] of Object.entries(steps)) {
  flow(`a plan of ${LENGTH} ${name} loads, follows commits, rolls back and is explained`, function* () {
    const table = yield* numbers
    const query = Query.orderBy(repeated(table, Math.ceil(LENGTH / operators), step), "n")
    const derived = yield* Table.derive(query)
    yield* Table.upsert(table, [{ id: 0, n: 1 }])
    yield* Effect.flip(Dataflow.transact(Effect.all([Table.remove(table, [1]), rowsOf(derived), Effect.fail("no")])))
    yield* Table.append(table, [{ id: -1, n: 0 }])
    expect((yield* rowsOf(derived)).map(({ id }) => id)).toEqual([-1, 1, 2, 0])
    const lines = Query.explain(query).split("\n")
    expect(lines.length).toBeGreaterThan(LENGTH)
    expect(lines.filter((line) => line.length > 200)).toEqual([])
  })
}

flow("learning the columns of a chain of selects takes calls in proportion to its length", function* () {
  const callsAt = (length) =>
    Effect.gen(function* () {
      let calls = 0
      const counting = Query.select(({ id }) => ({ id, n: ++calls }))
      yield* Table.derive(repeated(yield* numbers, length, counting))
      return calls
    })
  expect(yield* callsAt(512)).toBeLessThan(5 * (yield* callsAt(128)))
})

flow("rows that are skipped anywhere in a long plan stand in its one errors table", function* () {
  const table = yield* numbers
  let position = 0
  const refusing = (query) => {
    const refused = ++position
    return Query.where(query, ({ n }) => n !== refused || JSON.parse("{"))
  }
  const derived = yield* Table.derive(repeated(table, 200, refusing), { onError: "skip" })
  const skipped = Effect.map(rowsOf(derived.errors), (rows) => rows.map(({ input, key }) => [key, input.n]).sort())
  yield* Table.upsert(
    table,
    [1, 100, 200].map((n, id) => ({ id, n }))
  )
  expect([yield* rowsOf(derived), (yield* skipped).join(" ")]).toEqual([[], "0,1 1,100 2,200"])
  yield* Table.upsert(table, [{ id: 1, n: 0 }])
  expect([yield* rowsOf(derived), (yield* skipped).join(" ")]).toEqual([[{ id: 1, n: 0 }], "0,1 2,200"])
})
