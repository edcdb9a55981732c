/** Wakes when a table's oldest row has grown too old. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { SnapshotImpl } from "../../core/kernel.js"
import { sleepFor, sleepWhile } from "../../schedule/kernel.js"
import type { TableState } from "../commit/table.js"
import { atomically } from "../commit/transactions.js"

/** It wakes at most this often, and so takes out many rows at once. */
export const PAUSE = 1000

/** The wall clock may be set while it sleeps. It is read again this often within an age, inside these bounds. */
const CLOCK_CHECKS = 60
const SHORTEST_CHECK = 60_000
const LONGEST_CHECK = 3_600_000

export const orLater = (sweep: Effect.Effect<unknown, unknown>): Effect.Effect<void> =>
  Effect.catchAll(Effect.asVoid(sweep), (error) =>
    Effect.logWarning("Old rows could not be removed, and stay for now", error)
  )

export class AgeTimer {
  /** When it next wakes, and what wakes it before that. */
  private awaited = -Infinity
  private readonly sooner = Effect.unsafeMakeLatch(false)

  constructor(
    private readonly clock: Clock.Clock,
    private readonly millis: number,
    /** The time of a snapshot's oldest row that can leave. */
    private readonly oldestIn: (snapshot: SnapshotImpl) => number | undefined
  ) {}

  /** A row whose time is not after this is too old. */
  get cutoff(): number {
    return this.clock.unsafeCurrentTimeMillis() - this.millis
  }

  /** Notes a new snapshot, whose oldest row may be due before the one that it is waiting for. */
  note(snapshot: SnapshotImpl): void {
    if (this.dueIn(snapshot) < this.awaited) this.sooner.unsafeOpen()
  }

  run(table: TableState, sweep: Effect.Effect<unknown, unknown>): Effect.Effect<never> {
    const wait = Effect.gen(this, function* () {
      const { clock, millis, sooner } = this
      yield* sleepFor(Math.min(PAUSE, millis))
      // Under the lock, so that the open commit is either seen here or sees what is awaited.
      yield* Effect.ignore(
        atomically(table.sequencer, () => {
          sooner.unsafeClose()
          this.awaited = this.dueIn(table.current)
          return Exit.void
        })
      )
      const left = (): number => this.awaited - clock.unsafeCurrentTimeMillis()
      const check = Math.min(Math.max(millis / CLOCK_CHECKS, SHORTEST_CHECK), LONGEST_CHECK)
      if (left() > 0)
        yield* left() === Infinity ? sooner.await : Effect.race(sleepWhile(clock, left, check), sooner.await)
    })
    return Effect.forever(Effect.zipRight(wait, orLater(sweep)))
  }

  private dueIn(snapshot: SnapshotImpl): number {
    return (this.oldestIn(snapshot) ?? Infinity) + this.millis
  }
}
