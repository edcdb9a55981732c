import { Query, type Value } from "tidetable"
import { expectTypeOf } from "vitest"
import { keyOf, quotes, rowOf, sheet, type Trade, trades } from "./rows.js"

// pick and omit
type Brief = Query.Query<{ readonly id: number; readonly size: bigint | null }, "id", true>
expectTypeOf(trades.pipe(Query.pick("id", "size"))).toEqualTypeOf<Brief>()
expectTypeOf(Query.pick(trades, "id", "size")).toEqualTypeOf<Brief>()
expectTypeOf(trades.pipe(Query.omit("symbol", "at"))).toEqualTypeOf<Brief>()
expectTypeOf(Query.omit(trades, "symbol", "at")).toEqualTypeOf<Brief>()
expectTypeOf(keyOf(Query.from(quotes).pipe(Query.pick("symbol", "bid")))).toBeNever()
expectTypeOf(keyOf(Query.from(quotes).pipe(Query.omit("time")))).toBeNever()
// @ts-expect-error no such column
trades.pipe(Query.pick("id", "price"))
// @ts-expect-error no such column
Query.omit(trades, "price")
// @ts-expect-error it needs a column
trades.pipe(Query.pick())

// rename
const swapped = Query.from(quotes).pipe(Query.rename({ time: "bid", bid: "time" }))
expectTypeOf(rowOf(swapped)).toEqualTypeOf<{ readonly symbol: string; readonly bid: Date; readonly time: number }>()
expectTypeOf(keyOf(swapped)).toEqualTypeOf<readonly ["symbol", "bid"]>()
expectTypeOf(keyOf(Query.rename(trades, { id: "no" }))).toEqualTypeOf<"no">()
expectTypeOf(keyOf(Query.rename(Query.distinct(trades), { id: "no" }))).toBeNever()
// @ts-expect-error no such column
trades.pipe(Query.rename({ id: "no", price: "cost" }))
// @ts-expect-error the name is taken
trades.pipe(Query.rename({ id: "symbol" }))

// limit and orderBy
const top = trades.pipe(
  Query.orderBy([["size", { direction: "desc", empty: "first" }], "symbol"], { locale: "de" }),
  Query.limit(3, { per: "symbol", rank: "place" })
)
expectTypeOf(rowOf(top)).branded.toEqualTypeOf<Trade & { readonly place: number }>()
expectTypeOf(keyOf(top)).toEqualTypeOf<"id">()
expectTypeOf(keyOf(Query.limit(trades, 3, { rank: "id" }))).toBeNever()
expectTypeOf(trades.pipe(Query.limit(3))).toEqualTypeOf(trades)
// @ts-expect-error empty cells go first or last
Query.orderBy(trades, "size", { empty: "middle" })

// Without a rank, they give back the very type that they were given, also where that is generic.
export const page = <A, K, Live extends boolean>(
  query: Query.Query<A, K, Live>,
  by: keyof A & string,
  direction: "asc" | "desc" | undefined,
  options?: Query.LimitOptions<A>
): ReadonlyArray<Query.Query<A, K, Live>> => [
  query.pipe(Query.orderBy(by, direction), Query.limit(10)),
  query.pipe(Query.orderBy([[by, "desc"], by]), Query.limit(10, options)),
  query.pipe(Query.orderBy<A>(by), Query.limit<A>(10, { per: by, offset: 1 })),
  Query.limit(Query.orderBy(query, by, direction), 10, options),
  Query.limit<A, K, Live>(query, 10, { per: [by] })
]
export const newest = <A extends { readonly at: Date }, K>(query: Query.Query<A, K>): Query.Query<A, K> =>
  query.pipe(Query.orderBy("at", "desc"), Query.limit(1, { per: "at" }))
expectTypeOf(trades.pipe(Query.limit<Trade>(3))).toEqualTypeOf(trades)

// Sheets
expectTypeOf(rowOf(sheet.pipe(Query.pick("a", "b")))).toEqualTypeOf<{
  readonly a: Value.Value
  readonly b: Value.Value
}>()
const loose = sheet.pipe(Query.omit("a"), Query.rename({ b: "c" }), Query.limit(1, { rank: "place" }))
expectTypeOf(rowOf(loose).other).toEqualTypeOf<Value.Value | undefined>()
expectTypeOf(rowOf(loose).place).toEqualTypeOf<number>()
