import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { Retry } from "../../schedule/index.js"
import { periodMillis, sleepFor, stepperOf } from "../../schedule/kernel.js"
import { RunMeters } from "../support/meters.js"

export interface AttemptOptions {
  /** The user's. `table` is set even without one. */
  readonly name?: string | undefined
  readonly retry?: Retry.Policy<unknown, unknown> | undefined
  readonly timeout?: Duration.DurationInput | undefined
}

/** Checks the options, and gives what makes one run of an attempt: a span, around its retries, each with the timeout. */
export const runner = (
  table: string | undefined,
  { name, retry, timeout }: AttemptOptions
): (<A>(attempt: Effect.Effect<A, unknown, unknown>) => Effect.Effect<A, unknown, unknown>) => {
  const limit = timeout === undefined ? undefined : periodMillis("timeout", timeout)
  if (retry !== undefined) stepperOf(retry)
  const attributes = table === undefined ? {} : { table }
  const expire = (millis: number): Effect.Effect<never, Cause.TimeoutException> =>
    Effect.flatMap(sleepFor(millis), () => new Cause.TimeoutException(`The run took more than ${millis} ms`))
  return (attempt) => {
    const timed = limit === undefined ? attempt : Effect.raceFirst(attempt, Effect.interruptible(expire(limit)))
    const retrying = (
      policy: Retry.Policy<unknown, unknown>
    ): Effect.Effect<Effect.Effect.Success<typeof attempt>, unknown, unknown> =>
      Effect.acquireUseRelease(
        Effect.sync(() => new RunMeters(name)),
        (meters) => {
          let attempts = 0
          const counted = Effect.sync(() => meters.retried(Math.min(attempts++, 1)))
          return Retry.run(Effect.zipRight(counted, timed), policy)
        },
        (meters) => Effect.sync(() => meters.close())
      )
    return (retry === undefined ? timed : retrying(retry)).pipe(
      Effect.withSpan("tidetable.recompute", { attributes, captureStackTrace: false }),
      Effect.annotateLogs(attributes)
    )
  }
}
