/** A `Dataflow` whose durable tables, positions and schedules live in SQLite or PostgreSQL. */
import { SqlClient } from "@effect/sql/SqlClient"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type { Snapshot } from "../core/index.js"
import { type Row, show, snapshotOf } from "../core/kernel.js"
import { Tick } from "../schedule/index.js"
import { periodMillis } from "../schedule/kernel.js"
import { Dataflow, type StoreError } from "../stream/index.js"
import { dataflowOf, type Engine, exclusively, startOnStore, withEngine } from "../stream/kernel.js"
import { patiently } from "./sql/connections.js"
import { databaseOf } from "./sql/database.js"
import { prepare } from "./sql/prepare.js"
import { SqlStore, storeOf } from "./sql/store.js"
import { UNNAMED } from "./sql/tables.js"
import { Writer } from "./sql/writer.js"

export interface Options {
  /**
   * Stores with different names share a database and a client, and nothing else: each has its own tables, positions and
   * writer. It may have up to 200 characters.
   */
  readonly name?: string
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

const LONGEST_NAME = 200

const memoryOf = (engine: Engine, store: SqlStore): Tick.Memory => ({
  get: (id) => engine.durable.positions.get(["tick", id]) as Effect.Effect<number | undefined>,
  set: (id, time) =>
    Effect.catchAll(engine.durable.positions.set(["tick", id], time), (error) =>
      Effect.logWarning(`Schedule ${show(id)} could not note its last run`, error)
    ),
  // A process that has just been thawed has not had a heartbeat yet, so each tick asks the database.
  guard: (wait) => Effect.orDie(engine.durable.whileWriter(Effect.zipLeft(wait, patiently(store.confirm))))
})

/** As `layer`, with options. */
export const layerWith = ({
  name = UNNAMED,
  standby = false,
  statementTimeout = "1 minute",
  sync = "full",
  takeoverAfter = "10 seconds"
}: Options): Layer.Layer<Dataflow.Dataflow | Tick.Memory, StoreError, SqlClient> =>
  Layer.scopedContext(
    Effect.gen(function* () {
      if (typeof name !== "string" || name.length > LONGEST_NAME)
        throw new RangeError(`A store's name must be a string of at most ${LONGEST_NAME} characters, not ${show(name)}`)
      const lease = { standby, takeoverMillis: periodMillis("takeoverAfter", takeoverAfter) }
      const statementMillis = periodMillis("statementTimeout", statementTimeout)
      // A heartbeat that gets no answer must leave time for another.
      const urgentMillis = Math.min(statementMillis, Math.max(1000, lease.takeoverMillis / 4))
      const anywhere = yield* databaseOf(yield* SqlClient, { statementMillis, urgentMillis, sync })
      const start = Effect.gen(function* () {
        const database = yield* prepare(anywhere, name, lease)
        return { name, database, writer: yield* Writer.become(database, name, lease) }
      })
      const session = yield* standby ? patiently(start) : start
      const store = yield* SqlStore.make(session)
      const engine = yield* startOnStore(store, session.writer.version)
      return Context.add(Context.make(Dataflow.Dataflow, dataflowOf(engine)), Tick.Memory, memoryOf(engine, store))
    })
  )

/** Provide it in place of `Dataflow.layer`. It makes its SQL tables if need be, and is their only writer until it closes. */
export const layer: Layer.Layer<Dataflow.Dataflow | Tick.Memory, StoreError, SqlClient> = layerWith({})

const current: Effect.Effect<SqlStore | undefined, never, Dataflow.Dataflow> = withEngine((engine) =>
  Effect.succeed(storeOf(engine))
)

/**
 * Asks the database whether this process is still the store's writer. It is `false` too while the database cannot say.
 * A dataflow without a store is always its own writer.
 */
export const isWriter: Effect.Effect<boolean, never, Dataflow.Dataflow> = Effect.flatMap(current, (store) =>
  Effect.isSuccess(store?.confirm ?? Effect.void)
)

/**
 * Waits until this process learns that another has replaced it as the writer, which it does at its next heartbeat or
 * commit. Race your program with it, in order to stop or start again. Closing the store is no replacement.
 */
export const awaitReplaced: Effect.Effect<void, never, Dataflow.Dataflow> = Effect.flatMap(current, (store) =>
  Effect.ignore(store?.replaced ?? Effect.never)
)

/** A durable table's rows as they were before its last migration, if it has had one. The table need not be open. */
export const beforeMigration = (
  table: string
): Effect.Effect<Option.Option<Snapshot.Snapshot<Row, never>>, StoreError, Dataflow.Dataflow> =>
  Effect.gen(function* () {
    const store = yield* current
    const rows = store && (yield* withEngine((engine) => exclusively(engine, store.beforeMigration(table))))
    return Option.map(Option.fromNullable(rows), snapshotOf<Row, never>)
  })
