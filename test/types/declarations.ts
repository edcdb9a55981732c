/** What a library exports must have a type that its declaration files can name. */
import { Aggregate, Query, type Table } from "tidetable"
import { expectTypeOf } from "vitest"
import type { Quote } from "./rows.js"

declare const ticks: Table.EventTable<Quote>
expectTypeOf(Query.from(ticks)).toEqualTypeOf<Query.Query<Quote, never, Query.OverEvents>>()
expectTypeOf(Aggregate.sum("bid")).toEqualTypeOf<Aggregate.Aggregate<"bid", "bid", Aggregate.From<"sum", "bid">>>()
