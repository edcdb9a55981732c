import * as Chunk from "effect/Chunk"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { dual } from "effect/Function"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Commit, Select, Snapshot } from "../../core/index.js"
import { type ColumnOf, snapshotOf } from "../../core/kernel.js"
import type { CommitError, OverflowError, StoreError } from "../errors.js"
import { TableImpl } from "../engine/table.js"
import * as pipes from "../subscribers/pipes.js"
import * as resuming from "../subscribers/resuming.js"
import * as subscribers from "../subscribers/streams.js"
import type { Overflow } from "../subscribers/subscriber.js"
import { tableImpl, type ReadonlyTable } from "../model.js"

export interface SubscribeOptions<A, O extends Overflow = Overflow, Id extends string = string> {
  /** Narrows each commit to these cells, and leaves out those that change none of them. */
  readonly select?: Select.Selection<ColumnOf<A>>
  /** Leaves out the first element, which is the present content as inserts. */
  readonly skipHistory?: boolean
  /** How many commits may wait to be pulled: 1,024 unless set. Unless it is infinite, at most 100,000 events wait. */
  readonly capacity?: number
  /**
   * What happens to a commit beyond that. `"wait"`, the default, holds its writer up until there is room; `"merge"`
   * fuses it with the last one; `"fail"` ends the stream with an `OverflowError`.
   */
  readonly overflow?: O
  /** For logs, metrics and `Dataflow.describe`. */
  readonly name?: string
  /**
   * Goes on after the last commit that a subscriber with this id finished, even in an earlier process. A commit may come
   * twice, with the same version. If those that it missed are not kept, it gets the present content, marked `reset`.
   * Of a durable event table it misses nothing: the store keeps what it has not finished, until `Table.forget`.
   */
  readonly resume?: Id
  /**
   * When a commit counts as finished: when the next is pulled, or with `"manual"` when it is given to `acknowledge`. A
   * pipe that pulls ahead, as a debounce or a buffer does, needs the latter.
   */
  readonly acknowledge?: "pull" | "manual"
}

export interface ListenOptions<A, O extends Overflow = Overflow, Id extends string = string> extends SubscribeOptions<
  A,
  O,
  Id
> {
  /** How long closing waits for the pipe to finish, before it interrupts it: 5 seconds unless set. */
  readonly drainTimeout?: Duration.DurationInput
}

type Commits<A, K, O, Id> = Stream.Stream<
  Commit.Commit<A, K>,
  (O extends "fail" ? OverflowError : never) | (Id extends string ? StoreError : never)
>

/** The table's commits, in order, from when the stream starts to run until the table closes. */
export const changes = <A, K, O extends Overflow = "wait", Id extends string = never>(
  self: ReadonlyTable<A, K>,
  options?: SubscribeOptions<NoInfer<A>, O, Id>
): Commits<A, K, NoInfer<O>, NoInfer<Id>> => subscribers.changes(tableImpl(self), options ?? {}) as never

/** As `changes`, but subscribed on return: commits wait until the stream is run. It can be run once. */
export const subscribe = <A, K, O extends Overflow = "wait", Id extends string = never>(
  self: ReadonlyTable<A, K>,
  options?: SubscribeOptions<NoInfer<A>, O, Id>
): Effect.Effect<Commits<A, K, NoInfer<O>, NoInfer<Id>>, never, Scope.Scope> =>
  subscribers.subscribe(tableImpl(self), options ?? {}) as never

/**
 * Runs a pipe over the table's commits in a fiber, subscribed on return. The pipe may write to the table.
 * If it fails, that is logged and only its fiber fails. When the scope closes, its pipes drain, upstream first,
 * while its tables and listeners still stand: each one's input ends, and it has `drainTimeout` to finish.
 */
export const listen: {
  <A, K, E, R, O extends Overflow = "wait", Id extends string = never>(
    pipe: (commits: Commits<A, K, NoInfer<O>, NoInfer<Id>>) => Stream.Stream<unknown, E, R>,
    options?: ListenOptions<NoInfer<A>, O, Id>
  ): (self: ReadonlyTable<A, K>) => Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R | Scope.Scope>
  <A, K, E, R, O extends Overflow = "wait", Id extends string = never>(
    self: ReadonlyTable<A, K>,
    pipe: (commits: Commits<NoInfer<A>, NoInfer<K>, NoInfer<O>, NoInfer<Id>>) => Stream.Stream<unknown, E, R>,
    options?: ListenOptions<NoInfer<A>, O, Id>
  ): Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R | Scope.Scope>
} = dual(
  (args) => args[0] instanceof TableImpl,
  (self: TableImpl, pipe: (changes: subscribers.Changes) => Stream.Stream<unknown>, options?: pipes.ListenOptions) =>
    pipes.listen(self, pipe, options ?? {})
)

/** The table's content, now and after each commit. A slow reader gets the latest, and holds no writer up. */
export const snapshots = <A, K>(self: ReadonlyTable<A, K>): Stream.Stream<Snapshot.Snapshot<A, K>> =>
  subscribers.changes(tableImpl(self), { capacity: 1, overflow: "merge", contentOnly: true }).pipe(
    Stream.orDie,
    Stream.mapChunks((commits) => Chunk.of(snapshotOf<A, K>(Chunk.unsafeLast(commits).after)))
  )

/** Notes that the subscriber with this `resume` has finished a commit and all before it. It joins a transaction. */
export const acknowledge: {
  (
    id: string,
    commit: { readonly version: number }
  ): (self: ReadonlyTable<unknown, unknown>) => Effect.Effect<void, CommitError>
  (
    self: ReadonlyTable<unknown, unknown>,
    id: string,
    commit: { readonly version: number }
  ): Effect.Effect<void, CommitError>
} = dual(3, (self: TableImpl, id: string, { version }: { readonly version: number }) =>
  resuming.acknowledge(self, id, version)
)

/**
 * Gives up on a subscriber with this `resume` that will not come back. The store keeps nothing more for it, and writers
 * no longer wait for it. If it does come back, it starts as a new one.
 */
export const forget: {
  (id: string): (self: ReadonlyTable<unknown, unknown>) => Effect.Effect<void, CommitError>
  (self: ReadonlyTable<unknown, unknown>, id: string): Effect.Effect<void, CommitError>
} = dual(2, resuming.forget)
