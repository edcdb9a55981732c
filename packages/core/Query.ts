/**
 * Tables described in terms of others. `Table.derive` keeps one current at a cost set by the change, and `run` gives
 * the same rows once, from snapshots. The functions that a query is given should be pure.
 */
import { dual } from "effect/Function"
import { sortKeys } from "./edits/columns.js"
import type { SortBy } from "./edits/types.js"
import { QueryError } from "./errors.js"
import * as enriching from "./events/enrich.js"
import * as finalising from "./events/final.js"
import * as grouping from "./events/grouping.js"
import * as joining from "./events/join.js"
import * as limiting from "./events/limit.js"
import * as feeds from "./events/source.js"
import { type Snapshot, snapshotOf, type Source } from "./model.js"
import type { Aggregator } from "./query/accumulators.js"
import { Evaluation } from "./query/evaluation.js"
import * as explaining from "./query/explain.js"
import * as expanding from "./query/flatMap.js"
import type { How, JoinOptions as PlannedJoin } from "./query/joinRows.js"
import type {
  EnrichHow,
  EnrichOptions,
  Joined,
  JoinedKey,
  JoinOptions,
  On,
  SameColumns,
  United
} from "./query/joinTypes.js"
import { Journal } from "./query/journal.js"
import type {
  Aggregates,
  Extended,
  Formulas,
  Grouped,
  KeyWithout,
  Query,
  TimeColumnOf,
  Windowed
} from "./query/model.js"
import { PlannedQuery, planOf, queryOf } from "./query/model.js"
import type { Plan } from "./query/operator.js"
import * as rowwise from "./query/rowwise.js"
import * as sources from "./query/source.js"
import * as uniting from "./query/union.js"
import * as windowing from "./query/window.js"
import type { WindowOptions } from "./query/window.js"
import { columnList } from "./structure/layout.js"
import { SnapshotImpl } from "./structure/snapshot.js"
import type { ColumnOf, Columns, StoredRow } from "./types.js"
import type { Fields } from "./values/kinds.js"

export type { RowFault } from "./query/faults.js"
export type { Query } from "./query/model.js"
export type { WindowOptions } from "./query/window.js"

const isDataFirst = (args: IArguments): boolean => args[0] instanceof PlannedQuery

/** An operator in both forms, from a function on plans. */
const operator = <F, Args extends ReadonlyArray<unknown>>(
  arity: number | typeof isDataFirst,
  f: (input: Plan, ...args: Args) => Plan
): F => dual(arity as number, (self: PlannedQuery, ...args: Args) => new PlannedQuery(f(self.plan, ...args))) as F

const planFor = (input: object): Plan => (input instanceof PlannedQuery ? input.plan : feeds.from(input))

interface LooseJoinOptions {
  readonly on: Record<string, string>
  readonly how?: How
  readonly prefix?: string
}

const joinOptions = ({ how = "inner", on, prefix = "" }: LooseJoinOptions): PlannedJoin => ({
  on: Object.entries(on ?? {}),
  how,
  prefix
})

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

type Other<B, KB, LiveB extends boolean> = Query<B, KB, LiveB> | Source<B, KB, LiveB>

/** The rows of both, which have the same columns. Repeats stay; `distinct` drops them. */
export const union: {
  <A, B, LiveB extends boolean>(
    other: Other<B, unknown, LiveB> & SameColumns<A, B>
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<United<A, B>, never, Live | LiveB>
  <A, Live extends boolean, B, LiveB extends boolean>(
    self: Query<A, unknown, Live>,
    other: Other<B, unknown, LiveB> & SameColumns<A, B>
  ): Query<United<A, B>, never, Live | LiveB>
} = operator(2, (input, other: object) => uniting.union(input, planFor(other)))

/**
 * Pairs each row with the rows of `other` that equal it in the `on` columns. An empty cell joins nothing.
 *
 * Rows are flat: the left columns, then the right ones, each behind `prefix` if there is one. A name that both sides
 * have needs a prefix, unless it is joined to its namesake. Where an inner or left join is on the key of `other`, and in
 * a semi or anti join, the result keeps the left key. Any join but a full one keeps the left order.
 */
export const join: {
  <
    A,
    B,
    KB,
    LiveB extends boolean,
    const O extends On<A, B>,
    H extends How = "inner",
    const Prefix extends string = ""
  >(
    other: Other<B, KB, LiveB>,
    options: JoinOptions<A, B, O, H, Prefix>
  ): <K, Live extends boolean>(
    self: Query<A, K, Live>
  ) => Query<Joined<A, B, O, H, Prefix>, JoinedKey<K, KB, O, H>, Live | LiveB>
  <
    A,
    K,
    Live extends boolean,
    B,
    KB,
    LiveB extends boolean,
    const O extends On<A, B>,
    H extends How = "inner",
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    other: Other<B, KB, LiveB>,
    options: JoinOptions<A, B, O, H, Prefix>
  ): Query<Joined<A, B, O, H, Prefix>, JoinedKey<K, KB, O, H>, Live | LiveB>
} = operator(3, (input, other: object, options: LooseJoinOptions) =>
  joining.join(input, planFor(other), joinOptions(options))
)

/**
 * Looks each event up by the key of an ordinary table, as that stood when the event was appended, and never revises it.
 * So it keeps nothing, where a `join` would keep every event. Its rows are made as a join's are.
 *
 * With `time`, the table has several rows for a key, such as rates with the date from which they hold, and an event takes
 * the latest at or before its own time.
 */
export const enrich: {
  <
    A,
    B,
    LiveB extends boolean,
    const O extends On<A, B>,
    H extends EnrichHow = "inner",
    const Prefix extends string = ""
  >(
    table: Source<B, unknown, LiveB>,
    options: EnrichOptions<A, B, O, H, Prefix>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Joined<A, B, O, H, Prefix>, K, Live | LiveB>
  <
    A,
    K,
    Live extends boolean,
    B,
    LiveB extends boolean,
    const O extends On<A, B>,
    H extends EnrichHow = "inner",
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    table: Source<B, unknown, LiveB>,
    options: EnrichOptions<A, B, O, H, Prefix>
  ): Query<Joined<A, B, O, H, Prefix>, K, Live | LiveB>
} = operator(3, (input, table: object, options: LooseJoinOptions & { time?: Record<string, string> }) =>
  enriching.enrich(input, table, { ...joinOptions(options), time: options.time && Object.entries(options.time) })
)

/**
 * Gives each row once, when it can no longer change: a window's rows when the watermark has closed it. Its result is an
 * event table. `Table.derive` refuses it for rows that can never be final. Over snapshots, every row is.
 */
export const final = <A, K, Live extends boolean>(self: Query<A, K, Live>): Query<A, K, Live> =>
  queryOf(finalising.final(planOf(self)))

/**
 * Sorts by one column or several, as `Value.compare` does; ties go by identity. The order lasts through `where`,
 * `select`, `withColumns`, `flatMap`, `window`, `limit`, and the left side of any join but a full one. `explain` marks
 * where it is lost.
 */
export const orderBy: {
  <A>(
    by: NoInfer<SortBy<ColumnOf<A>>>,
    direction?: "asc" | "desc"
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<A, K, Live>
  <A, K, Live extends boolean>(
    self: Query<A, K, Live>,
    by: NoInfer<SortBy<ColumnOf<A>>>,
    direction?: "asc" | "desc"
  ): Query<A, K, Live>
} = operator(isDataFirst, (input, by: SortBy<string>, direction?: "asc" | "desc") =>
  rowwise.orderBy(input, sortKeys(by, direction) as ReadonlyArray<[string, "asc" | "desc"]>)
)

export interface LimitOptions<A> {
  /** How many rows to pass over first. */
  readonly offset?: number
  /** Counts within each group of these columns, which gives the top rows of each. */
  readonly per?: Columns<A>
}

/** The first rows in order or, without one, by identity. */
export const limit: {
  <A>(
    count: number,
    options?: NoInfer<LimitOptions<A>>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<A, K, Live>
  <A, K, Live extends boolean>(
    self: Query<A, K, Live>,
    count: number,
    options?: NoInfer<LimitOptions<A>>
  ): Query<A, K, Live>
} = operator(isDataFirst, (input, count: number, options?: LimitOptions<Fields>) =>
  limiting.limit(input, count, options?.offset ?? 0, columnList(options?.per))
)

/**
 * Adds `windowStart` and `windowEnd`, to group by. A window includes its start and not its end. With `every` they hop,
 * and a row comes once for each that it lies in, up to 10,000. A row with an empty time lies in none.
 */
export const window: {
  <A, const C extends TimeColumnOf<A> & keyof A>(
    column: C,
    options: WindowOptions
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<Windowed<A, C>, never, Live>
  <A, Live extends boolean, const C extends TimeColumnOf<A> & keyof A>(
    self: Query<A, unknown, Live>,
    column: C,
    options: WindowOptions
  ): Query<Windowed<A, C>, never, Live>
} = operator(3, windowing.window)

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
export const run = <A, K>(self: Query<A, K, false>, options?: { readonly onError?: "fail" | "skip" }): Snapshot<A, K> =>
  snapshotOf(new Evaluation(planOf(self), readSnapshot, new Journal(), options?.onError === "skip").result)

/**
 * The plan as a tree of text, with the last operator at the top. It marks each operator at which an order is lost,
 * and says what each one that reads events keeps.
 */
export const explain = (self: Query<unknown, unknown>): string =>
  explaining.explain(planOf(self), sources.lastCommitted)
