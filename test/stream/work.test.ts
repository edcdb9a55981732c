import { Effect, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { expect, vi } from "vitest"
import { Blocks, ByKey } from "../../packages/core/query/state.js"
import { Page } from "../../packages/core/structure/page.js"
import { flow, range } from "../support/harness.js"

const counter = vi.hoisted(() => ({ steps: 0 }))

vi.mock("../../packages/core/values/order.js", async (original) => {
  const order = await original()
  return { ...order, compare: (a, b) => (counter.steps++, order.compare(a, b)) }
})

// Every comparison of values, read of a cell and look at an operator's state is one step.
for (const [{ prototype }, method] of [
  [Blocks, "find"],
  [ByKey, "get"],
  [Page, "get"]
]) {
  const real = prototype[method]
  prototype[method] = function (...args) {
    counter.steps++
    return real.apply(this, args)
  }
}

const digits = {
  empty: 0,
  add: (a, b) => (counter.steps++, a + b),
  merge: (a, b) => (counter.steps++, a + b),
  result: (sum) => sum
}
const everything = Object.fromEntries(
  ["count", "countDistinct", "sum", "mean", "min", "max", "variance", "median"].map((name) => [
    name,
    Aggregate[name]("n")
  ])
)

const queries = {
  "every aggregate of one large group": Query.groupBy("one", {
    ...everything,
    at: Aggregate.minBy("id", "n"),
    own: Aggregate.custom("n", digits)
  }),
  "a sort": Query.orderBy("n"),
  "the top 10": (q) => q.pipe(Query.orderBy("n"), Query.limit(10)),
  "a page from the middle, per group": (q, size) =>
    q.pipe(Query.orderBy("n"), Query.limit(10, { offset: size / 2, per: "one" })),
  "a full self-join": (q) => Query.join(q, q, { on: { id: "n" }, how: "full", prefix: "r_" }),
  "a semi join on one large bucket": (q) => Query.join(q, q, { on: { one: "one" }, how: "semi" }),
  "distinct, union, flatMap and windows": (q) =>
    q.pipe(
      Query.union(q),
      Query.flatMap(({ n }) => [{ n }, { n }]),
      Query.window("n", { size: 4, every: 2 }),
      Query.distinct
    )
}

for (const [name, query] of Object.entries(queries)) {
  flow(`deleting the lowest row costs O(log n) steps in ${name}`, function* () {
    const stepsAt = (size) =>
      Effect.gen(function* () {
        const table = yield* Table.make({
          schema: Schema.Struct({ id: Schema.Int, n: Schema.Int, one: Schema.Int }),
          key: "id"
        })
        yield* Table.append(
          table,
          range(size, (id) => ({ id, n: (id * 7919) % size, one: 1 }))
        )
        yield* Table.derive(query(Query.from(table), size))
        counter.steps = 0
        yield* Table.remove(table, [0])
        return counter.steps
      })
    const [small, large] = [yield* stepsAt(256), yield* stepsAt(16_384)]
    // 64 times the rows have 1.75 times the logarithm.
    expect(small).toBeGreaterThan(0)
    expect(large).toBeLessThan(2.5 * small)
  })
}
