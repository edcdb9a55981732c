/** Time since a start, by the monotonic side of Effect's Clock: setting the wall clock does not move it. */
import * as Cause from "effect/Cause"
import type * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

/** Effect's live clock never wakes from a longer sleep, since a JavaScript timer cannot hold it. */
const LONGEST_SLEEP = 2 ** 31 - 1

/** Readings are rounded to 10 µs, which hides the error in a `TestClock`'s nanoseconds once it is set to a real date. */
const STEPS_PER_MILLI = 100

export class Stopwatch {
  private readonly origin: bigint

  constructor(private readonly clock: Clock.Clock) {
    this.origin = clock.unsafeCurrentTimeNanos()
  }

  /** Milliseconds since the start. */
  now(): number {
    const nanos = Number(this.clock.unsafeCurrentTimeNanos() - this.origin)
    return Math.round(nanos / (1e6 / STEPS_PER_MILLI)) / STEPS_PER_MILLI
  }

  /** Sleeps until the watch reads `millis`, and again if a timer wakes early. */
  until(millis: number): Effect.Effect<void> {
    return Effect.suspend(() => {
      const left = millis - this.now()
      if (left <= 0) return Effect.void
      return Effect.zipRight(
        this.clock.sleep(Duration.millis(Math.min(Math.ceil(left), LONGEST_SLEEP))),
        this.until(millis)
      )
    })
  }
}

export const startStopwatch: Effect.Effect<Stopwatch> = Effect.clockWith((clock) =>
  Effect.succeed(new Stopwatch(clock))
)

/** A period in milliseconds. A wrong one is a fault in the program, not in its data, so it is a defect. */
export const periodMillis = (name: string, period: Duration.DurationInput): number => {
  const millis = Option.match(Duration.decodeUnknown(period), { onNone: () => NaN, onSome: Duration.toMillis })
  if (millis > 0 && millis < Infinity) return millis
  throw new Cause.IllegalArgumentException(
    `${name} must be a finite duration above zero, such as "5 seconds", not ${String(period)}`
  )
}
