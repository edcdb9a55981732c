import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { show } from "../../core/kernel.js"
import { maintain } from "./lifecycle.js"
import type { TableImpl } from "../engine/table.js"
import { atomically } from "../commit/transactions.js"
import { triggers, type When } from "./triggers.js"

/** Has a table with `refresh` catch up with its inputs on each trigger. Its operators know where they stopped. */
export const refreshOn = <R>(
  table: TableImpl,
  when: When<unknown, R>
): Effect.Effect<unknown, never, R | Scope.Scope> => {
  const { engine } = table
  const catchUp = atomically(engine, () => {
    table.lineage.markStale()
    return Exit.void
  }).pipe(
    Effect.withSpan("tidetable.refresh", { attributes: { table: table.name }, captureStackTrace: false }),
    Effect.catchAllCause((cause) => Effect.logWarning("A refresh failed, and its changes wait for the next", cause))
  )
  const work = Stream.runForEach(triggers(when, table.inputs), () => catchUp)
  return maintain(work, table, `Refreshing table ${show(table.name)}`)
}
