import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { currentFrame } from "./frame.js"
import { whileOpen } from "./lifecycle.js"
import type { TableImpl } from "./node.js"

/**
 * Prepares a table's work to be forked. It is no part of a transaction that happens to start it, its logs carry the
 * table's name, and its failure is logged, since nobody may ever join it.
 */
export const inBackground = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  table: TableImpl,
  title: string
): Effect.Effect<A, E, R> =>
  Effect.interruptible(work).pipe(
    Effect.tapErrorCause((cause) =>
      Cause.isInterruptedOnly(cause) ? Effect.void : Effect.logError(`${title} failed`, cause)
    ),
    Effect.annotateLogs({ table: table.name }),
    Effect.locally(currentFrame, undefined)
  )

/** Runs the work that keeps a table current, until the table closes. */
export const maintain = <E, R>(
  work: Effect.Effect<void, E, R>,
  table: TableImpl,
  title: string
): Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R> =>
  Effect.forkIn(inBackground(work, table, title), whileOpen(table))
