/** Subscriptions as streams. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { CommitImpl } from "../../core/kernel.js"
import type { OverflowError, StoreError } from "../errors.js"
import { consume } from "./backpressure.js"
import { owned } from "../support/owned.js"
import { acknowledging, resume, untilReplaced } from "./resuming.js"
import { type Options, type Subscribable, Subscriber } from "./subscriber.js"

export type Changes = Stream.Stream<CommitImpl, OverflowError | StoreError>

interface Opened {
  readonly subscriber: Subscriber
  readonly stream: Changes
}

export const open = (table: Subscribable, options: Options): Effect.Effect<Opened> =>
  Effect.withFiberRuntime((fiber) => {
    const { acknowledge, resume: id } = options
    let made: Subscriber | undefined
    const subscribe = (settled: Options): Subscriber => {
      made = new Subscriber(table, fiber, settled)
      return made
    }
    const opened = (subscriber: Subscriber): Opened => {
      const pull =
        id === undefined
          ? subscriber.pull
          : untilReplaced(table, acknowledge === "manual" ? subscriber.pull : acknowledging(table, id, subscriber.pull))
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
        const subscriber = made ?? subscribe(options)
        subscriber.discard()
        return { subscriber, stream: Stream.fail(error) }
      }
    })
  })

export const subscribe = (table: Subscribable, options: Options): Effect.Effect<Changes, never, Scope.Scope> =>
  Effect.uninterruptible(
    Effect.gen(function* () {
      const { stream, subscriber } = yield* open(table, options)
      return Stream.ensuring(stream, yield* owned(Effect.sync(() => subscriber.release())))
    })
  )

export const changes = (table: Subscribable, options: Options): Changes =>
  Stream.unwrapScoped(subscribe(table, options))
