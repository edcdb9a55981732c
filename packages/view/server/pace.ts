/** Keeps what browsers cost within bounds, however many there are and whatever they ask. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { MOST_OPEN_REQUESTS, MOST_REQUESTS_A_SECOND } from "../limits.js"
import { Refusal } from "./messages.js"

/** How far ahead of its allowance a burst may get, in milliseconds. */
const BURST = 1000

/** A leaky bucket: each use books time, and the bookings may reach `BURST` into the future. */
class Allowance {
  private bookedUntil = -Infinity

  constructor(private readonly clock: Clock.Clock) {}

  get now(): number {
    return Number(this.clock.unsafeCurrentTimeNanos() / 1000n) / 1000
  }

  /** How long it is until the next use. */
  get wait(): number {
    return Math.max(0, this.bookedUntil - BURST - this.now)
  }

  book(millis: number): void {
    this.bookedUntil = Math.max(this.bookedUntil, this.now) + millis
  }
}

export class Pace {
  private readonly requests: Allowance
  private readonly work: Allowance
  private readonly turn = Effect.unsafeMakeSemaphore(1)
  private open = 0

  /** Costly work gets a `share` of the time. */
  constructor(
    clock: Clock.Clock,
    private readonly share = 0.1
  ) {
    this.requests = new Allowance(clock)
    this.work = new Allowance(clock)
  }

  /** Counts a request until its scope closes, which is when its answer has been written. */
  readonly admit: Effect.Effect<void, Refusal, Scope.Scope> = Effect.acquireRelease(
    Effect.suspend(() => {
      if (this.open >= MOST_OPEN_REQUESTS)
        return new Refusal({ status: 429, reason: `More than ${MOST_OPEN_REQUESTS} requests are open` })
      if (this.requests.wait > 0)
        return new Refusal({ status: 429, reason: `More than ${MOST_REQUESTS_A_SECOND} requests came in a second` })
      this.requests.book(1000 / MOST_REQUESTS_A_SECOND)
      this.open++
      return Effect.void
    }),
    () => Effect.sync(() => this.open--)
  )

  /** Runs costly work once it is within its share. */
  spend<A, E>(work: Effect.Effect<A, E>): Effect.Effect<A, E> {
    const timed = Effect.suspend(() => {
      const start = this.work.now
      return Effect.ensuring(
        work,
        Effect.sync(() => this.work.book((this.work.now - start) / this.share))
      )
    })
    return this.turn.withPermits(1)(
      Effect.suspend(() => {
        const { wait } = this.work
        return wait === 0 ? timed : Effect.delay(timed, wait)
      })
    )
  }
}
