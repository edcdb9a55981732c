/** Statements and transactions on a connection of the store's own, never on that of a transaction of the caller's. */
import * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Runtime from "effect/Runtime"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../stream/index.js"
import {
  codeOf,
  forPostgres,
  inRealTime,
  type Link,
  postgres,
  READ_ONLY,
  type Run,
  sqlite,
  unavailable
} from "./connections.js"
import { SpareConnection } from "./spareConnection.js"

export type { Row, Run } from "./connections.js"

/** A failure of COMMIT itself, after which the transaction may or may not stand. */
export class InDoubt {
  readonly _tag = "InDoubt"
  constructor(readonly error: StoreError) {}
}

export type Statements<A> = (run: Run) => Effect.Effect<A, StoreError>

export interface Database {
  readonly isPostgres: boolean
  /** Call it uninterruptibly. */
  readonly transaction: <A>(body: Statements<A>) => Effect.Effect<A, StoreError | InDoubt>
  readonly connected: <A, E>(body: (run: Run) => Effect.Effect<A, E>) => Effect.Effect<A, E | StoreError>
  /** For quick statements that can be repeated, need no transaction, and must not wait for PostgreSQL's pool. */
  readonly urgently: <A>(body: Statements<A>) => Effect.Effect<A, StoreError>
  /** The same database, with the store's tables in one of PostgreSQL's schemas. */
  readonly inSchema: (schema: Schema) => Database
}

export interface Schema {
  readonly name: string
  /** Whether it is the first on the search path, where a table's bare name leads. */
  readonly isHome: boolean
}

export interface Settings {
  readonly statementMillis: number
  /** How long an urgent statement waits for an answer before it tries another connection. */
  readonly urgentMillis: number
  readonly sync: "full" | "normal"
}

const CONNECTION_WAIT = "30 seconds"
const DEFAULT_POOL_SIZE = 10

/** For a transaction that does no harm if it stands though it was reported to fail. */
export const repeatable = <A>(effect: Effect.Effect<A, StoreError | InDoubt>): Effect.Effect<A, StoreError> =>
  Effect.uninterruptible(Effect.mapError(effect, (error) => (error instanceof InDoubt ? error.error : error)))

const inTime = <A, R>(reserve: Effect.Effect<A, StoreError, R>): Effect.Effect<A, StoreError, R> =>
  Effect.timeoutFail(Effect.interruptible(reserve), {
    duration: CONNECTION_WAIT,
    onTimeout: () => unavailable(`No connection came free in ${CONNECTION_WAIT}`)
  })

/** As `inTime`, for a connection that is nearly always free. A race with a timer would cost as much as the statements. */
const atOnceOrInTime = <A, R>(reserve: Effect.Effect<A, StoreError, R>): Effect.Effect<A, StoreError, R> =>
  Effect.flatMap(Effect.runtime<R>(), (runtime) => {
    const fiber = Runtime.runFork(runtime, reserve)
    return fiber.unsafePoll() ?? Effect.onError(inTime(Effect.flatten(fiber.await)), () => Fiber.interrupt(fiber))
  })

const transactionOn = <A, E>(
  { begin, discard, run }: Link,
  body: (run: Run) => Effect.Effect<A, E>
): Effect.Effect<A, E | StoreError | InDoubt> =>
  Effect.zipRight(
    Effect.onError(begin, () => Effect.sync(discard)),
    Effect.suspend(() => body(run)).pipe(
      Effect.tap(() => Effect.mapError(run("COMMIT"), (error) => new InDoubt(error))),
      Effect.onError(() => Effect.orElse(run("ROLLBACK"), () => Effect.sync(discard)))
    )
  )

/** A transaction that is no store's, and changes no setting of the connection. An interruption rolls it back. */
export const plainTransaction = <A, E>(
  sql: SqlClient.SqlClient,
  statementMillis: number,
  body: (run: Run) => Effect.Effect<A, E>
): Effect.Effect<A, E | StoreError> =>
  Effect.uninterruptibleMask((restore) =>
    sql
      .onDialectOrElse({
        pg: () => inTime(postgres(sql, statementMillis, undefined)),
        orElse: () => atOnceOrInTime(Effect.interruptible(sqlite(sql)))
      })
      .pipe(
        Effect.flatMap((link) => transactionOn(link, (run) => restore(body(run)))),
        Effect.scoped,
        Effect.mapError((error) => (error instanceof InDoubt ? error.error : error))
      )
  )

const onPostgres = (
  sql: SqlClient.SqlClient,
  spare: SpareConnection,
  settings: Settings,
  schema?: Schema
): Database => {
  const reserve = inTime(postgres(sql, settings.statementMillis, schema?.isHome === false ? schema.name : undefined))
  const linked = <A, E>(body: (link: Link) => Effect.Effect<A, E>): Effect.Effect<A, E | StoreError> =>
    Effect.scoped(
      Effect.flatMap(reserve, (link) => {
        spare.copySettings(link.connection)
        return body(link)
      })
    )
  const connected: Database["connected"] = (body) => linked(({ run }) => body(run))
  // After a read-only spell every connection of the pool may be one that cannot write. Each try discards one.
  const pastReadOnly = {
    while: (error: StoreError | InDoubt) => !(error instanceof InDoubt) && codeOf(error) === READ_ONLY,
    times: (sql as { config?: { maxConnections?: number } }).config?.maxConnections ?? DEFAULT_POOL_SIZE
  }
  const promptly = <A>(effect: Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> =>
    inRealTime(
      Effect.timeoutFail(Effect.interruptible(effect), {
        duration: settings.urgentMillis,
        onTimeout: () => unavailable(`The database did not answer in ${settings.urgentMillis} ms`)
      })
    )
  const onSpare: Run = (text, ...parameters) => spare.run(forPostgres(text, schema?.name), parameters)
  return {
    isPostgres: true,
    transaction: (body) => {
      const once = linked((link) => transactionOn(link, body))
      return Effect.catchIf(once, pastReadOnly.while, () => Effect.retry(once, pastReadOnly))
    },
    connected,
    urgently: (body) => Effect.orElse(promptly(body(onSpare)), () => promptly(connected(body))),
    inSchema: (schema) => onPostgres(sql, spare, settings, schema)
  }
}

/** SQLite's `synchronous` belongs to the connection, so one store must not lower it for another. */
const fullySynced = new WeakSet<Connection>()

const onSqlite = (sql: SqlClient.SqlClient, { sync }: Settings): Effect.Effect<Database, StoreError> =>
  Effect.gen(function* () {
    const reserve = atOnceOrInTime(Effect.interruptible(sqlite(sql)))
    const only = (yield* Effect.scoped(reserve)).connection
    const linked = <A, E>(body: (link: Link) => Effect.Effect<A, E>): Effect.Effect<A, E | StoreError> =>
      Effect.flatMap(
        Effect.serviceOption(SqlClient.TransactionConnection),
        (callers): Effect.Effect<A, E | StoreError> =>
          Option.isSome(callers) && callers.value[0] === only
            ? unavailable(
                "SQLite's one connection is taken by the SQL transaction around this call. Move the call out of it, or give the store a file of its own"
              )
            : Effect.scoped(Effect.flatMap(reserve, body))
      )
    const database: Database = {
      isPostgres: false,
      transaction: (body) => linked((link) => transactionOn(link, body)),
      connected: (body) => linked(({ run }) => body(run)),
      // Only a transaction waits for SQLite's lock without stopping the process.
      urgently: (body) => repeatable(database.transaction(body)),
      inSchema: () => database
    }
    if (sync !== "normal") fullySynced.add(only)
    // On macOS, only `fullfsync` gets past the drive's cache.
    const pragmas = fullySynced.has(only) ? ["synchronous = FULL", "fullfsync = ON"] : ["synchronous = NORMAL"]
    yield* database.connected((run) => Effect.forEach(pragmas, (pragma) => run(`PRAGMA ${pragma}`)))
    return database
  })

export const databaseOf = (
  sql: SqlClient.SqlClient,
  settings: Settings
): Effect.Effect<Database, StoreError, Scope.Scope> =>
  sql.onDialectOrElse({
    pg: () => Effect.map(SpareConnection.of(sql), (spare) => onPostgres(sql, spare, settings)),
    sqlite: () => onSqlite(sql, settings),
    orElse: () => Effect.fail(unavailable("The SqlClient must be one for SQLite or PostgreSQL"))
  })
