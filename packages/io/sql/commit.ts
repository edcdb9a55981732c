/** One SQL transaction for all the logs that a commit changes. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../stream/index.js"
import type { Restore } from "../../stream/kernel.js"
import type { Database, Run, Statements } from "./database.js"
import { insertEntries, putSummaries } from "./inserts.js"
import type { Writes } from "./log.js"
import { mayBeForSpace } from "./space.js"
import type { Writer } from "./writer.js"

/** What the logs of one store share. */
export interface Session {
  readonly name: string
  readonly database: Database
  readonly writer: Writer
}

/** What is left of a step, to be written along with the others'; and what runs once all that stands. */
export interface Outcome {
  readonly writes: Writes<unknown>
  readonly afterwards: Effect.Effect<void>
}

/** One log's share of a commit. */
export interface Step {
  /** Its own statements, which change nothing in memory. */
  readonly statements: Statements<Outcome>
  /** A step that stores the same in less space, for when the database has refused the transaction. */
  readonly fallback?: ((error: StoreError) => Effect.Effect<Step>) | undefined
}

/** The statements of some steps, for a transaction that has others too. */
export const writeSteps = (run: Run, steps: ReadonlyArray<Step>): Effect.Effect<ReadonlyArray<Outcome>, StoreError> =>
  Effect.flatMap(
    Effect.forEach(steps, ({ statements }) => statements(run)),
    (outcomes) => {
      const entries = outcomes.flatMap(({ writes }) => writes.entries)
      const rows = outcomes.map(({ writes }) => writes.row)
      return Effect.flatMap(insertEntries(run, entries), () => Effect.as(putSummaries(run, rows), outcomes))
    }
  )

/** Stores all the steps or none. Call it uninterruptibly. */
export const commit = (
  writer: Writer,
  steps: ReadonlyArray<Step>,
  version: number,
  restore: Restore
): Effect.Effect<void, StoreError> =>
  Effect.matchEffect(
    writer.write(version, (run) => writeSteps(run, steps), restore),
    {
      onSuccess: (outcomes) => Effect.forEach(outcomes, ({ afterwards }) => afterwards, { discard: true }),
      onFailure: (error) =>
        mayBeForSpace(error) && steps.some(({ fallback }) => fallback !== undefined)
          ? Effect.flatMap(
              Effect.forEach(steps, (step) => step.fallback?.(error) ?? Effect.succeed(step)),
              (smaller) => commit(writer, smaller, version, restore)
            )
          : error
    }
  )
