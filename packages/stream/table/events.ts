import * as Chunk from "effect/Chunk"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { dual } from "effect/Function"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Commit, Select, Snapshot } from "../../core/index.js"
import type { ColumnOf } from "../../core/kernel.js"
import type { OverflowError } from "../errors.js"
import { Node } from "../internal/node.js"
import * as subscribers from "../internal/subscribers.js"
import type { Overflow } from "../internal/subscription.js"
import { nodeOf, type ReadonlyTable } from "../model.js"

export interface SubscribeOptions<A, O extends Overflow = Overflow> {
  /** Narrows each commit to these cells, and leaves out those that change none of them. */
  readonly select?: Select.Selection<ColumnOf<A>>
  /** Leaves out the first element, which is the present content as inserts. */
  readonly skipHistory?: boolean
  /** How many commits may wait to be pulled: 1,024 unless set. */
  readonly capacity?: number
  /**
   * What happens to a commit beyond that. `"wait"`, the default, holds its writer up until there is room; `"merge"`
   * fuses it with the last one; `"fail"` ends the stream with an `OverflowError`.
   */
  readonly overflow?: O
}

export interface ListenOptions<A, O extends Overflow = Overflow> extends SubscribeOptions<A, O> {
  /** For the log, if the pipe fails. */
  readonly name?: string
  /** How long closing waits for the pipe to finish, before it interrupts it: 5 seconds unless set. */
  readonly drainTimeout?: Duration.DurationInput
}

type Commits<A, K, O> = Stream.Stream<Commit.Commit<A, K>, O extends "fail" ? OverflowError : never>

/** The table's commits, in order, from when the stream starts to run until the table closes. */
export const changes = <A, K, O extends Overflow = "wait">(
  self: ReadonlyTable<A, K>,
  options?: SubscribeOptions<NoInfer<A>, O>
): Commits<A, K, NoInfer<O>> => subscribers.changes(nodeOf(self), options ?? {}) as never

/** As `changes`, but subscribed on return: commits wait until the stream is run. It can be run once. */
export const subscribe = <A, K, O extends Overflow = "wait">(
  self: ReadonlyTable<A, K>,
  options?: SubscribeOptions<NoInfer<A>, O>
): Effect.Effect<Commits<A, K, NoInfer<O>>, never, Scope.Scope> =>
  subscribers.subscribe(nodeOf(self), options ?? {}) as never

/**
 * Runs a pipe over the table's commits in a fiber, subscribed on return. The pipe may write to the table.
 * If it fails, that is logged and only its fiber fails. When the scope closes, its input ends and it has
 * `drainTimeout` to finish.
 */
export const listen: {
  <A, K, E, R, O extends Overflow = "wait">(
    pipe: (commits: Commits<A, K, NoInfer<O>>) => Stream.Stream<unknown, E, R>,
    options?: ListenOptions<NoInfer<A>, O>
  ): (self: ReadonlyTable<A, K>) => Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R | Scope.Scope>
  <A, K, E, R, O extends Overflow = "wait">(
    self: ReadonlyTable<A, K>,
    pipe: (commits: Commits<NoInfer<A>, NoInfer<K>, NoInfer<O>>) => Stream.Stream<unknown, E, R>,
    options?: ListenOptions<NoInfer<A>, O>
  ): Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R | Scope.Scope>
} = dual(
  (args) => args[0] instanceof Node,
  (self: Node, pipe: (changes: subscribers.Changes) => Stream.Stream<unknown>, options?: subscribers.ListenOptions) =>
    subscribers.listen(self, pipe, options ?? {})
)

/** The table's content, now and after each commit. A slow reader gets the latest, and holds no writer up. */
export const snapshots = <A, K>(self: ReadonlyTable<A, K>): Stream.Stream<Snapshot.Snapshot<A, K>> =>
  Stream.mapChunks(changes(self, { capacity: 1, overflow: "merge" }), (commits) =>
    Chunk.of(Chunk.unsafeLast(commits).after)
  )
