/** The operators of `Query` that go by the time of one input. */
import type { DurationInput } from "effect/Duration"
import type { Aggregator } from "../query/accumulators.js"
import type { CalendarOptions } from "../query/calendar.js"
import type { WindowOptions } from "../query/grid.js"
import type {
  Aggregates,
  FrameAggregates,
  Framed,
  KeyWithout,
  Query,
  Sessioned,
  SessionKey,
  TimeColumnOf,
  Windowed
} from "../query/model.js"
import * as windowing from "../query/window.js"
import { columnList } from "../structure/layout.js"
import * as deduping from "../time/dedupe.js"
import * as framing from "../time/over.js"
import * as parting from "../time/sessions.js"
import type { ColumnOf, Columns, Hint } from "../types.js"
import type { Fields } from "../values/kinds.js"
import { isDataFirst, operator, type Pending } from "./dual.js"

type SizeOrCalendar =
  | (WindowOptions & { readonly [_ in keyof CalendarOptions]?: never })
  | (CalendarOptions & { readonly [_ in keyof WindowOptions]?: never })

/**
 * Adds `windowStart` and `windowEnd`, to group by. A window includes its start and not its end. With `every` they hop,
 * and a row comes once for each that it lies in, up to 10,000. A row with an empty time lies in none. With `calendar`, they are the
 * days, weeks, months, quarters or years of a time zone.
 */
export const window: {
  <A, const C extends TimeColumnOf<A> & keyof A>(
    column: C | Hint<"a column of Date, DateTime or milliseconds">,
    options: SizeOrCalendar
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<Windowed<A, C>, never, Live>
  <A = Pending, Live extends boolean = boolean, const C extends TimeColumnOf<A> & keyof A = TimeColumnOf<A> & keyof A>(
    self: Query<A, unknown, Live>,
    column: C | Hint<"a column of Date, DateTime or milliseconds">,
    options: SizeOrCalendar
  ): Query<Windowed<A, C>, never, Live>
} = operator(isDataFirst, windowing.window)

export interface SessionOptions<Per> {
  /** Rows that are this far apart, or further, are in different sessions. */
  readonly gap: DurationInput
  /** Each value of these columns has its own sessions. */
  readonly per?: Per
}

/**
 * One row for each run of rows without a pause of `gap`, with the columns of `per`, `windowStart`, `windowEnd` and the
 * aggregates. A session starts at its first row's time, and ends `gap` after its last. A row with an empty time is in none.
 */
export const sessions: {
  <A, const C extends TimeColumnOf<A> & keyof A, G extends Aggregates<A>, const Per extends Columns<A> = readonly []>(
    column: C | Hint<"a column of Date, DateTime or milliseconds">,
    options: SessionOptions<Per>,
    aggregates: G
  ): <Live extends boolean>(self: Query<A, unknown, Live>) => Query<Sessioned<A, C, Per, G>, SessionKey<Per>, Live>
  <
    A = Pending,
    Live extends boolean = boolean,
    const C extends TimeColumnOf<A> & keyof A = TimeColumnOf<A> & keyof A,
    G extends Aggregates<A> = Aggregates<A>,
    const Per extends Columns<A> = readonly []
  >(
    self: Query<A, unknown, Live>,
    column: C | Hint<"a column of Date, DateTime or milliseconds">,
    options: SessionOptions<Per>,
    aggregates: G
  ): Query<Sessioned<A, C, Per, G>, SessionKey<Per>, Live>
} = operator(
  isDataFirst,
  (
    input,
    column: string,
    { gap, per }: Partial<SessionOptions<Columns<Fields>>> = {},
    aggregates: Record<string, Aggregator> = {}
  ) => parting.sessions(input, column, gap, columnList(per), aggregates)
)

/** A row's frame ends at the row itself. With neither `rows` nor `range`, it holds all earlier rows. */
export type OverOptions<A> = {
  /** Each value of these columns has its own rows. */
  readonly per?: Columns<A>
} & (
  | {
      /** Rows that tie go by identity. */
      readonly orderBy: ColumnOf<A>
      /** How many rows the frame holds. */
      readonly rows?: number
      readonly range?: never
    }
  | {
      readonly orderBy: TimeColumnOf<A>
      readonly rows?: never
      /** The frame holds the rows that are less than this much older. */
      readonly range: DurationInput
    }
)

/** Adds to each row the aggregates of its frame, such as a running total or a moving mean, and the cells of `Aggregate.lag`. */
export const over: {
  <A, G extends FrameAggregates<A>>(
    options: NoInfer<OverOptions<A>>,
    aggregates: G
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Framed<A, G>, KeyWithout<K, keyof G>, Live>
  <A = Pending, K = unknown, Live extends boolean = boolean, G extends FrameAggregates<A> = FrameAggregates<A>>(
    self: Query<A, K, Live>,
    options: NoInfer<OverOptions<A>>,
    aggregates: G
  ): Query<Framed<A, G>, KeyWithout<K, keyof G>, Live>
} = operator(
  isDataFirst,
  (input, { orderBy, per, range, rows } = {} as OverOptions<Fields>, aggregates: Record<string, Aggregator> = {}) =>
    framing.over(input, { orderBy, per: columnList(per), rows, range }, aggregates)
)

/**
 * Drops each event that is less than `within`, either way in event time, from one that has the same values in some columns and
 * was let through before it. Empty cells count as the same.
 */
export const dedupe: {
  <A>(
    columns: NoInfer<Columns<A>>,
    options: { readonly within: DurationInput }
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<A, K, Live>
  <A = Pending, K = unknown, Live extends boolean = boolean>(
    self: Query<A, K, Live>,
    columns: NoInfer<Columns<A>>,
    options: { readonly within: DurationInput }
  ): Query<A, K, Live>
} = operator(isDataFirst, (input, columns: Columns<Fields>, { within }: { readonly within?: unknown } = {}) =>
  deduping.dedupe(input, columnList(columns), within)
)
