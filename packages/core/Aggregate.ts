/**
 * Summaries for `Query.groupBy` and `Query.aggregate`. Each follows its group by the change, skips empty cells, and
 * depends only on the rows now present. Over no values, a count is 0 and the others are empty.
 */
import * as accumulators from "./query/accumulators.js"
import type { Aggregate, From } from "./query/model.js"

export type { Aggregate } from "./query/model.js"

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
