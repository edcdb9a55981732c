/**
 * Tables described in terms of others. `Table.derive` keeps one current at a cost set by the change, and `run` gives
 * the same rows once, from snapshots. The functions that a query is given should be pure.
 */
import { QueryError } from "./errors.js"
import * as finalising from "./events/final.js"
import * as grouping from "./events/grouping.js"
import * as limiting from "./events/limit.js"
import * as feeds from "./events/source.js"
import { type Snapshot, snapshotOf, type Source } from "./model.js"
import { isDataFirst, operator, type Other, type Pending, planFor } from "./operators/dual.js"
import type { Aggregator } from "./query/accumulators.js"
import { Evaluation } from "./query/evaluation.js"
import * as explaining from "./query/explain.js"
import * as expanding from "./query/flatMap.js"
import type { SameColumns, United } from "./query/joinTypes.js"
import { Journal } from "./query/journal.js"
import type { Aggregates, Extended, Formulas, Grouped, KeyWithout, Query, Ranked, RankedKey } from "./query/model.js"
import { planOf, queryOf } from "./query/model.js"
import * as ordering from "./query/orderBy.js"
import { ranking } from "./query/ranking.js"
import * as rowwise from "./query/rowwise.js"
import * as sources from "./query/source.js"
import * as uniting from "./query/union.js"
import { columnList } from "./structure/layout.js"
import { SnapshotImpl } from "./structure/snapshot.js"
import type { ColumnOf, Columns, Hint, StoredRow } from "./types.js"
import type { Fields } from "./values/kinds.js"

export { omit, pick, rename } from "./operators/columns.js"
export { enrich, join, joinAsOf, joinWithin } from "./operators/joins.js"
export { dedupe, over, type OverOptions, type SessionOptions, sessions, window } from "./operators/time.js"
export type { OverEvents } from "./model.js"
export type { CalendarOptions } from "./query/calendar.js"
export type { RowFault } from "./query/faults.js"
export type { WindowOptions } from "./query/grid.js"
export type { Query } from "./query/model.js"
export type { OrderOptions } from "./query/orderBy.js"

/** The rows of a table or a snapshot. */
export const from = <A, K, Live extends boolean>(source: Source<A, K, Live>): Query<A, K, Live> =>
  queryOf(feeds.from(source))

/** The rows that pass a test. A type guard narrows the row type. */
export const where: {
  <A, B extends A>(
    guard: (row: NoInfer<A>) => row is B
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<B, K, Live>
  <A>(predicate: (row: NoInfer<A>) => boolean): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<A, K, Live>
  <A, K, Live extends boolean, B extends A>(self: Query<A, K, Live>, guard: (row: A) => row is B): Query<B, K, Live>
  <A, K, Live extends boolean>(self: Query<A, K, Live>, predicate: (row: A) => boolean): Query<A, K, Live>
} = operator(2, rowwise.where)

/** A new row for each row. It keeps the identity of the old one, but the result has no key to look it up by. */
export const select: {
  <A, B extends object>(
    f: (row: A) => B
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<StoredRow<B>, never, Live>
  // No call fits this. It is here for the message of one that fits neither form.
  (column: Hint<"To keep columns by name, use Query.pick">, ...columns: ReadonlyArray<never>): never
  <A, Live extends boolean, B extends object>(
    self: Query<A, unknown, Live>,
    f: (row: A) => B
  ): Query<StoredRow<B>, never, Live>
} = operator(2, rowwise.select)

/** Adds or replaces columns. Each function is given the row as it came in. */
export const withColumns: {
  <A, F extends Formulas<A>>(
    formulas: F & Formulas<A>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Extended<A, F>, KeyWithout<K, keyof F>, Live>
  <A, K, Live extends boolean, F extends Formulas<A>>(
    self: Query<A, K, Live>,
    formulas: F
  ): Query<Extended<A, F>, KeyWithout<K, keyof F>, Live>
} = operator(2, rowwise.withColumns)

/** Any number of new rows for each row, up to 1,000,000. Each has the identity of the old one, and its position. */
export const flatMap: {
  <A, B extends object>(
    f: (row: A) => Iterable<B>
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<StoredRow<B>, never, Live>
  <A, Live extends boolean, B extends object>(
    self: Query<A, unknown, Live>,
    f: (row: A) => Iterable<B>
  ): Query<StoredRow<B>, never, Live>
} = operator(2, expanding.flatMap)

/** Each different row once. Rows are the same if all their cells are `Value.equals`. */
export const distinct = <A, Live extends boolean>(self: Query<A, unknown, Live>): Query<A, never, Live> =>
  queryOf(grouping.distinct(planOf(self)))

/** The rows of both, which have the same columns. Repeats stay; `distinct` drops them. */
export const union: {
  <A, B = Pending, LiveB extends boolean = boolean>(
    other: Other<B, unknown, LiveB> & SameColumns<A, B>
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<United<A, B>, never, Live | LiveB>
  <A = Pending, Live extends boolean = boolean, B = Pending, LiveB extends boolean = boolean>(
    self: Query<A, unknown, Live>,
    other: Other<B, unknown, LiveB> & SameColumns<A, B>
  ): Query<United<A, B>, never, Live | LiveB>
} = operator(2, (input, other: object) => uniting.union(input, planFor(other)))

/**
 * Gives each row once, when it can no longer change: a window's rows when the watermark has closed it. Its result is an
 * event table. `Table.derive` refuses it for rows that can never be final. Over snapshots, every row is.
 */
export const final = <A, K, Live extends boolean>(self: Query<A, K, Live>): Query<A, K, Live> =>
  queryOf(finalising.final(planOf(self)))

/**
 * Sorts by one column or several, as `Value.compare` does; ties go by identity. The order lasts through `where`,
 * `select`, `withColumns`, `flatMap`, `window`, `limit`, and the left side of any join but a full one. `explain` marks
 * where it is lost. `order` is a direction, or options, for each column that does not say otherwise.
 */
export const orderBy: {
  <A>(
    by: NoInfer<ordering.OrderBy<ColumnOf<A>>>,
    order?: ordering.Order
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<A, K, Live>
  <A = Pending, K = unknown, Live extends boolean = boolean>(
    self: Query<A, K, Live>,
    by: NoInfer<ordering.OrderBy<ColumnOf<A>>>,
    order?: ordering.Order
  ): Query<A, K, Live>
} = operator(isDataFirst, ordering.orderBy)

export interface LimitOptions<A, R extends string = never> {
  /** How many rows to pass over first. */
  readonly offset?: number
  /** Counts within each group of these columns, which gives the top rows of each. */
  readonly per?: Columns<A>
  /** The name of a new column for each row's position, from 1. It counts the rows that `offset` passes over. */
  readonly rank?: R
}

/** The first rows in order or, without one, by identity. */
export const limit: {
  <A, const R extends string = never>(
    count: number,
    options?: LimitOptions<NoInfer<A>, R>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Ranked<A, NoInfer<R>>, RankedKey<K, NoInfer<R>>, Live>
  <A = Pending, K = unknown, Live extends boolean = boolean, const R extends string = never>(
    self: Query<A, K, Live>,
    count: number,
    options?: LimitOptions<NoInfer<A>, R>
  ): Query<Ranked<A, NoInfer<R>>, RankedKey<K, NoInfer<R>>, Live>
} = operator(isDataFirst, (input, count: number, options?: LimitOptions<Fields, string>) => {
  const [offset, per] = [options?.offset ?? 0, columnList(options?.per)]
  const limited = limiting.limit(input, count, offset, per)
  return options?.rank === undefined ? limited : ranking(limited, options.rank, offset, per)
})

/** One row for each distinct value of a column or of several, keyed by those columns. Empty cells form one group. */
export const groupBy: {
  <A, const By extends Columns<A>, G extends Aggregates<A>>(
    by: By,
    aggregates: G
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<Grouped<A, By, G>, By, Live>
  <
    A = Pending,
    Live extends boolean = boolean,
    const By extends Columns<A> = Columns<A>,
    G extends Aggregates<A> = Aggregates<A>
  >(
    self: Query<A, unknown, Live>,
    by: By,
    aggregates: G
  ): Query<Grouped<A, By, G>, By, Live>
} = operator(3, (input, by: Columns<Fields>, aggregates: Record<string, Aggregator>) =>
  grouping.groupBy(input, columnList(by), aggregates)
)

/** One row, at index 0, that sums up all rows. It is there even when they are not. */
export const aggregate: {
  <A, G extends Aggregates<A>>(
    aggregates: G
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<Grouped<A, never, G, null>, never, Live>
  <A = Pending, Live extends boolean = boolean, G extends Aggregates<A> = Aggregates<A>>(
    self: Query<A, unknown, Live>,
    aggregates: G
  ): Query<Grouped<A, never, G, null>, never, Live>
} = operator(2, (input, aggregates: Record<string, Aggregator>) => grouping.groupBy(input, [], aggregates))

const readSnapshot = (source: object): SnapshotImpl => {
  if (source instanceof SnapshotImpl) return source
  throw new QueryError({
    operator: "run",
    reason: "It reads only snapshots. Use Table.derive, or take a Table.snapshot first"
  })
}

/**
 * The result of a query over snapshots. Throws a `QueryError` if the query does not fit them, or if a function throws;
 * with `onError: "skip"`, that row is left out instead.
 */
export const run = <A, K>(
  self: Query<A, K, false> | Hint<"Query.run reads only snapshots. Use Table.derive">,
  options?: { readonly onError?: "fail" | "skip" }
): Snapshot<A, K> =>
  snapshotOf(
    new Evaluation(planOf(self as Query<A, K>), readSnapshot, new Journal(), options?.onError === "skip").result
  )

/**
 * The plan as a tree of text, with the last operator at the top. It marks each operator at which an order is lost,
 * and says what each one that reads events keeps.
 */
export const explain = (self: Query<unknown, unknown>): string =>
  explaining.explain(planOf(self), sources.lastCommitted)
