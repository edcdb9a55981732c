/** The service that owns tables, their names, and one sequence of commits. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { messageOf, show } from "../core/kernel.js"
import { type CommitError, StoreError } from "./errors.js"
import { catalogOf } from "./lifetime/catalog.js"
import { startInMemory } from "./lifetime/dataflow.js"
import * as description from "./lifetime/description.js"
import * as transactions from "./commit/transactions.js"
import { Dataflow, dataflowOf, withEngine } from "./model.js"

export type { Description, TableDescription } from "./lifetime/description.js"
export type { ConnectorDescription } from "./support/connectors.js"
export { Dataflow } from "./model.js"

/** A dataflow in memory. When the layer is released, its tables close. */
export const layer: Layer.Layer<Dataflow> = Layer.scoped(Dataflow, Effect.map(startInMemory, dataflowOf))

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
  Effect.succeed(catalogOf(engine).names)
)

/** The graph as it is now: each open table, with its inputs, listeners and subscribers. */
export const describe: Effect.Effect<description.Description, never, Dataflow> = withEngine((engine) =>
  Effect.succeed(description.describe(engine))
)

/**
 * How far a source has got. Set it in the `transact` that writes its rows, and both are stored or neither is. In a writer
 * that has been replaced, `get` and `set` fail.
 */
export interface Position<A> {
  readonly get: Effect.Effect<Option.Option<A>, StoreError>
  readonly set: (value: A) => Effect.Effect<void, CommitError>
}

/** The position with an id, such as a queue's offset. It lasts as long as the store, or without one the dataflow. */
export const position = <A, I>(id: string, schema: Schema.Schema<A, I>): Effect.Effect<Position<A>, never, Dataflow> =>
  withEngine((engine) => {
    const json = Schema.parseJson(schema)
    const mismatch = (cause: unknown): StoreError =>
      new StoreError({
        kind: "Mismatch",
        reason: `Position ${show(id)} does not fit its schema: ${messageOf(cause)}`,
        cause
      })
    const { checkWriter, positions } = engine.durable
    return Effect.succeed({
      get: Effect.flatMap(Effect.zipRight(checkWriter, positions.get(["source", id])), (text) =>
        text === undefined
          ? Effect.succeedNone
          : Effect.mapBoth(Schema.decodeUnknown(json)(text), { onFailure: mismatch, onSuccess: Option.some })
      ),
      set: (value) =>
        Effect.flatMap(Effect.mapError(Schema.encode(json)(value), mismatch), (text) =>
          Effect.zipRight(checkWriter, positions.set(["source", id], text))
        )
    })
  })
