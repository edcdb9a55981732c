/** Long work in slices, between which the event loop turns, so that timers, sockets and the heartbeat are not held up. */
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import { setImmediate } from "node:timers"
import type { StoreError } from "../../stream/index.js"
import { attempt, type Subject } from "./attempt.js"

/** Some milliseconds of work. */
const SLICE_CELLS = 20_000
const BYTES_PER_CELL = 8

/** Work that yields where the event loop should turn. */
export type Sliced<A> = Generator<void, A, void>

/** A piece of encoded state, small enough for one slice, and the number of rows that it writes or deletes. */
export interface Part {
  readonly bytes: Uint8Array
  readonly rows: number
}

/** Counts the work of one job. A small job never waits for a turn. */
export class Pace {
  private cells = 0

  /** Notes work on so many cells, and says whether that ends a slice. */
  isDue(cells: number): boolean {
    this.cells += cells
    if (this.cells < SLICE_CELLS) return false
    this.cells = 0
    return true
  }

  /** Notes work on encoded bytes, and lets the event loop turn if that ends a slice. */
  after(bytes: number, rows = 0): Effect.Effect<void> {
    return this.isDue(rows + bytes / BYTES_PER_CELL) ? turn : Effect.void
  }
}

// Taken now, before a test can fake it.
const nextTurn = setImmediate

/** Lets the event loop turn, except under `runSync`, which cannot wait. */
export const turn: Effect.Effect<void> = Effect.withFiberRuntime((fiber) =>
  fiber.currentScheduler === Scheduler.defaultScheduler
    ? Effect.async<void>((resume) => void nextTurn(() => resume(Effect.void)))
    : Effect.void
)

/** Runs work to its end. What it throws becomes a `StoreError`, as in `attempt`. */
export const inSlices = <A>(subject: Subject, work: Sliced<A>): Effect.Effect<A, StoreError> =>
  Effect.flatMap(
    attempt(subject, () => work.next()),
    (step) => (step.done ? Effect.succeed(step.value) : Effect.zipRight(turn, inSlices(subject, work)))
  )

/** Makes the parts one at a time, and visits each. */
export const forEachPart = (
  subject: Subject,
  parts: Iterator<Part, void>,
  visit: (part: Part) => Effect.Effect<unknown, StoreError>
): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const pace = new Pace()
    const next = attempt(subject, () => parts.next())
    for (let step = yield* next; !step.done; step = yield* next) {
      yield* pace.after(step.value.bytes.length, step.value.rows)
      yield* visit(step.value)
    }
  })

/** Makes all the parts. */
export const allParts = (subject: Subject, parts: Iterable<Part>): Effect.Effect<ReadonlyArray<Part>, StoreError> =>
  inSlices(subject, gathered(parts))

function* gathered(parts: Iterable<Part>): Sliced<ReadonlyArray<Part>> {
  const pace = new Pace()
  const all: Array<Part> = []
  for (const part of parts) {
    all.push(part)
    if (pace.isDue(part.rows + part.bytes.length / BYTES_PER_CELL)) yield
  }
  return all
}
