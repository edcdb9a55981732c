/** One SQL transaction for all the logs that a commit changes. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../stream/index.js"
import type { Restore } from "../../stream/kernel.js"
import type { Database, Statements } from "./database.js"
import { mayBeForSpace } from "./space.js"
import type { Writer } from "./writer.js"

/** What the logs of one store share. */
export interface Session {
  readonly name: string
  readonly database: Database
  readonly writer: Writer
}

/** One log's share of a commit. */
export interface Step {
  /** Its statements change nothing in memory. They give the effect that does, which runs once they stand. */
  readonly statements: Statements<Effect.Effect<void>>
  /** A step that stores the same in less space, for when the database has refused the transaction. */
  readonly fallback?: ((error: StoreError) => Effect.Effect<Step>) | undefined
}

/** Stores all the steps or none. Call it uninterruptibly. */
export const commit = (
  writer: Writer,
  steps: ReadonlyArray<Step>,
  version: number,
  restore: Restore
): Effect.Effect<void, StoreError> =>
  Effect.matchEffect(
    writer.write(version, (run) => Effect.forEach(steps, ({ statements }) => statements(run)), restore),
    {
      onSuccess: (afterwards) => Effect.all(afterwards, { discard: true }),
      onFailure: (error) =>
        mayBeForSpace(error) && steps.some(({ fallback }) => fallback !== undefined)
          ? Effect.flatMap(
              Effect.forEach(steps, (step) => step.fallback?.(error) ?? Effect.succeed(step)),
              (smaller) => commit(writer, smaller, version, restore)
            )
          : error
    }
  )
