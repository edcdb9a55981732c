/** What a schedule says when the wall clock is behind a time that the schedule has already reached. */
import * as Effect from "effect/Effect"

/** Two machines that share a store may differ by this much, and neither clock counts as wrong. */
export const CLOCK_SKEW = 60_000

/** Names a schedule by its `resume` or its expression, where that is text. */
export const scheduleName = (id: unknown): string =>
  typeof id === "string" ? `Schedule ${JSON.stringify(id)}` : "A cron schedule"

export const warnOfClock = (name: string, reached: number, now: number, outcome: string): Effect.Effect<void> =>
  Effect.logWarning(
    `${name} had reached ${new Date(reached).toISOString()}, but the clock reads ${new Date(now).toISOString()}. ` +
      `${outcome}. Check the machine's clock`
  )
