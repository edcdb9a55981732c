import { type BigDecimal, Effect, type Option, Predicate, Schema, Stream } from "effect"
import {
  Aggregate,
  type Commit,
  Edit,
  type Html,
  type OverflowError,
  Pipe,
  Query,
  Select,
  Snapshot,
  Table,
  Value
} from "tidetable"
import { expectTypeOf } from "vitest"

const Order = Schema.Struct({
  id: Schema.Int,
  sku: Schema.String,
  amount: Schema.BigDecimal,
  note: Schema.optional(Schema.String)
})
type Order = {
  readonly id: number
  readonly sku: string
  readonly amount: BigDecimal.BigDecimal
  readonly note: string | null
}
const Product = Schema.Struct({ code: Schema.String, weight: Schema.NullOr(Schema.Number) })
declare const amount: BigDecimal.BigDecimal

export const program = Effect.gen(function* () {
  const orders = yield* Table.make({ schema: Order, key: "id" })
  const products = yield* Table.make({ schema: Product, key: "code" })
  const sheet = yield* Table.make()
  expectTypeOf(orders).toEqualTypeOf<Table.Table<Order, "id">>()
  // @ts-expect-error no such column
  yield* Table.make({ schema: Order, key: "di" })

  yield* Table.upsert(orders, [{ id: 1, sku: "a", amount }])
  yield* orders.pipe(Table.remove([1]))
  yield* orders.pipe(Table.set("note", 0, null))
  yield* Table.update(orders, Snapshot.set("sku", 0, "b"))
  yield* Table.setMany(sheet, [
    ["a", 0, 1],
    ["b", 1, new Date()]
  ])
  yield* Table.append(sheet, [{ a: 1, b: "x" }])
  // @ts-expect-error a field is missing
  yield* Table.append(orders, [{ id: 1, amount }])
  // @ts-expect-error the key is a number
  yield* Table.remove(orders, ["1"])
  // @ts-expect-error the column holds text
  yield* Table.set(orders, "sku", 0, 1)
  expectTypeOf(yield* Table.get(orders, "id", 0)).toEqualTypeOf<number | null>()
  expectTypeOf(yield* Table.get(sheet, "a", 0)).toEqualTypeOf<Value.Value>()

  const weights = yield* Query.from(orders).pipe(
    Query.where((order) => order.id > 0),
    Query.join(products, { on: { sku: "code" } }),
    Query.withColumns({ heavy: (row) => (row.weight ?? 0) > 10 }),
    Query.groupBy(["sku", "heavy"], {
      weight: Aggregate.sum("weight"),
      mean: Aggregate.mean("amount"),
      n: Aggregate.count()
    }),
    Table.derive
  )
  expectTypeOf(yield* Table.lookup(weights, ["a", true])).toEqualTypeOf<
    Option.Option<{
      readonly sku: string
      readonly heavy: boolean
      readonly weight: number | null
      readonly mean: BigDecimal.BigDecimal
      readonly n: number
    }>
  >()
  // @ts-expect-error a derived table cannot be written
  yield* Table.remove(weights, [["a", true]])

  const total = Query.from(orders).pipe(
    Query.select(({ id }) => ({ twice: id * 2 })),
    Query.aggregate({ sum: Aggregate.sum("twice") })
  )
  expectTypeOf(total).toEqualTypeOf<Query.Query<{ readonly sum: number | null }, never, true>>()
  // @ts-expect-error run reads only snapshots
  Query.run(total)
  // @ts-expect-error a misspelt column
  Query.from(orders).pipe(Query.groupBy("skew", {}))
  // @ts-expect-error a sum over text
  Query.from(orders).pipe(Query.groupBy("id", { total: Aggregate.sum("sku") }))

  expectTypeOf(orders.pipe(Table.changes)).toEqualTypeOf<Stream.Stream<Commit.Commit<Order, "id">>>()
  expectTypeOf(Table.changes(orders, { overflow: "fail" })).toEqualTypeOf<
    Stream.Stream<Commit.Commit<Order, "id">, OverflowError>
  >()
  yield* Table.on(orders, Select.union(Select.column("sku"), Select.row(1)), ({ cells }) =>
    Effect.forEach(cells, (cell) =>
      Effect.succeed(cell.column === "sku" && expectTypeOf(cell.newValue).toEqualTypeOf<string | null>())
    )
  )
  // @ts-expect-error a misspelt column
  yield* Table.on(orders, Select.column("skew"), () => Effect.void)
})

const people = Snapshot.fromRows([{ id: 1, name: "a" }], { key: "id" })
expectTypeOf(Query.run(Query.from(people))).toEqualTypeOf<
  Snapshot.Snapshot<{ readonly id: number; readonly name: string }, "id">
>()

export const listeners = Effect.gen(function* () {
  const sheet = yield* Table.make()
  yield* Table.on(
    sheet,
    Select.column("a"),
    ({ cells }, listener) => {
      expectTypeOf(cells[0]!.oldValue).toExtend<Value.Numeric>()
      expectTypeOf(cells[0]!.newValue).toExtend<string>()
      return Table.set(listener.table, "b", 0, cells[0]!.newValue.length)
    },
    { oldValue: Value.isNumeric, newValue: Predicate.isString }
  )
  yield* sheet.pipe(
    Table.on(Select.all, ({ cells }) => Effect.succeed(expectTypeOf(cells[0]!.newValue).toEqualTypeOf<Value.Value>()))
  )

  const orders = yield* Table.make({ schema: Order, key: "id" })
  const notes = Table.changes(orders).pipe(
    Pipe.select(Select.column("note")),
    Pipe.debounce(10),
    Pipe.cells,
    Pipe.values({ newValue: Predicate.isString })
  )
  yield* Stream.runForEach(notes, (cell) => Effect.succeed(expectTypeOf(cell.newValue).toExtend<string>()))
  expectTypeOf(Table.changes(orders).pipe(Pipe.rows)).toEqualTypeOf<Stream.Stream<Commit.RowChange<Order>>>()
  // @ts-expect-error a misspelt column
  Table.changes(orders).pipe(Pipe.select(Select.column("nope")))
  expectTypeOf(yield* Table.find("orders", { schema: Order, key: "id" })).toEqualTypeOf(orders)
})

expectTypeOf(
  people.pipe(
    Edit.addColumn("age", [3]),
    Edit.renameColumn("id", "no"),
    Edit.removeColumn("name"),
    Snapshot.sort("age", "desc")
  )
).toEqualTypeOf<Snapshot.Snapshot<{ readonly no: number; readonly age: number }, "no">>()
// @ts-expect-error the column holds text
Edit.replaceColumn(people, "name", [1])
// @ts-expect-error text is not Html
export const forged: Html.Html = { markup: "<script>" }
