import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { show } from "../../core/kernel.js"
import { catalogOf } from "./catalog.js"
import { maintain } from "./lifecycle.js"
import type { TableImpl } from "../engine/table.js"
import { staleNow } from "./derive.js"
import { triggers, type When } from "./triggers.js"

const awaitEnd = (table: TableImpl): Effect.Effect<void> =>
  Effect.async((resume) => Effect.sync(table.whenEnded(() => resume(Effect.void))))

/**
 * Has a table with `refresh` catch up with its inputs on each trigger. Its operators know where they stopped. Once all
 * its inputs have closed, it takes in what is left and closes too.
 */
export const refreshOn = <R>(
  table: TableImpl,
  when: When<unknown, R>
): Effect.Effect<unknown, never, R | Scope.Scope> => {
  const { engine } = table
  const catchUp = staleNow(table).pipe(
    Effect.withSpan("tidetable.refresh", { attributes: { table: table.name }, captureStackTrace: false }),
    Effect.catchAllCause((cause) => Effect.logWarning("A refresh failed, and its changes wait for the next", cause))
  )
  const { inputs } = table
  const ticking = Stream.runForEach(triggers(when, inputs), () => catchUp)
  const finishing = Effect.forEach(inputs, awaitEnd).pipe(
    Effect.zipRight(catchUp),
    Effect.map(() => catalogOf(engine).shut(table))
  )
  const title = `Refreshing table ${show(table.name)}`
  return Effect.zipRight(
    maintain(ticking, table, title),
    inputs.length === 0 ? Effect.void : maintain(finishing, table, title)
  )
}
