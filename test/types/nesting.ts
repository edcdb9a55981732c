/** A data-first operator may be written inline as either input of another. */
import { Aggregate, Query, Snapshot } from "tidetable"
import { expectTypeOf } from "vitest"
import { keyOf, quotes, rowOf, type Trade, trades } from "./rows.js"

const bids = Query.from(quotes)
const on = { symbol: "symbol" } as const
const near = { on, time: { at: "time" }, before: 1, after: 1 } as const
const best = { bid: Aggregate.max("bid") }

const joined = trades.pipe(Query.join(Query.groupBy(bids, "symbol", best), { on: { symbol: "symbol" }, how: "left" }))
expectTypeOf(rowOf(joined)).branded.toEqualTypeOf<Trade & { readonly bid: number | null }>()
expectTypeOf(keyOf(joined)).toEqualTypeOf<"id">()
expectTypeOf(Query.join(trades, Query.groupBy(bids, "symbol", best), { on, how: "left" })).toEqualTypeOf(joined)
const both = Query.join(
  Query.where(trades, (trade) => trade.id > 1),
  Query.select(bids, ({ bid, symbol }) => ({ name: symbol, bid })),
  { on: { symbol: "name" } }
)
expectTypeOf(rowOf(both)).branded.toEqualTypeOf<Trade & { readonly name: string; readonly bid: number }>()

const asOf = trades.pipe(Query.joinAsOf(Query.limit(bids, 9), { on, time: { at: "time" } }))
expectTypeOf(rowOf(asOf).bid).toEqualTypeOf<number>()
const asOfFirst = Query.joinAsOf(Query.limit(trades, 9), Query.limit(bids, 9), { on, time: { at: "time" } })
expectTypeOf(asOfFirst).toEqualTypeOf(asOf)
const within = trades.pipe(Query.joinWithin(Query.limit(bids, 9), near))
expectTypeOf(rowOf(within).bid).toEqualTypeOf<number>()
const withinFirst = Query.joinWithin(Query.limit(trades, 9), Query.limit(bids, 9), near)
expectTypeOf(withinFirst).toEqualTypeOf(within)
const united = trades.pipe(Query.union(Query.limit(trades, 9)))
expectTypeOf(rowOf(united)).toEqualTypeOf<Trade>()
const symbols = Query.union(Query.pick(trades, "symbol"), Query.pick(bids, "symbol"))
expectTypeOf(rowOf(symbols)).toEqualTypeOf<{ readonly symbol: string }>()
Query.union(trades, Query.limit(trades, 9))
Query.union(Query.limit(trades, 9), trades)
Query.join(Query.limit(trades, 9), quotes, { on })
const names = Snapshot.fromRows([{ symbol: "a", name: "b" }], { key: "symbol" })
Query.enrich(Query.limit(trades, 9), Snapshot.sort(names, "name"), { on })
trades.pipe(Query.enrich(Snapshot.sort(names, "name"), { on }))

const grouped = Query.groupBy(Query.window(Query.limit(trades, 9), "at", { size: 5 }), "windowStart", {
  sum: Aggregate.sum("id")
})
expectTypeOf(rowOf(grouped)).toEqualTypeOf<{ readonly windowStart: Date; readonly sum: number }>()
Query.aggregate(Query.limit(trades, 9), { sum: Aggregate.sum("id") })
Query.aggregate(Query.limit(trades, 9), { n: Aggregate.where(Aggregate.count(), (row: Trade) => row.id > 1) })
Query.limit(Query.orderBy(Query.limit(trades, 9), "at"), 1, { per: "symbol" })
Query.sessions(Query.limit(trades, 9), "at", { gap: 5, per: "symbol" }, { sum: Aggregate.sum("id") })
Query.over(Query.limit(trades, 9), { orderBy: "at", range: 5 }, { before: Aggregate.lag("id") })
Query.dedupe(Query.limit(trades, 9), "id", { within: 5 })
Query.withColumns(Query.limit(trades, 9), { next: (row) => row.id + 1 })
const reshaped = Query.rename(Query.omit(Query.pick(Query.limit(trades, 9), "id", "at"), "at"), { id: "no" })
expectTypeOf(reshaped).toEqualTypeOf<Query.Query<{ readonly no: number }, "no", true>>()

// They are checked all the same.
// @ts-expect-error the right side has no such column
trades.pipe(Query.join(Query.limit(bids, 9), { on: { symbol: "cymbal" } }))
// @ts-expect-error both sides have `id`
Query.join(Query.limit(trades, 9), Query.limit(trades, 9), { on })
// @ts-expect-error the right column holds text
Query.joinAsOf(trades, Query.limit(bids, 9), { on, time: { at: "symbol" } })
// @ts-expect-error the columns differ
trades.pipe(Query.union(Query.limit(bids, 9)))
// @ts-expect-error no such column
Query.orderBy(Query.limit(trades, 9), "when")
