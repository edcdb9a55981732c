import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { currentFrame } from "./frame.js"
import type { TableState } from "./table.js"

/**
 * Prepares a table's work to be forked. It is no part of a transaction that happens to start it, its logs carry the
 * table's name, and its failure is logged, since nobody may ever join it.
 */
export const inBackground = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  table: TableState,
  title: string
): Effect.Effect<A, E, R> =>
  Effect.interruptible(work).pipe(
    Effect.tapErrorCause((cause) =>
      Cause.isInterruptedOnly(cause) ? Effect.void : Effect.logError(`${title} failed`, cause)
    ),
    Effect.annotateLogs({ table: table.name }),
    Effect.locally(currentFrame, undefined)
  )
