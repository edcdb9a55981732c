/** Streams and pipes that follow time. All of it comes from Effect's Clock, so `TestClock` drives them. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import * as debouncing from "./internal/debounce.js"
import { periodMillis, startStopwatch } from "./internal/stopwatch.js"

export interface Tick {
  /** Counts the ticks that were emitted, from 1. */
  readonly number: number
  /** Since the stream started. */
  readonly elapsed: Duration.Duration
  /** How many ticks were left out just before this one, because it came late. */
  readonly missed: number
}

/**
 * Ticks at whole multiples of `period` from the start, however long each takes to handle. After an overrun one tick
 * comes at once; with `dampen: false`, one for each period that passed. `immediately` adds a tick at the start.
 */
export const fixedRate = (
  period: Duration.DurationInput,
  options?: { readonly dampen?: boolean; readonly immediately?: boolean }
): Stream.Stream<Tick> =>
  Stream.unwrap(
    Effect.map(startStopwatch, (watch) => {
      const millis = periodMillis("The period of Tick.fixedRate", period)
      let slot = options?.immediately ? 0 : 1
      let number = 0
      const tick = (): Tick => {
        const now = watch.now()
        const missed = options?.dampen === false ? 0 : Math.max(0, Math.floor(now / millis) - slot)
        slot += missed + 1
        return { number: ++number, elapsed: Duration.millis(now), missed }
      }
      return Stream.repeatEffect(Effect.suspend(() => Effect.map(watch.until(slot * millis), tick)))
    })
  )

export interface DebounceOptions<A> {
  /** The longest that an element waits under steady input. Without it, such input lets nothing through. */
  readonly maxWait?: Duration.DurationInput
  /** Fuses the waiting element with a new one. Without it, the new one wins. */
  readonly combine?: (earlier: A, later: A) => A
}

/**
 * Emits once the input has been quiet for `duration`. It never holds the input up, and what is waiting when the input
 * ends or fails is emitted first.
 */
export const debounce: {
  <A>(
    duration: Duration.DurationInput,
    options: DebounceOptions<A> & Required<Pick<DebounceOptions<A>, "combine">>
  ): <E, R>(self: Stream.Stream<A, E, R>) => Stream.Stream<A, E, R>
  (
    duration: Duration.DurationInput,
    options?: Pick<DebounceOptions<unknown>, "maxWait">
  ): <A, E, R>(self: Stream.Stream<A, E, R>) => Stream.Stream<A, E, R>
  <A, E, R>(
    self: Stream.Stream<A, E, R>,
    duration: Duration.DurationInput,
    options?: DebounceOptions<NoInfer<A>>
  ): Stream.Stream<A, E, R>
} = dual(
  (args) => Predicate.hasProperty(args[0], Stream.StreamTypeId),
  <A, E, R>(self: Stream.Stream<A, E, R>, duration: Duration.DurationInput, options?: DebounceOptions<A>) =>
    Stream.suspend(() =>
      debouncing.debounce(
        self,
        periodMillis("The duration of Tick.debounce", duration),
        options?.maxWait === undefined ? Infinity : periodMillis("maxWait", options.maxWait),
        options?.combine ?? ((_, later) => later)
      )
    )
)
