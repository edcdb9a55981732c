import type * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { RowError } from "../../core/index.js"
import {
  type AnySchema,
  type ColumnOf,
  type Input,
  type RowOf,
  show,
  type TimeColumnOf,
  timeOf
} from "../../core/kernel.js"
import { read } from "../commit/transactions.js"
import type { Durability } from "../durability/store.js"
import type { TableImpl } from "../engine/table.js"
import type { CommitError, StoreError, TableError } from "../errors.js"
import { LaneImpl, withIntake } from "../events/lanes.js"
import * as making from "../events/make.js"
import { watermarkOf } from "../lifetime/description.js"
import { type Dataflow, type EventTable, type Lane, type ReadonlyTable, tableImpl, withEngine } from "../model.js"
import type { Retain } from "../retention/retention.js"

export interface EventsOptions<S extends AnySchema> {
  readonly schema: S
  readonly name?: string
  /** The column that says when each event happened: a `Date`, a `DateTime.Utc` or milliseconds. Without it there is no watermark. */
  readonly time?: TimeColumnOf<RowOf<NoInfer<S>>>
  /** How far the watermark stays behind the greatest time seen, and so how late a row may come: 0 unless set. */
  readonly lateness?: Duration.DurationInput
  /** A lane that has been silent this long holds nothing back. While all are, the watermark moves with the Clock. Off unless set. */
  readonly idle?: Duration.DurationInput
  /** A row further than this in the future is refused, so that it cannot make all others late: a day unless set. */
  readonly maxAhead?: Duration.DurationInput
  /** The rows that its snapshot has, to look at: the last 1,000 unless set. Queries, listeners and subscribers get every row. */
  readonly keep?: Retain<ColumnOf<RowOf<NoInfer<S>>>>
  /** Stores each commit and the watermark under its name, and makes the named tables that are derived from it durable too. */
  readonly durable?: boolean | Durability<Input<RowOf<NoInfer<S>>>>
}

type Made<S extends AnySchema, E> = Effect.Effect<EventTable<RowOf<S>>, TableError | E, Dataflow | Scope.Scope>

/**
 * A table of events, which are appended and never changed. It forgets old rows, and yet each query over it equals that
 * query over every event, so endless input takes bounded memory. It closes with its scope, which closes no window.
 */
export const events: {
  <S extends AnySchema>(options: EventsOptions<S> & { readonly durable?: false }): Made<S, never>
  <S extends AnySchema>(options: EventsOptions<S>): Made<S, StoreError>
} = (options: making.Options) => withEngine((engine) => making.make(engine, options)) as never

/**
 * One of several inputs that are read side by side, such as the partitions of a topic. It has a watermark of its own, and
 * the table's is the least of the active lanes'. Declare them all before writing to any, or the first may make the others late.
 */
export const lane: {
  (name: string): <A>(self: EventTable<A>) => Effect.Effect<Lane<A>, CommitError>
  <A>(self: EventTable<A>, name: string): Effect.Effect<Lane<A>, CommitError>
} = dual(2, (self: TableImpl, name: string) =>
  withIntake(self, (intake) => Effect.as(intake.declare([name]), new LaneImpl(intake, name)))
)

/** The time before which no row will come or change any more. It is `None` until there is one, and for rows with no event time. */
export const watermark = (self: ReadonlyTable<unknown, unknown>): Effect.Effect<Option.Option<Date>> =>
  read(tableImpl(self), (snapshot) => Option.fromNullable(watermarkOf(tableImpl(self), snapshot)))

type Moment = Date | DateTime.Utc | number | "end"

const millisOf = (to: Moment): number => {
  const millis = to === "end" ? Infinity : timeOf(to)
  if (Number.isNaN(millis))
    throw new RowError({ value: to, reason: `A watermark advances to a time or to "end", not to ${show(to)}` })
  return millis
}

/**
 * Moves the watermark of all lanes on to a time, as a commit, which closes the windows that end by then. It never moves back.
 * `"end"` closes every window for good, and later appends fail with a `ClosedError`.
 */
export const advance: {
  (to: Moment): <A>(self: EventTable<A>) => Effect.Effect<void, CommitError>
  <A>(self: EventTable<A>, to: Moment): Effect.Effect<void, CommitError>
} = dual(2, (self: TableImpl, to: Moment) => withIntake(self, (intake) => intake.advance(() => millisOf(to))))
