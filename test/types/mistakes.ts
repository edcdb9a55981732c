/** A newcomer's commonest mistakes. The compiler's message for each has the text after the colon. */
import { Aggregate, Query, Table } from "tidetable"
import { type Quote, quotes, trades } from "./rows.js"

declare const ticks: Table.EventTable<Quote>
const time = new Date()

// @ts-expect-error: To keep columns by name, use Query.pick
trades.pipe(Query.select("id", "at"))
// @ts-expect-error: To keep columns by name, use Query.pick
Query.select(trades, "id", "at", "size")
// @ts-expect-error: To keep columns by name, use Query.pick
trades.pipe(Query.select("id"))
// @ts-expect-error: a column of Date, DateTime or milliseconds
trades.pipe(Query.window("symbol", { size: "1 hour" }))
// @ts-expect-error: a column of Date, DateTime or milliseconds
Query.sessions(trades, "symbol", { gap: "1 hour" }, {})
// @ts-expect-error: Type 'string' is not assignable to type 'number'
Table.upsert(quotes, [{ symbol: "a", time, bid: "1.5" }])
// @ts-expect-error: Property 'bid' is missing
Table.append(ticks, [{ symbol: "a", time }])
// @ts-expect-error: does not exist in type 'Several<
Table.append(ticks, { symbol: "a", time, bid: 1 })
// @ts-expect-error: 'EventTable<Quote>' is not assignable to parameter of type 'Table<
Table.upsert(ticks, [{ symbol: "a", time, bid: 1 }])
// @ts-expect-error: is not assignable to parameter of type 'Query<
Query.where(quotes, (quote) => quote.bid > 1)
// @ts-expect-error: Types of property 'timeZone' are incompatible
trades.pipe(Query.window("at", { size: "1 day", timeZone: "Europe/Berlin" }))
// @ts-expect-error: '"cymbal"' is not assignable
trades.pipe(Query.groupBy("cymbal", { n: Aggregate.count() }))
// @ts-expect-error: '"prize"' is not assignable
trades.pipe(Query.groupBy("symbol", { top: Aggregate.max("prize") }))
// @ts-expect-error: a column of numbers
trades.pipe(Query.groupBy("id", { total: Aggregate.sum("symbol") }))
// @ts-expect-error: Aggregate.lag works only by itself in Query.over
trades.pipe(Query.groupBy("id", { before: Aggregate.lag("at") }))
// @ts-expect-error: '"5 min"' is not assignable to type 'DurationInput
trades.pipe(Query.window("at", { size: "5 min" }))
// @ts-expect-error: Use Table.derive
Query.run(trades)
