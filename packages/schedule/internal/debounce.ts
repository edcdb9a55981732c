/**
 * A fiber drains the input into one pending element, so the input is not held up. The output's pull sleeps until
 * that is due, and looks again on waking: an element costs no timer, however fast they come.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { startStopwatch } from "./stopwatch.js"

/**
 * How whoever runs a stream can flush its debounces without ending their input. Each adds an effect to this set that
 * makes it emit what it holds, and that waits until the rest of the stream has dealt with that.
 */
export const runningDebounces = FiberRef.unsafeMake<Set<Effect.Effect<void>> | undefined>(undefined, {
  join: (own) => own
})

export const debounce = <A, E, R>(
  input: Stream.Stream<A, E, R>,
  quiet: number,
  maxWait: number,
  combine: (earlier: A, later: A) => A,
  /** Whether a pending element must not grow any more. It is then emitted early, and the input waits until it has been. */
  isFull: (pending: A) => boolean = () => false
): Stream.Stream<A, E, R> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      const watch = yield* startStopwatch
      const news = yield* Effect.makeLatch(false)
      const end = yield* Deferred.make<void, E>()
      let ended = false
      let pending: { value: A; readonly first: number; last: number } | undefined

      const hurried = yield* Effect.makeLatch(false)
      /** Open while nothing is pending, or on its way through the rest of the stream. */
      const idle = yield* Effect.makeLatch(true)
      let isHurried = false
      const taken = yield* Effect.makeLatch(true)
      const flush = Effect.suspend(() => {
        isHurried = true
        return Effect.zipRight(hurried.open, idle.await)
      })
      const debounces = yield* FiberRef.get(runningDebounces)
      debounces?.add(flush)
      yield* Effect.addFinalizer(() =>
        Effect.zipRight(
          idle.open,
          Effect.sync(() => debounces?.delete(flush))
        )
      )

      const take = (values: Iterable<A>): Effect.Effect<void> => {
        const now = watch.now()
        for (const value of values) {
          if (pending === undefined) pending = { value, first: now, last: now }
          else pending.value = combine(pending.value, value)
          pending.last = now
        }
        idle.unsafeClose()
        news.unsafeOpen()
        if (pending === undefined || !isFull(pending.value)) return Effect.void
        taken.unsafeClose()
        return Effect.zipRight(hurried.open, taken.await)
      }
      yield* Stream.runForEachChunk(input, (chunk) => Effect.suspend(() => take(chunk))).pipe(
        Effect.interruptible,
        Effect.onExit((exit) => {
          ended = true
          hurried.unsafeOpen()
          return Effect.zipRight(Deferred.done(end, exit), news.open)
        }),
        Effect.ignore,
        Effect.forkScoped
      )

      const finish = Effect.zipRight(Effect.mapError(Deferred.await(end), Option.some), Effect.fail(Option.none()))
      const next: Effect.Effect<A, Option.Option<E>> = Effect.suspend(() => {
        news.unsafeClose()
        if (pending === undefined) {
          idle.unsafeOpen()
          return ended ? finish : Effect.zipRight(news.await, next)
        }
        const due = Math.min(pending.last + quiet, pending.first + maxWait)
        if (!ended && !isHurried && !isFull(pending.value) && watch.now() < due) {
          hurried.unsafeClose()
          return Effect.zipRight(
            Effect.race(Effect.interruptible(watch.until(due)), Effect.interruptible(hurried.await)),
            next
          )
        }
        const { value } = pending
        pending = undefined
        taken.unsafeOpen()
        return Effect.succeed(value)
      })
      return Stream.repeatEffectOption(next)
    })
  )
