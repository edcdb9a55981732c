/**
 * Summaries for `Query.groupBy`, `aggregate`, `sessions` and `over`. Each follows its group by the change, skips empty cells, and
 * depends only on the rows now present. Over no values, a count is 0 and the others are empty.
 */
import * as accumulators from "./query/accumulators.js"
import * as composed from "./query/aggregates.js"
import * as own from "./query/custom.js"
import type { Aggregate, Filtered, From, Lag } from "./query/model.js"
import * as ordered from "./query/ordered.js"
import * as spread from "./query/variance.js"
import type { Stored } from "./types.js"

export type { Reducer } from "./query/custom.js"
export type { Aggregate, From, Lag } from "./query/model.js"

const typed = <T>(aggregator: accumulators.Aggregator): T => aggregator as T

/** How many rows there are or, given a column, how many have a value in it. */
export const count = <const C extends string = never>(column?: C): Aggregate<NoInfer<C>, never, number> =>
  typed(accumulators.count(column))

/** The sum, in the column's type. That of bigints or decimals is exact; that of floats is the true sum, rounded once. */
export const sum = <const C extends string>(column: C): Aggregate<C, C, From<"sum", C>> =>
  typed(accumulators.sum(column))

/** The mean: of floats, the true one rounded once; of bigints or decimals, a decimal of up to 34 significant digits. */
export const mean = <const C extends string>(column: C): Aggregate<C, C, From<"mean", C>> =>
  typed(accumulators.mean(column))

/** How many different values there are. */
export const countDistinct = <const C extends string>(column: C): Aggregate<C, never, number> =>
  typed(accumulators.countDistinct(column))

/** The lowest value of any kind, by `Value.compare`. */
export const min = <const C extends string>(column: C): Aggregate<C, never, From<"value", C>> =>
  typed(ordered.min(column))

/** The highest value of any kind, by `Value.compare`. */
export const max = <const C extends string>(column: C): Aggregate<C, never, From<"value", C>> =>
  typed(ordered.max(column))

/**
 * The value of `column` in the row with the lowest `by`, even if that value is empty. Rows with an empty `by` are passed over.
 * Of rows that tie, that with the lowest identity counts.
 */
export const minBy = <const C extends string, const By extends string>(
  column: C,
  by: By
): Aggregate<C | By, never, From<"value", C, By>> => typed(ordered.valueAt("minBy", column, by))

/** The value of `column` in the row with the highest `by`: the top bidder, say. Ties and empty cells go as for `minBy`. */
export const maxBy = <const C extends string, const By extends string>(
  column: C,
  by: By
): Aggregate<C | By, never, From<"value", C, By>> => typed(ordered.valueAt("maxBy", column, by))

/** The first value of `column` in the order of `by`, passing over empty cells. Of rows that tie, the earlier counts. */
export const first = <const C extends string, const By extends string>(
  column: C,
  by: By
): Aggregate<C | By, never, From<"value", C, By>> => typed(ordered.valueAtEnd("first", column, by))

/** The last value of `column` in the order of `by`, as `first`: a closing price, say. Of rows that tie, the later counts. */
export const last = <const C extends string, const By extends string>(
  column: C,
  by: By
): Aggregate<C | By, never, From<"value", C, By>> => typed(ordered.valueAtEnd("last", column, by))

/** Only in `Query.over`: the cell of the row so many before, from 1 to 10,000, whatever the frame. Empty if there is none. */
export const lag = <const C extends string>(column: C, rows = 1): Lag<C> =>
  new composed.Lag(column, rows) as unknown as Lag<C>

/** An aggregate of only those rows that pass a test, as SQL's `FILTER` is. */
export const where = <Reads extends string, Numbers extends string, Result, Of, A>(
  aggregate: Aggregate<Reads, Numbers, Result, Of>,
  predicate: (row: A) => boolean
): Aggregate<Reads, Numbers, Filtered<Result>, A & NoInfer<Of>> =>
  typed(composed.where(aggregate, predicate as (row: unknown) => boolean))

export interface SpreadOptions {
  /** Divides by the count, not by one less. Without it, a single value has no variance. */
  readonly population?: boolean
}

/** The variance of a sample: the true one, rounded once. */
export const variance = <const C extends string>(column: C, options?: SpreadOptions): Aggregate<C, C, number | null> =>
  typed(spread.variance("variance", column, options?.population ?? false))

/** The square root of `variance`. */
export const stddev = <const C extends string>(column: C, options?: SpreadOptions): Aggregate<C, C, number | null> =>
  typed(spread.variance("stddev", column, options?.population ?? false))

/** The value a share `q` of the way from the lowest to the highest, interpolated. It has the type of a mean. */
export const quantile = <const C extends string>(column: C, q: number): Aggregate<C, C, From<"mean", C>> =>
  typed(ordered.quantile("quantile", column, q))

/** The `quantile` at 0.5. */
export const median = <const C extends string>(column: C): Aggregate<C, C, From<"mean", C>> =>
  typed(ordered.quantile("median", column, 0.5))

/** An aggregate of your own over a column's values. It needs `remove`, or else `merge`. */
export const custom = <const C extends string, V, S, Result>(
  column: C,
  reducer: own.Reducer<V, S, Result>
): Aggregate<C, never, From<"own", C, C, Stored<Result>>, { readonly [_ in C]?: V | null }> =>
  typed(own.custom(column, reducer as own.Reducer<unknown, unknown, unknown>))
