/** Waits for the matches of a cron expression on a wall clock that may be set while it waits. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { sleepWhile } from "./stopwatch.js"
import { CLOCK_SKEW, warnOfClock } from "./wallClock.js"

/** The wall clock is read again this often, in case it has been set or the machine has slept. */
const CHECK_EVERY = 3_600_000
const MOST_MISSED = 1000

/** A clock that is behind by up to this much is waited for, so that no time runs twice. */
export const CRON_PATIENCE = 3 * 3_600_000

export class CronTimer {
  private due: number
  private hasWarned = false

  constructor(
    private readonly clock: Clock.Clock,
    private readonly nextAfter: (time: number) => number,
    private readonly name: string,
    /** Every match up to this time has been dealt with. */
    private reached: number,
    /** What `reached` was before the clock went far back. It counts again if the clock leaps forward past it. */
    private setAside: number | undefined
  ) {
    this.due = nextAfter(reached)
  }

  /** Waits for the next match. Yields how many more have passed, and the time on the clock. */
  wait(): Effect.Effect<{ readonly missed: number; readonly at: number }> {
    return Effect.suspend(() => {
      const now = this.clock.unsafeCurrentTimeMillis()
      if (this.isBehind(now)) return Effect.zipRight(this.fallBack(now), this.wait())
      if (this.setAside !== undefined && now >= this.setAside) {
        if (this.due < this.setAside - CRON_PATIENCE) this.goOnFrom(this.setAside)
        this.setAside = undefined
      }
      if (now >= this.due) return Effect.succeed({ missed: this.pass(now), at: now })
      const sleep = sleepWhile(this.clock, () => this.left(), CHECK_EVERY)
      return Effect.zipRight(sleep, this.wait())
    })
  }

  private left(): number {
    const now = this.clock.unsafeCurrentTimeMillis()
    return this.isBehind(now) ? 0 : this.due - now
  }

  /** Whether the clock has gone back in a way that has not been dealt with yet. */
  private isBehind(now: number): boolean {
    return this.reached - now > (this.hasWarned ? CRON_PATIENCE : CLOCK_SKEW)
  }

  private fallBack(now: number): Effect.Effect<void> {
    const { name, reached } = this
    if (reached - now <= CRON_PATIENCE) {
      this.hasWarned = true
      return warnOfClock(
        name,
        reached,
        now,
        `It waits until ${new Date(this.due).toISOString()}, so no time runs twice`
      )
    }
    this.setAside = reached
    this.goOnFrom(now)
    return warnOfClock(name, reached, now, "It goes on from the present")
  }

  /** Moves past the match that is due, and counts the later ones that are due too. */
  private pass(now: number): number {
    let missed = 0
    for (let next = this.nextAfter(this.due); next <= now && missed < MOST_MISSED; next = this.nextAfter(next)) missed++
    this.goOnFrom(now)
    return missed
  }

  private goOnFrom(time: number): void {
    this.reached = time
    this.due = this.nextAfter(time)
    this.hasWarned = false
  }
}
