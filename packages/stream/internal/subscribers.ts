/** Subscriptions as streams, and pipes that run in the background. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Change, show } from "../../core/kernel.js"
import type { OverflowError, StoreError } from "../errors.js"
import { consume } from "./backpressure.js"
import { inBackground } from "./background.js"
import type { Node } from "./node.js"
import { owned } from "./owned.js"
import { acknowledging, resume } from "./resuming.js"
import { type Options, Subscription } from "./subscription.js"

export type Changes = Stream.Stream<Change, OverflowError | StoreError>

interface Opened {
  readonly subscription: Subscription
  readonly stream: Changes
}

const open = (node: Node, options: Options): Effect.Effect<Opened> =>
  Effect.withFiberRuntime((fiber) => {
    const { acknowledge, resume: id } = options
    const subscribe = (settled: Options): Subscription => new Subscription(node, fiber, settled)
    const opened = (subscription: Subscription): Opened => {
      const pull =
        id === undefined || acknowledge === "manual" ? subscription.pull : acknowledging(node, id, subscription.pull)
      const stream = Stream.repeatEffectChunkOption(Effect.zipRight(consume(subscription), pull))
      return {
        subscription,
        stream: Stream.ensuring(
          stream,
          Effect.sync(() => subscription.discard())
        )
      }
    }
    if (id === undefined) return Effect.succeed(opened(subscribe(options)))
    return Effect.match(resume(node, id, options, subscribe), {
      onSuccess: opened,
      onFailure: (error) => {
        const subscription = subscribe(options)
        subscription.discard()
        return { subscription, stream: Stream.fail(error) }
      }
    })
  })

export const subscribe = (node: Node, options: Options): Effect.Effect<Changes, never, Scope.Scope> =>
  Effect.uninterruptible(
    Effect.gen(function* () {
      const { stream, subscription } = yield* open(node, options)
      return Stream.ensuring(stream, yield* owned(() => subscription.end()))
    })
  )

export const changes = (node: Node, options: Options): Changes => Stream.unwrapScoped(subscribe(node, options))

export interface ListenOptions extends Options {
  readonly drainTimeout?: Duration.DurationInput | undefined
}

export const listen = <E, R>(
  node: Node,
  pipe: (changes: Changes) => Stream.Stream<unknown, E, R>,
  { drainTimeout = "5 seconds", ...options }: ListenOptions
): Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R | Scope.Scope> =>
  Effect.uninterruptible(
    Effect.gen(function* () {
      const name = options.name ?? options.resume
      const title = `${name === undefined ? "A pipe" : `Pipe ${show(name)}`} on table ${show(node.name)}`
      const { stream, subscription } = yield* open(node, options)
      subscription.subscriber = undefined
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      let running = true
      const work = Effect.scoped(Stream.runDrain(Stream.suspend(() => pipe(stream))))
      const release = Effect.suspend(() => {
        running = false
        subscription.discard()
        return Scope.close(scope, Exit.void)
      })
      // It belongs to the scope, and so outlives the fiber that starts it.
      const fiber = yield* Effect.forkDaemon(
        Effect.ensuring(inBackground(Effect.zipRight(consume(subscription), work), node, title), release)
      )
      // Not `Effect.timeout`, whose fibers are children of the closing one, and so stop waiting when that is interrupted.
      const watchdog = Effect.logWarning(`${title} did not end within its drainTimeout`).pipe(
        Effect.zipRight(Fiber.interruptFork(fiber)),
        Effect.delay(drainTimeout),
        Effect.interruptible
      )
      const drain = Effect.suspend(() => {
        subscription.end()
        return Effect.acquireUseRelease(Effect.forkDaemon(watchdog), () => Fiber.await(fiber), Fiber.interrupt)
      })
      yield* Scope.addFinalizer(
        scope,
        Effect.suspend(() => (running ? drain : Effect.void))
      )
      return fiber
    })
  )
