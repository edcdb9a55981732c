import type { BigDecimal, DateTime, Option } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { expectTypeOf } from "vitest"

declare const orders: Table.Table<
  { readonly id: number; readonly sku: string; readonly at: Date; readonly n: bigint | null },
  "id"
>
declare const stock: Table.Table<{ readonly sku: string; readonly price: number }, "sku">
declare const rowOf: <A, K>(query: Query.Query<A, K>) => A
declare const keyOf: <A, K>(query: Query.Query<A, K>) => K
type Order = { readonly id: number; readonly sku: string; readonly at: Date; readonly n: bigint | null }
const from = Query.from(orders)

const left = from.pipe(Query.join(stock, { on: { sku: "sku" }, how: "left" }))
expectTypeOf(rowOf(left).price).toEqualTypeOf<number | null>()
expectTypeOf(rowOf(left).id).toEqualTypeOf<number>()
expectTypeOf(keyOf(left)).toEqualTypeOf<"id">()
const full = Query.join(from, stock, { on: { sku: "sku" }, how: "full" })
expectTypeOf(rowOf(full)).toEqualTypeOf<{
  readonly id: number | null
  readonly sku: string
  readonly at: Date | null
  readonly n: bigint | null
  readonly price: number | null
}>()
expectTypeOf(keyOf(full)).toBeNever()
expectTypeOf(rowOf(from.pipe(Query.join(orders, { on: { id: "n" }, how: "anti" })))).toEqualTypeOf<Order>()
expectTypeOf(
  rowOf(from.pipe(Query.join(orders, { on: { id: "n", sku: "sku" }, prefix: "next_" }))).next_at
).toEqualTypeOf<Date>()

const summary = from.pipe(
  Query.window("at", { size: "1 hour" }),
  Query.groupBy("windowStart", {
    last: Aggregate.maxBy("sku", "at"),
    first: Aggregate.min("at"),
    sum: Aggregate.sum("n"),
    middle: Aggregate.median("n"),
    spread: Aggregate.stddev("id"),
    kinds: Aggregate.countDistinct("sku"),
    letters: Aggregate.custom("sku", {
      empty: 0,
      add: (n, sku: string) => n + sku.length,
      merge: (a, b) => a + b,
      result: (n) => `${n}`
    })
  }),
  Query.orderBy([["sum", "desc"], "last"]),
  Query.limit(3, { per: "last" })
)
expectTypeOf(rowOf(summary)).toEqualTypeOf<{
  readonly windowStart: Date
  readonly last: string
  readonly first: Date
  readonly sum: bigint | null
  readonly middle: BigDecimal.BigDecimal | null
  readonly spread: number | null
  readonly kinds: number
  readonly letters: string
}>()

const both = from.pipe(
  Query.flatMap(({ sku }) => [{ sku, price: null }]),
  Query.union(stock),
  Query.distinct
)
expectTypeOf(rowOf(both)).toEqualTypeOf<{ readonly sku: string; readonly price: number | null }>()
export const errors = Table.derive(both, { onError: "skip" })

// Each of these is refused, with a message that has the text after the colon.
// @ts-expect-error: Both sides have a column \"id\": set prefix to part them
from.pipe(Query.join(orders, { on: { sku: "sku", at: "at", n: "n" } }))
// @ts-expect-error: The left side has no column \"skew\"
Query.join(from, stock, { on: { sku: "sku", skew: "sku" } })
// @ts-expect-error: Type '"price"' is not assignable to type '"sku"'
Query.join(from, stock, { on: { sku: "price" } })
// @ts-expect-error: Only one side of the union has a column
Query.union(from, stock)
// @ts-expect-error: a column of Date, DateTime or milliseconds
Query.window(from, "sku", { size: 1 })
// @ts-expect-error: "prize"
Query.orderBy(from, "prize")
// @ts-expect-error: a column of numbers
Query.aggregate(from, { total: Aggregate.sum("sku") })
Query.aggregate(from, {
  // @ts-expect-error: 'number' is not assignable to type 'string'
  own: Aggregate.custom("id", { empty: 0, add: (n, _: string) => n, merge: (n) => n, result: (n) => n })
})

declare const readings: Table.Table<{ readonly n: Option.Option<number>; readonly at: Option.Option<DateTime.Zoned> }>
const hourly = Query.from(readings).pipe(
  Query.join(orders, { on: { n: "id" }, how: "semi" }),
  Query.window("at", { size: "1 hour" }),
  Query.groupBy("windowStart", { sum: Aggregate.sum("n"), mean: Aggregate.mean("n"), max: Aggregate.max("n") })
)
expectTypeOf(rowOf(hourly)).toEqualTypeOf<{
  readonly windowStart: DateTime.Utc
  readonly sum: number | null
  readonly mean: number | null
  readonly max: Option.Option<number>
}>()
