/** The operators of `Query` that pair the rows of two inputs. */
import * as enriching from "../events/enrich.js"
import * as joining from "../events/join.js"
import type { Source } from "../model.js"
import type { How, JoinOptions as PlannedJoin } from "../query/joinRows.js"
import type {
  AsOfOptions,
  EnrichHow,
  EnrichOptions,
  Joined,
  JoinedKey,
  JoinedWithin,
  JoinOptions,
  On,
  TimePair,
  WithinOptions
} from "../query/joinTypes.js"
import type { Query } from "../query/model.js"
import * as asOf from "../time/asOf.js"
import type { TimeJoinOptions } from "../time/sides.js"
import * as nearby from "../time/within.js"
import { operator, type Other, type Pending, planFor } from "./dual.js"

interface LooseJoinOptions {
  readonly on?: Record<string, string>
  readonly time?: Record<string, string>
  readonly how?: How
  readonly prefix?: string
}

const joinOptions = ({ how = "inner", on, prefix = "" }: LooseJoinOptions): PlannedJoin => ({
  on: Object.entries(on ?? {}),
  how,
  prefix
})

const timeJoinOptions = (options: LooseJoinOptions): TimeJoinOptions => ({
  ...joinOptions(options),
  time: Object.entries(options.time ?? {})
})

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
    B = Pending,
    KB = unknown,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    H extends How = "inner",
    const Prefix extends string = ""
  >(
    other: Other<B, KB, LiveB>,
    options: JoinOptions<A, B, O, H, Prefix>
  ): <K, Live extends boolean>(
    self: Query<A, K, Live>
  ) => Query<Joined<A, B, O, H, Prefix>, JoinedKey<K, KB, O, H>, Live | LiveB>
  <
    A = Pending,
    K = unknown,
    Live extends boolean = boolean,
    B = Pending,
    KB = unknown,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    H extends How = "inner",
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    other: Other<B, KB, LiveB>,
    options: JoinOptions<A, B, O, H, Prefix>
  ): Query<Joined<A, B, O, H, Prefix>, JoinedKey<K, KB, O, H>, Live | LiveB>
} = operator(3, (input, other: object, options: LooseJoinOptions = {}) =>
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
    B = Pending,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    H extends EnrichHow = "inner",
    const Prefix extends string = ""
  >(
    table: Source<B, unknown, LiveB>,
    options: EnrichOptions<A, B, O, H, Prefix>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Joined<A, B, O, H, Prefix>, K, Live | LiveB>
  <
    A = Pending,
    K = unknown,
    Live extends boolean = boolean,
    B = Pending,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    H extends EnrichHow = "inner",
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    table: Source<B, unknown, LiveB>,
    options: EnrichOptions<A, B, O, H, Prefix>
  ): Query<Joined<A, B, O, H, Prefix>, K, Live | LiveB>
} = operator(3, (input, table: object, options: LooseJoinOptions = {}) =>
  enriching.enrich(input, table, { ...joinOptions(options), time: options.time && Object.entries(options.time) })
)

/**
 * Pairs each row with the latest row of `other` that equals it in the `on` columns and is not after it in time: a trade with
 * the quote that held. Of rows with equal times, the later counts. Its rows are made as a join's are, and keep the left key.
 */
export const joinAsOf: {
  <
    A,
    B = Pending,
    KB = unknown,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    const T extends TimePair<A, B> = TimePair<A, B>,
    H extends "inner" | "left" = "inner",
    const Prefix extends string = ""
  >(
    other: Other<B, KB, LiveB>,
    options: AsOfOptions<A, B, O, T, H, Prefix>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Joined<A, B, O, H, Prefix>, K, Live | LiveB>
  <
    A = Pending,
    K = unknown,
    Live extends boolean = boolean,
    B = Pending,
    KB = unknown,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    const T extends TimePair<A, B> = TimePair<A, B>,
    H extends "inner" | "left" = "inner",
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    other: Other<B, KB, LiveB>,
    options: AsOfOptions<A, B, O, T, H, Prefix>
  ): Query<Joined<A, B, O, H, Prefix>, K, Live | LiveB>
} = operator(3, (input, other: object, options: LooseJoinOptions & { readonly within?: unknown } = {}) =>
  asOf.joinAsOf(input, planFor(other), { ...timeJoinOptions(options), within: options.within })
)

/**
 * Pairs each row with the rows of `other` that equal it in the `on` columns, from `before` earlier to `after` later, both
 * included. Its rows are made as a join's are. In a full join, a right row that stands alone has its time in the left column too.
 */
export const joinWithin: {
  <
    A,
    B = Pending,
    KB = unknown,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    const T extends TimePair<A, B> = TimePair<A, B>,
    H extends How = "inner",
    const Prefix extends string = ""
  >(
    other: Other<B, KB, LiveB>,
    options: WithinOptions<A, B, O, T, H, Prefix>
  ): <K, Live extends boolean>(
    self: Query<A, K, Live>
  ) => Query<JoinedWithin<A, B, O, T, H, Prefix>, H extends "semi" | "anti" ? K : never, Live | LiveB>
  <
    A = Pending,
    K = unknown,
    Live extends boolean = boolean,
    B = Pending,
    KB = unknown,
    LiveB extends boolean = boolean,
    const O extends On<A, B> = On<A, B>,
    const T extends TimePair<A, B> = TimePair<A, B>,
    H extends How = "inner",
    const Prefix extends string = ""
  >(
    self: Query<A, K, Live>,
    other: Other<B, KB, LiveB>,
    options: WithinOptions<A, B, O, T, H, Prefix>
  ): Query<JoinedWithin<A, B, O, T, H, Prefix>, H extends "semi" | "anti" ? K : never, Live | LiveB>
} = operator(
  3,
  (input, other: object, options: LooseJoinOptions & { readonly before?: unknown; readonly after?: unknown } = {}) =>
    nearby.joinWithin(input, planFor(other), {
      ...timeJoinOptions(options),
      before: options.before,
      after: options.after
    })
)
