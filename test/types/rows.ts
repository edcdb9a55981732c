/** Tables and helpers for the type tests of queries. */
import type { Query, Table, Value } from "tidetable"

export type Trade = { readonly id: number; readonly symbol: string; readonly at: Date; readonly size: bigint | null }
export type Quote = { readonly symbol: string; readonly time: Date; readonly bid: number }

export declare const trades: Query.Query<Trade, "id", true>
export declare const quotes: Table.Table<Quote, readonly ["symbol", "time"]>
export declare const sheet: Query.Query<{ readonly [column: string]: Value.Value }, never, true>

export declare const rowOf: <A, K>(query: Query.Query<A, K>) => A
export declare const keyOf: <A, K>(query: Query.Query<A, K>) => K
