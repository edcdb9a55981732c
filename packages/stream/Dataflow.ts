/** The service that owns tables, their names, and one sequence of commits. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { CommitError } from "./errors.js"
import { Engine } from "./internal/engine.js"
import { closeAll } from "./internal/lifecycle.js"
import * as transactions from "./internal/transactions.js"
import { Dataflow, dataflowOf, withEngine } from "./model.js"

export { Dataflow } from "./model.js"

/** A dataflow in memory. When the layer is released, its tables close. */
export const layer: Layer.Layer<Dataflow> = Layer.scoped(
  Dataflow,
  Effect.acquireRelease(
    Effect.sync(() => new Engine()),
    (engine) => Effect.sync(() => closeAll(engine))
  ).pipe(Effect.map(dataflowOf))
)

/**
 * Makes all the writes of an effect one commit. If it fails or is interrupted, every table is as it was.
 *
 * Reads inside see its writes; reads outside see none until it ends, and never wait. Other writers do wait, so keep it
 * short. Nested, it is a savepoint. Fibers that it forks join it while it is open, and commit on their own afterwards.
 */
export const transact = <A, E, R>(self: Effect.Effect<A, E, R>): Effect.Effect<A, E | CommitError, R | Dataflow> =>
  withEngine((engine) => transactions.transact(engine, self))

/** The names of the open tables, oldest first. `Table.find` gives the table. */
export const tableNames: Effect.Effect<ReadonlyArray<string>, never, Dataflow> = withEngine((engine) =>
  Effect.succeed([...engine.names.keys()])
)
