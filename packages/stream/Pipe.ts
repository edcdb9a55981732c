/**
 * Steps for a subscriber's stream of commits. A pipe is any function from stream to stream, so these compose with all
 * of `Stream`; `Stream.broadcast` feeds several pipes from one subscription.
 */
import type * as Duration from "effect/Duration"
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { Commit, Select, type Snapshot } from "../core/index.js"
import { commitImpl, type ColumnOf, commitOf, type Members } from "../core/kernel.js"
import { debounce as debouncing, periodMillis } from "../schedule/kernel.js"
import { MOST_WAITING_EVENTS } from "./subscribers/subscriber.js"
import { type AnyCell, type Narrowed, passes, type ValueFilters } from "./support/valueFilters.js"

/** A step that `Table.listen` runs, or that goes into `stream.pipe`. */
export type Pipe<In, Out, E = never, R = never> = (self: Stream.Stream<In>) => Stream.Stream<Out, E, R>

type Commits<A, K, E, R> = Stream.Stream<Commit.Commit<A, K>, E, R>

/** Each cell that changed. */
export const cells = <A, K, E, R>(self: Commits<A, K, E, R>): Stream.Stream<Commit.CellChange<A>, E, R> =>
  Stream.mapConcat(self, (commit) => commit.cells)

/** Each row that came, changed or went. */
export const rows = <A, K, E, R>(self: Commits<A, K, E, R>): Stream.Stream<Commit.RowChange<A>, E, R> =>
  Stream.mapConcat(self, (commit) => commit.rows)

/** The table after each commit. Unlike `Table.snapshots`, it skips none. */
export const snapshots = <A, K, E, R>(self: Commits<A, K, E, R>): Stream.Stream<Snapshot.Snapshot<A, K>, E, R> =>
  Stream.map(self, (commit) => commit.after)

const narrow = <A, K>(commit: Commit.Commit<A, K>, selection: Members): Commit.Commit<A, K> =>
  commitOf(commitImpl(commit).narrowed(selection))

const changed = <A, K, E, R>(self: Commits<A, K, E, R>): Commits<A, K, E, R> =>
  Stream.filter(self, (commit) => !Commit.isEmpty(commit))

/** Narrows each commit to a selection, and leaves out those that change none of its cells. */
export const select: {
  <A, K, E, R>(selection: Select.Selection<ColumnOf<NoInfer<A>>>): (self: Commits<A, K, E, R>) => Commits<A, K, E, R>
  <A, K, E, R>(self: Commits<A, K, E, R>, selection: Select.Selection<ColumnOf<NoInfer<A>>>): Commits<A, K, E, R>
} = dual(2, <A, K, E, R>(self: Commits<A, K, E, R>, selection: Members) =>
  changed(Stream.map(self, (commit) => narrow(commit, selection)))
)

/** Gives each cell once in a commit, however many members of a union it lies in. */
export const distinct = <A, K, E, R>(self: Commits<A, K, E, R>): Commits<A, K, E, R> =>
  Stream.map(self, (commit) => narrow(commit, { ...Select.all, distinct: true }))

/** After `cells`: keeps the changes whose old and new values pass type guards, and narrows their types. */
export const values: {
  <Old = unknown, New = unknown>(
    filters: ValueFilters<Old, New>
  ): <C extends AnyCell, E, R>(self: Stream.Stream<C, E, R>) => Stream.Stream<Narrowed<C, Old, New>, E, R>
  <C extends AnyCell, E, R, Old = unknown, New = unknown>(
    self: Stream.Stream<C, E, R>,
    filters: ValueFilters<Old, New>
  ): Stream.Stream<Narrowed<C, Old, New>, E, R>
} = dual(2, <E, R>(self: Stream.Stream<AnyCell, E, R>, filters: ValueFilters<unknown, unknown>) =>
  Stream.filter(self, (cell) => passes(cell, filters))
)

export interface DebounceOptions {
  /** The longest that a change waits under steady commits. */
  readonly maxWait?: Duration.DurationInput
}

/**
 * Emits the net change once commits have paused for `duration`. Nothing is dropped, unless it cancels out. It emits early
 * once it holds 100,000 events.
 */
export const debounce: {
  (
    duration: Duration.DurationInput,
    options?: DebounceOptions
  ): <A, K, E, R>(self: Commits<A, K, E, R>) => Commits<A, K, E, R>
  <A, K, E, R>(
    self: Commits<A, K, E, R>,
    duration: Duration.DurationInput,
    options?: DebounceOptions
  ): Commits<A, K, E, R>
} = dual(
  (args) => Predicate.hasProperty(args[0], Stream.StreamTypeId),
  <A, K, E, R>(self: Commits<A, K, E, R>, duration: Duration.DurationInput, options?: DebounceOptions) =>
    changed(
      debouncing(
        self,
        periodMillis("The duration of a debounce", duration),
        options?.maxWait === undefined ? Infinity : periodMillis("maxWait", options.maxWait),
        (earlier, later) => Commit.merge(earlier, later),
        (commit) => commitImpl(commit).events >= MOST_WAITING_EVENTS
      )
    )
)

/** Emits the net change of a window of time, which opens with the first commit after the last one closed. */
export const window: {
  (duration: Duration.DurationInput): <A, K, E, R>(self: Commits<A, K, E, R>) => Commits<A, K, E, R>
  <A, K, E, R>(self: Commits<A, K, E, R>, duration: Duration.DurationInput): Commits<A, K, E, R>
} = dual(2, <A, K, E, R>(self: Commits<A, K, E, R>, duration: Duration.DurationInput) =>
  debounce(self, duration, { maxWait: duration })
)
