/** Subscriptions as streams, and pipes that run in the background. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type CommitImpl, show } from "../../core/kernel.js"
import type { OverflowError, StoreError } from "../errors.js"
import { consume } from "./backpressure.js"
import { inBackground } from "../commit/background.js"
import { owned } from "../support/owned.js"
import { acknowledging, resume } from "./resuming.js"
import { type Options, type Subscribable, Subscriber } from "./subscriber.js"

export type Changes = Stream.Stream<CommitImpl, OverflowError | StoreError>

interface Opened {
  readonly subscriber: Subscriber
  readonly stream: Changes
}

const open = (table: Subscribable, options: Options): Effect.Effect<Opened> =>
  Effect.withFiberRuntime((fiber) => {
    const { acknowledge, resume: id } = options
    const subscribe = (settled: Options): Subscriber => new Subscriber(table, fiber, settled)
    const opened = (subscriber: Subscriber): Opened => {
      const pull =
        id === undefined || acknowledge === "manual" ? subscriber.pull : acknowledging(table, id, subscriber.pull)
      const stream = Stream.repeatEffectChunkOption(Effect.zipRight(consume(subscriber), pull))
      return {
        subscriber,
        stream: Stream.ensuring(
          stream,
          Effect.sync(() => subscriber.discard())
        )
      }
    }
    if (id === undefined) return Effect.succeed(opened(subscribe(options)))
    return Effect.match(resume(table, id, options, subscribe), {
      onSuccess: opened,
      onFailure: (error) => {
        const subscriber = subscribe(options)
        subscriber.discard()
        return { subscriber, stream: Stream.fail(error) }
      }
    })
  })

export const subscribe = (table: Subscribable, options: Options): Effect.Effect<Changes, never, Scope.Scope> =>
  Effect.uninterruptible(
    Effect.gen(function* () {
      const { stream, subscriber } = yield* open(table, options)
      return Stream.ensuring(stream, yield* owned(() => subscriber.end()))
    })
  )

export const changes = (table: Subscribable, options: Options): Changes =>
  Stream.unwrapScoped(subscribe(table, options))

export interface ListenOptions extends Options {
  readonly drainTimeout?: Duration.DurationInput | undefined
}

export const listen = <E, R>(
  table: Subscribable,
  pipe: (changes: Changes) => Stream.Stream<unknown, E, R>,
  { drainTimeout = "5 seconds", ...options }: ListenOptions
): Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R | Scope.Scope> =>
  Effect.uninterruptible(
    Effect.gen(function* () {
      const name = options.name ?? options.resume
      const title = `${name === undefined ? "A pipe" : `Pipe ${show(name)}`} on table ${show(table.name)}`
      const { stream, subscriber } = yield* open(table, options)
      subscriber.claim()
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      let running = true
      const work = Effect.scoped(Stream.runDrain(Stream.suspend(() => pipe(stream))))
      const release = Effect.suspend(() => {
        running = false
        subscriber.discard()
        return Scope.close(scope, Exit.void)
      })
      // It belongs to the scope, and so outlives the fiber that starts it.
      const fiber = yield* Effect.forkDaemon(
        Effect.ensuring(inBackground(Effect.zipRight(consume(subscriber), work), table, title), release)
      )
      // Not `Effect.timeout`, whose fibers are children of the closing one, and so stop waiting when that is interrupted.
      const watchdog = Effect.logWarning(`${title} did not end within its drainTimeout`).pipe(
        Effect.zipRight(Fiber.interruptFork(fiber)),
        Effect.delay(drainTimeout),
        Effect.interruptible
      )
      const drain = Effect.suspend(() => {
        subscriber.end()
        return Effect.acquireUseRelease(Effect.forkDaemon(watchdog), () => Fiber.await(fiber), Fiber.interrupt)
      })
      yield* Scope.addFinalizer(
        scope,
        Effect.suspend(() => (running ? drain : Effect.void))
      )
      return fiber
    })
  )
