/**
 * Commits a batch in slices. A runner that blocks its event loop loses its lease, and a query's functions may take any time for a
 * row. So a slice has as many rows as the last ones suggest will fit in a fraction of a second.
 */
import * as Effect from "effect/Effect"
import type { CommitError } from "../../stream/index.js"
import { type Engine, transact } from "../../stream/kernel.js"
import type { Producers } from "./producers.js"

const SLICE_MILLIS = 200
const FIRST_ROWS = 256
const MOST_GROWTH = 8

type Write = Effect.Effect<void, CommitError>

/** Commits the next rows of a batch that have not come before. It gives `true` once there are no more. */
export type Slice = Effect.Effect<boolean, CommitError>

export interface Batch {
  readonly producer: string
  readonly isDurable: boolean
  readonly size: number
  /** They rise. */
  readonly sequenceAt: (position: number) => number
  readonly write: (first: number, end: number) => Write
  /** It joins the commit of the last rows. */
  readonly finish: Write
}

export class Slicer {
  private rows = FIRST_ROWS

  constructor(
    private readonly engine: Engine,
    private readonly producers: Producers
  ) {}

  sliceOf({ finish, isDurable, producer, sequenceAt, size, write }: Batch): Slice {
    const { engine, producers } = this
    const next = Effect.flatMap(Effect.clock, (clock) => {
      const sequence = producers.nextOf(producer)
      let first = 0
      while (first < size && sequenceAt(first) < sequence) first++
      if (first === size) return Effect.as(finish, true)
      const [end, start] = [Math.min(size, first + this.rows), clock.unsafeCurrentTimeNanos()]
      // The queries run now, so that their time is known apart from the database's. One that throws fails the commit at its end.
      return Effect.all([
        write(first, end),
        producers.advance(producer, sequenceAt(end - 1) + 1, isDurable),
        end === size ? finish : Effect.void,
        Effect.ignore(Effect.try(() => engine.derivations.refreshAll()))
      ]).pipe(
        Effect.map(() => {
          this.learn(end - first, Number(clock.unsafeCurrentTimeNanos() - start) / 1e6)
          return end === size
        })
      )
    })
    return transact(engine, next)
  }

  private learn(rows: number, millis: number): void {
    // The time of a few rows is mostly that of the commit itself.
    if (rows < this.rows && millis < SLICE_MILLIS) return
    this.rows = Math.max(1, Math.floor(Math.min(rows * MOST_GROWTH, (rows * SLICE_MILLIS) / millis)))
  }
}
