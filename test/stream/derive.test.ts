import { Effect, FastCheck as fc, Schema } from "effect"
import { Aggregate, Dataflow, Query, Select, Table } from "tidetable"
import { expect } from "vitest"
import { cellsIn, flow, property, range, record, rowsOf, run } from "../support/harness.js"

const Maybe = Schema.NullOr(Schema.Number)
const orders = Table.make({ schema: Schema.Struct({ id: Schema.Int, product: Maybe, quantity: Maybe }), key: "id" })
const products = Table.make({
  schema: Schema.Struct({ code: Schema.Int, group: Maybe, price: Schema.Number }),
  key: "code"
})
const lines = (o, p) =>
  Query.from(o).pipe(
    Query.join(p, { on: { product: "code" } }),
    Query.withColumns({ cost: (r) => r.quantity * r.price })
  )
const totals = { n: Aggregate.count(), sum: Aggregate.sum("quantity"), mean: Aggregate.mean("quantity") }

flow("a commit that changes both sides of a join is one update, and no function sees half of it", function* () {
  const [o, p] = [yield* orders, yield* products]
  const write = (quantity, price) =>
    Dataflow.transact(
      Effect.all([Table.upsert(o, [{ id: 1, product: 7, quantity }]), Table.upsert(p, [{ code: 7, price }])])
    )
  const seen = []
  const costs = yield* Table.derive(Query.select(lines(o, p), ({ cost }) => (seen.push(cost), { cost })))
  yield* write(2, 10)
  const heard = yield* record(costs)
  yield* write(3, 20)
  expect((yield* heard).map((commit) => commit.rows)).toEqual([
    [{ _tag: "Update", row: 0, oldRow: { cost: 20 }, newRow: { cost: 60 } }]
  ])
  expect(seen).toEqual([20, 60])
})

flow("one changed row costs one call of each function, whatever the size of table and group", function* () {
  const [o, p] = [yield* orders, yield* products]
  yield* Table.append(
    p,
    range(10, (code) => ({ code, group: 0, price: 1 }))
  )
  yield* Table.append(
    o,
    range(20_000, (id) => ({ id, product: id % 10, quantity: 1 }))
  )
  let calls = 0
  const counting = Query.where(() => ++calls > 0)
  const groups = yield* Query.from(o).pipe(
    counting,
    Query.join(p, { on: { product: "code" } }),
    counting,
    Query.groupBy("group", totals),
    counting,
    Table.derive
  )
  const heard = yield* record(groups)
  calls = 0
  yield* Table.upsert(o, [{ id: 5, product: 6, quantity: 3 }])
  expect(calls).toBe(3)
  expect(cellsIn((yield* heard)[0])).toEqual([
    ["sum", 0, 20_000, 20_002],
    ["mean", 0, 1, 1.0001]
  ])
})

flow("a query over a sheet follows it as columns arrive", function* () {
  const sheet = yield* Table.make()
  const kept = yield* Table.derive(Query.where(Query.from(sheet), (row) => row.a > 1))
  yield* Table.append(sheet, [{ a: 1 }, { a: 2 }, { a: 3 }])
  const heard = yield* record(kept)
  yield* Table.set(sheet, "b", 2, "x")
  expect(yield* rowsOf(kept)).toEqual([
    { a: 2, b: null },
    { a: 3, b: "x" }
  ])
  expect((yield* heard).map(cellsIn)).toEqual([[["b", 1, null, "x"]]])
})

const summarise = (rows) => {
  const values = rows.map((row) => row.quantity).filter((q) => q !== null)
  const sum = values.length === 0 ? null : values.reduce((a, b) => a + b)
  return { n: rows.length, sum, mean: sum === null ? null : sum / values.length }
}
const pairs = (os, ps, left, right) =>
  os.flatMap((o) => ps.filter((p) => o[left] !== null && o[left] === p[right]).map((p) => ({ ...o, ...p })))
const grouped = (rows, by) =>
  [...new Set(rows.map((row) => row[by]))].map((key) => ({
    [by]: key,
    ...summarise(rows.filter((row) => row[by] === key))
  }))
const POISON = 13
const checked = Query.where((row) => row.quantity !== POISON || JSON.parse("{"))

const queries = [
  [lines, (os, ps) => pairs(os, ps, "product", "code").map((r) => ({ ...r, cost: r.quantity * r.price }))],
  [
    (o, p) => Query.groupBy(lines(o, p), "group", totals),
    (os, ps) => grouped(pairs(os, ps, "product", "code"), "group")
  ],
  [(o, p) => Query.join(Query.from(o), p, { on: { product: "group" } }), (os, ps) => pairs(os, ps, "product", "group")],
  [
    (o) =>
      Query.from(o).pipe(
        Query.select(({ quantity }) => ({ quantity })),
        Query.where((r) => r.quantity > 1)
      ),
    (os) => os.filter((r) => r.quantity > 1).map(({ quantity }) => ({ quantity }))
  ],
  [(o) => Query.from(o).pipe(checked, Query.aggregate(totals)), (os) => [summarise(os)]]
]

const small = fc.option(fc.nat(3), { freq: 4 })
const order = fc.record({
  id: fc.nat(7),
  product: small,
  quantity: fc.oneof({ weight: 15, arbitrary: small }, fc.constantFrom(POISON, 66, "bad"))
})
const { step } = fc.letrec((tie) => ({
  step: fc.oneof(
    { maxDepth: 3 },
    fc.record({ op: fc.constant("upsert"), side: fc.constant(0), items: fc.array(order, { maxLength: 4 }) }),
    fc.record({
      op: fc.constant("upsert"),
      side: fc.constant(1),
      items: fc.array(fc.record({ code: fc.nat(3), group: small, price: fc.nat(9) }), { maxLength: 3 })
    }),
    fc.record({ op: fc.constant("remove"), side: fc.nat(1), items: fc.array(fc.nat(7), { maxLength: 3 }) }),
    fc.record({
      op: fc.constant("transact"),
      steps: fc.array(tie("step"), { maxLength: 4 }),
      fails: fc.boolean(),
      reads: fc.boolean()
    })
  )
}))
const spelled = (rows) => rows.map((row) => JSON.stringify(row)).sort()

property(
  "live queries equal recomputation, through refused, vetoed and failed commits",
  fc.array(step, { maxLength: 30, size: "max" }),
  (history) =>
    run(function* () {
      const tables = [yield* orders, yield* products]
      const derived = yield* Effect.forEach(queries, ([query]) => Table.derive(query(...tables)))
      yield* Table.on(derived[0], Select.column("quantity"), ({ cells }) =>
        cells.some((c) => c.newValue === 66) ? Effect.fail("veto") : Effect.void
      )
      let model = [new Map(), new Map()]
      const verify = (count) =>
        Effect.forEach(range(count), (i) =>
          Effect.map(rowsOf(derived[i]), (rows) =>
            expect(spelled(rows)).toEqual(spelled(queries[i][1](...model.map((m) => [...m.values()]))))
          )
        )
      const apply = (step) =>
        Effect.suspend(() => {
          const before = model
          model = model.map((rows) => new Map(rows))
          for (const item of step.items ?? []) {
            if (step.op === "remove") model[step.side].delete(item)
            else model[step.side].set(item.id ?? item.code, item)
          }
          const effect =
            step.op === "transact"
              ? Dataflow.transact(
                  Effect.all([
                    ...step.steps.map(apply),
                    verify(step.reads ? 4 : 0),
                    step.fails ? Effect.fail("no") : Effect.void
                  ])
                )
              : Table[step.op](tables[step.side], step.items)
          return Effect.catchAll(effect, () => Effect.sync(() => (model = before)))
        })
      for (const step of history) yield* Effect.zipRight(apply(step), verify(5))
    })
)
