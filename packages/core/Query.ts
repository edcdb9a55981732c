/**
 * Tables described in terms of others. `Table.derive` keeps one current at a cost set by the change, and `run` gives
 * the same rows once, from snapshots. The functions that a query is given should be pure.
 */
import { dual } from "effect/Function"
import { QueryError } from "./errors.js"
import { type Snapshot, snapshotOf, type Source } from "./model.js"
import type { Aggregator } from "./query/accumulators.js"
import { Evaluation } from "./query/evaluation.js"
import * as grouping from "./query/groupBy.js"
import * as joining from "./query/join.js"
import type { Checked, Joined, JoinedKey, On } from "./query/joinTypes.js"
import { Journal } from "./query/journal.js"
import type { Aggregates, Extended, Formulas, Grouped, KeyWithout, Query } from "./query/model.js"
import { PlannedQuery, planOf, queryOf } from "./query/model.js"
import type { Plan } from "./query/operator.js"
import * as rowwise from "./query/rowwise.js"
import * as sources from "./query/source.js"
import { columnList } from "./store/layout.js"
import { Store } from "./store/store.js"
import type { Columns, StoredRow } from "./types.js"
import type { Fields } from "./values/kinds.js"

export type { Query } from "./query/model.js"

/** An operator in both forms, from a function on plans. */
const operator = <F, Args extends ReadonlyArray<unknown>>(arity: number, f: (input: Plan, ...args: Args) => Plan): F =>
  dual(arity, (self: PlannedQuery, ...args: Args) => new PlannedQuery(f(self.plan, ...args))) as F

const planFor = (input: object): Plan => (input instanceof PlannedQuery ? input.plan : sources.from(input))

/** The rows of a table or a snapshot. */
export const from = <A, K, Live extends boolean>(source: Source<A, K, Live>): Query<A, K, Live> =>
  queryOf(sources.from(source))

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
} = operator(2, (input, formulas: Formulas<Fields>) => rowwise.withColumns(input, Object.entries(formulas)))

/**
 * Pairs each row with the rows of `other` that equal it in the `on` columns. An empty cell joins nothing.
 *
 * Rows are flat: the left columns, then the right ones, each behind `prefix` if there is one. A name that both sides
 * have needs a prefix, unless it is joined to its namesake. Where `other` is joined on its key, the result keeps the
 * left key.
 */
export const join: {
  <A, B, KB, LiveB extends boolean, const O extends On<A, B>, const Prefix extends string = "">(
    other: Query<B, KB, LiveB> | Source<B, KB, LiveB>,
    options: { readonly on: O; readonly how?: "inner"; readonly prefix?: Prefix } & NoInfer<Checked<A, B, O, Prefix>>
  ): <K, Live extends boolean>(
    self: Query<A, K, Live>
  ) => Query<Joined<A, B, O, Prefix>, JoinedKey<K, KB, O>, Live | LiveB>
  <
    A,
    K,
    Live extends boolean,
    B,
    KB,
    LiveB extends boolean,
    const O extends On<A, B>,
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    other: Query<B, KB, LiveB> | Source<B, KB, LiveB>,
    options: { readonly on: O; readonly how?: "inner"; readonly prefix?: Prefix } & NoInfer<Checked<A, B, O, Prefix>>
  ): Query<Joined<A, B, O, Prefix>, JoinedKey<K, KB, O>, Live | LiveB>
} = operator(3, (input, other: object, options: { on: Record<string, string>; prefix?: string }) =>
  joining.join(input, planFor(other), { on: Object.entries(options.on), prefix: options.prefix ?? "" })
)

/** One row for each distinct value of a column or of several, keyed by those columns. Empty cells form one group. */
export const groupBy: {
  <A, const By extends Columns<A>, G extends Aggregates<A>>(
    by: By,
    aggregates: G
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<Grouped<A, By, G>, By, Live>
  <A, Live extends boolean, const By extends Columns<A>, G extends Aggregates<A>>(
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
  <A, Live extends boolean, G extends Aggregates<A>>(
    self: Query<A, unknown, Live>,
    aggregates: G
  ): Query<Grouped<A, never, G, null>, never, Live>
} = operator(2, (input, aggregates: Record<string, Aggregator>) => grouping.groupBy(input, [], aggregates))

const readSnapshot = (source: object): Store => {
  if (source instanceof Store) return source
  throw new QueryError({
    operator: "run",
    reason: "It reads only snapshots. Use Table.derive, or take a Table.snapshot first"
  })
}

/** The result of a query over snapshots. Throws a `QueryError` if the query does not fit them, or a function throws. */
export const run = <A, K>(self: Query<A, K, false>): Snapshot<A, K> =>
  snapshotOf(new Evaluation(planOf(self), readSnapshot, new Journal()).result)
