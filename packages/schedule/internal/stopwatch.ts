/** Time since a start, by the monotonic side of Effect's Clock: setting the wall clock does not move it. */
import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"

/** Effect's live clock never wakes from a longer sleep, since a JavaScript timer cannot hold it. */
const LONGEST_SLEEP = 2 ** 31 - 1

/** Readings are rounded to 10 µs, which hides the error in a `TestClock`'s nanoseconds once it is set to a real date. */
const STEPS_PER_MILLI = 100

/** Is told the time on the wall clock at which a wait will end, and gives back what to call when it has. */
export type WakeObserver = (at: number) => () => void

/** How whoever runs a stream of ticks learns when the next one is due. */
export const wakeObserver = FiberRef.unsafeMake<WakeObserver | undefined>(undefined, { join: (own) => own })

/** Sleeps until nothing is `left`, at most `longest` at a time, and again if a timer wakes early. */
export const sleepWhile = (clock: Clock.Clock, left: () => number, longest = LONGEST_SLEEP): Effect.Effect<void> => {
  const sleep: Effect.Effect<void> = Effect.suspend(() => {
    const millis = left()
    if (millis <= 0) return Effect.void
    return Effect.zipRight(clock.sleep(Duration.millis(Math.min(Math.ceil(millis), longest))), sleep)
  })
  return Effect.flatMap(FiberRef.get(wakeObserver), (observer) =>
    observer === undefined
      ? sleep
      : Effect.acquireUseRelease(
          Effect.sync(() => observer(clock.unsafeCurrentTimeMillis() + Math.max(0, left()))),
          () => sleep,
          (woken) => Effect.sync(woken)
        )
  )
}

export class Stopwatch {
  private readonly origin: bigint

  constructor(readonly clock: Clock.Clock) {
    this.origin = clock.unsafeCurrentTimeNanos()
  }

  /** Milliseconds since the start. */
  now(): number {
    const nanos = Number(this.clock.unsafeCurrentTimeNanos() - this.origin)
    return Math.round(nanos / (1e6 / STEPS_PER_MILLI)) / STEPS_PER_MILLI
  }

  /** Sleeps until the watch reads `millis`. */
  until(millis: number): Effect.Effect<void> {
    return sleepWhile(this.clock, () => millis - this.now())
  }
}

export const startStopwatch: Effect.Effect<Stopwatch> = Effect.clockWith((clock) =>
  Effect.succeed(new Stopwatch(clock))
)

/** A sleep of any length. */
export const sleepFor = (millis: number): Effect.Effect<void> =>
  Effect.flatMap(startStopwatch, (watch) => watch.until(millis))
