/** A `Dataflow` whose durable tables, positions and schedules live in SQLite or PostgreSQL. */
import { SqlClient } from "@effect/sql/SqlClient"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { show } from "../core/kernel.js"
import { Tick } from "../schedule/index.js"
import { periodMillis } from "../schedule/kernel.js"
import { Dataflow, type StoreError } from "../stream/index.js"
import { dataflowOf, type Engine, startOnStore } from "../stream/kernel.js"
import { databaseOf } from "./sql/database.js"
import { storeOf } from "./sql/store.js"
import { prepare } from "./sql/tables.js"
import { becomeWriter, patiently } from "./sql/writer.js"

export interface Options {
  /** While another process is the writer, waits to take over in place of failing. */
  readonly standby?: boolean
  /** How long a writer that is not known to have died must be silent before it is replaced: 10 seconds unless set. */
  readonly takeoverAfter?: Duration.DurationInput
  /**
   * For SQLite, whose setting `synchronous` this is. With `"full"`, the default, a commit survives a loss of power; with
   * `"normal"` it is faster, and survives the death of the process.
   */
  readonly sync?: "full" | "normal"
  /** For PostgreSQL: how long a statement may go unanswered before its connection is given up: 1 minute unless set. */
  readonly statementTimeout?: Duration.DurationInput
}

const memoryOf = (engine: Engine): Tick.Memory => ({
  get: (id) => engine.durable.positions.get(["tick", id]) as Effect.Effect<number | undefined>,
  set: (id, time) =>
    Effect.catchAll(engine.durable.positions.set(["tick", id], time), (error) =>
      Effect.logWarning(`Schedule ${show(id)} could not note its last run`, error)
    )
})

/** As `layer`, with options. */
export const layerWith = ({
  standby = false,
  statementTimeout = "1 minute",
  sync = "full",
  takeoverAfter = "10 seconds"
}: Options): Layer.Layer<Dataflow.Dataflow | Tick.Memory, StoreError, SqlClient> =>
  Layer.scopedContext(
    Effect.gen(function* () {
      const takeoverMillis = periodMillis("takeoverAfter", takeoverAfter)
      const database = yield* databaseOf(yield* SqlClient, periodMillis("statementTimeout", statementTimeout))
      if (!database.isPostgres)
        yield* database.connected((run) =>
          // On macOS, only `fullfsync` gets past the drive's cache.
          Effect.forEach(
            sync === "normal" ? ["synchronous = NORMAL"] : ["synchronous = FULL", "fullfsync = ON"],
            (setting) => run(`PRAGMA ${setting}`)
          )
        )
      const start = Effect.zipRight(prepare(database), becomeWriter(database, { standby, takeoverMillis }))
      const writer = yield* standby ? patiently(start) : start
      const engine = yield* startOnStore(storeOf(database, writer), writer.version)
      return Context.add(Context.make(Dataflow.Dataflow, dataflowOf(engine)), Tick.Memory, memoryOf(engine))
    })
  )

/** Provide it in place of `Dataflow.layer`. It makes its SQL tables if need be, and is their only writer until it closes. */
export const layer: Layer.Layer<Dataflow.Dataflow | Tick.Memory, StoreError, SqlClient> = layerWith({})
