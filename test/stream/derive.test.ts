import { Effect, FastCheck as fc, Schema } from "effect"
import { Aggregate, Dataflow, Query, Table } from "tidetable"
import { expect } from "vitest"
import { exactSum, exactVariance } from "../support/exact.js"
import { cellsIn, flow, property, range, record, rowsIn, rowsOf, run } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"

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
  expect([...new Set(seen)]).toEqual([20, 60])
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

const track = (table, query, writes, read) =>
  Effect.flatMap(Table.derive(query(Query.from(table))), (derived) =>
    Effect.forEach(writes, (write) => Effect.zipRight(write, Effect.map(rowsOf(derived), read)))
  )

flow("a cell that becomes empty and comes back leaves its sum and mean", function* () {
  const t = yield* Table.make()
  const writes = [
    Table.append(t, [{ quantity: 4 }, { quantity: 6 }]),
    ...[null, 6, null].map((y) => Table.set(t, "quantity", 1, y))
  ]
  expect(yield* track(t, Query.aggregate(totals), writes, ([{ mean, sum }]) => [sum, mean])).toEqual([
    [10, 5],
    [4, 4],
    [10, 5],
    [4, 4]
  ])
})

flow("a sum recovers from a large value, infinity, NaN and overflow", function* () {
  const t = yield* Table.make()
  yield* Table.set(t, "quantity", 0, 3)
  const writes = [[1e17], [Infinity], [NaN], [1.7e308, 1.7e308]]
    .flatMap((values) => [values, [null, null]])
    .map((values) =>
      Table.setMany(
        t,
        values.map((v, i) => ["quantity", i + 1, v])
      )
    )
  expect(yield* track(t, Query.aggregate(totals), writes, ([{ sum }]) => sum)).toEqual([
    1e17,
    3,
    Infinity,
    3,
    NaN,
    3,
    Infinity,
    3
  ])
})

const double = fc.oneof(
  fc.double(),
  fc.double({ min: -1e3, max: 1e3, noNaN: true }),
  fc.constantFrom(null, null, 0.1, 1e17, -1e17, 1.7e308)
)
property(
  "sum, mean and variance of floats equal exact arithmetic on the rows now present",
  fc.array(fc.tuple(fc.nat(5), double), { maxLength: 40, size: "max" }),
  (writes) =>
    run(function* () {
      const t = yield* Table.make()
      const summary = yield* Table.derive(
        Query.aggregate(Query.from(t), {
          sum: Aggregate.sum("x"),
          mean: Aggregate.mean("x"),
          variance: Aggregate.variance("x")
        })
      )
      const cells = []
      for (const [row, x] of writes) {
        yield* Table.set(t, "x", row, (cells[row] = x))
        const values = cells.filter((v) => v !== null)
        if (values.length < 2) continue
        const [found] = yield* rowsOf(summary)
        expect([found.sum + 0, found.mean + 0, found.variance]).toEqual([
          exactSum(values),
          exactSum(values, values.length),
          exactVariance(values)
        ])
      }
    }),
  100
)

flow("the top 2 refills, and each loss has its delete", function* () {
  const t = yield* orders
  yield* Table.append(
    t,
    [9, 7, 4].map((id) => ({ id }))
  )
  const heard = yield* record(yield* Query.from(t).pipe(Query.orderBy("id", "desc"), Query.limit(2), Table.derive))
  for (const id of [9, 7]) yield* Table.remove(t, [id])
  const seen = (yield* heard).map(({ after, rows }) => [
    rowsIn(after).map(({ id }) => id),
    rows.map((c) => `${c._tag} ${(c.oldRow ?? c.newRow).id}`)
  ])
  expect(seen).toEqual([
    [
      [7, 4],
      ["Delete 9", "Insert 4"]
    ],
    [[4], ["Delete 7"]]
  ])
})

flow("a row that keeps its key is one update, and a result that stays the same wakes nothing", function* () {
  const [o, p] = [yield* orders, yield* products]
  yield* Table.append(o, [
    { id: 1, product: 7, quantity: 1 },
    { id: 2, quantity: 5 }
  ])
  const joined = yield* Query.from(o).pipe(
    Query.join(p, { on: { product: "code" }, how: "left" }),
    Query.orderBy("quantity"),
    Query.select(({ id, price }) => ({ id, price })),
    Table.derive
  )
  let woken = 0
  yield* Table.derive(Query.where(Query.aggregate(Query.from(joined), { n: Aggregate.count() }), () => ++woken))
  const heard = yield* record(joined)
  yield* Dataflow.transact(Effect.all([Table.remove(o, [1]), Table.append(o, [{ id: 1, product: 7, quantity: 1 }])]))
  yield* Table.append(p, [{ code: 8, price: 1 }])
  expect(woken).toBe(1)
  yield* Table.upsert(o, [{ id: 1, product: 7, quantity: 2 }])
  yield* Table.append(p, [{ code: 7, price: 3 }])
  yield* Table.upsert(o, [{ id: 1, product: 7, quantity: 9 }])
  expect((yield* heard).map(({ layout, rows }) => [rows.map(({ _tag }) => _tag), layout])).toEqual([
    [["Update"], []],
    [[], [{ _tag: "Position", row: 0, position: 1 }]]
  ])
})

flow("a change that a select drops does not make a join emit its matches again", function* () {
  const [o, p] = [yield* orders, yield* products]
  yield* Effect.all([
    Table.append(p, [{ code: 1, price: 1 }]),
    Table.append(
      o,
      range(100, (id) => ({ id, product: 1 }))
    )
  ])
  let calls = 0
  yield* Query.from(o).pipe(
    Query.join(
      Query.select(Query.from(p), ({ code }) => ({ code })),
      { on: { product: "code" } }
    ),
    Query.where(() => ++calls),
    Table.derive
  )
  yield* Table.set(p, "price", 0, 2)
  expect(calls).toBe(100)
})

flow("tables derive from each other to any depth, and one that is removed leaves nothing behind", function* () {
  const t = yield* orders
  yield* Table.append(t, [{ id: 0, quantity: 0 }])
  let last = t
  for (let i = 0; i < 12_000; i++)
    last = yield* Table.derive(Query.withColumns(Query.from(last), { quantity: (row) => row.quantity + 1 }))
  expect(
    yield* Dataflow.transact(Effect.zipRight(Table.set(t, "quantity", 0, 5), Table.get(last, "quantity", 0)))
  ).toBe(12_005)

  const large = yield* orders
  yield* Table.append(
    large,
    range(20_000, (id) => ({ id, product: id }))
  )
  const cycle = Effect.flatMap(
    Table.derive(Query.groupBy(Query.from(large), "product", totals), { name: "again" }),
    Table.close
  )
  const before = yield* Effect.map(cycle, bytesInUse)
  yield* Effect.repeatN(cycle, 5)
  expect(bytesInUse() - before).toBeLessThan(2e6)
})

flow("a skipped row stands in the errors table until it is mended or deleted", function* () {
  const t = yield* Table.make({ schema: Schema.Struct({ id: Schema.String, json: Schema.String }), key: "id" })
  const query = Query.from(t).pipe(
    Query.withColumns({ n: (row) => JSON.parse(row.json) }),
    Query.aggregate({ rows: Aggregate.count(), sum: Aggregate.sum("n") })
  )
  const total = yield* Table.derive(query, { name: "total", onError: "skip" })
  const faults = yield* Table.derive(
    Query.select(Query.from(total.errors), ({ key, operator }) => ({ fault: `${operator} ${key}` }))
  )
  const state = Effect.map(Effect.all([rowsOf(total), rowsOf(faults)]), (tables) =>
    tables.flat().flatMap(Object.values)
  )
  yield* Table.append(t, [
    { id: "a", json: "1" },
    { id: "b", json: "{" },
    { id: "c", json: '"text"' }
  ])
  expect(yield* state).toEqual([1, 1, "withColumns b", "aggregate c"])
  expect((yield* rowsOf(total.errors))[0]).toMatchObject({
    row: 1,
    input: { id: "b", json: "{" },
    cause: expect.any(SyntaxError)
  })
  yield* Effect.all([
    Table.upsert(t, [
      { id: "b", json: "2" },
      { id: "a", json: "]" }
    ]),
    Table.remove(t, ["c"])
  ])
  expect([total.errors.name, yield* state]).toEqual(["total.errors", [1, 2, "withColumns a"]])
})

flow("an impure function corrupts nothing: what is retracted is what was emitted", function* () {
  const [o, p] = [yield* orders, yield* products]
  let n = 0
  const noisy = Query.from(o).pipe(
    Query.where(() => n++ % 3 > 0),
    Query.select(() => ({ product: n++ % 2, quantity: n++ }))
  )
  const middle = yield* Table.derive(noisy)
  const sums = yield* Table.derive(Query.aggregate(Query.from(middle), totals))
  const deep = yield* noisy.pipe(
    Query.join(p, { on: { product: "code" }, how: "left" }),
    Query.orderBy("quantity"),
    Query.limit(3),
    Query.groupBy("product", totals),
    Table.derive
  )
  for (const i of range(50)) yield* Table.upsert(o, [{ id: i % 7, quantity: i }])
  expect((yield* rowsOf(sums))[0].sum).toBe((yield* rowsOf(middle)).reduce((sum, row) => sum + row.quantity, 0))
  yield* Table.replace(o, [])
  expect([yield* rowsOf(sums), yield* rowsOf(deep)]).toEqual([[{ n: 0, sum: null, mean: null }], []])
})
