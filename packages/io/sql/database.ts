/** Statements and transactions on a connection of the store's own, never on that of a transaction of the caller's. */
import * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import type { SqlError } from "@effect/sql/SqlError"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { messageOf } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"

export type Row = Readonly<Record<string, unknown>>

/** Runs a statement. Each `?` takes a parameter, and the text is always a constant. */
export type Run = (text: string, ...parameters: ReadonlyArray<unknown>) => Effect.Effect<ReadonlyArray<Row>, StoreError>

/** A failure of COMMIT itself, after which the transaction may or may not stand. */
export class InDoubt {
  readonly _tag = "InDoubt"
  constructor(readonly error: StoreError) {}
}

export interface Database {
  readonly isPostgres: boolean
  /** Call it uninterruptibly. */
  readonly transaction: <A>(body: (run: Run) => Effect.Effect<A, StoreError>) => Effect.Effect<A, StoreError | InDoubt>
  readonly connected: <A, E>(body: (run: Run) => Effect.Effect<A, E>) => Effect.Effect<A, E | StoreError>
}

const CONNECTION_WAIT = "30 seconds"

const unavailable = (reason: string, cause?: unknown): StoreError =>
  new StoreError({ kind: "Unavailable", reason, cause })

const failed = (error: SqlError): StoreError => {
  const cause = error.cause ?? error
  if (!/^SQLITE_(CORRUPT|NOTADB)/.test(String((cause as { code?: unknown }).code)))
    return unavailable(`The database failed: ${messageOf(cause)}`, error)
  return new StoreError({ kind: "Damaged", reason: `${messageOf(cause)}. Restore it from a backup`, cause: error })
}

export const databaseOf = (sql: SqlClient.SqlClient): Effect.Effect<Database, StoreError> =>
  Effect.gen(function* () {
    const dialect = sql.onDialectOrElse({ pg: () => "pg", sqlite: () => "sqlite", orElse: () => undefined })
    if (dialect === undefined) return yield* unavailable("The SqlClient must be one for SQLite or PostgreSQL")
    const isPostgres = dialect === "pg"
    const runOn =
      (connection: Connection): Run =>
      (text, ...parameters) => {
        let n = 0
        const statement = isPostgres ? text.replaceAll("?", () => `$${++n}`) : text
        return Effect.mapError(connection.execute(statement, parameters, undefined), failed)
      }
    const reserve = Effect.mapError(sql.reserve, failed).pipe(
      Effect.interruptible,
      Effect.timeoutFail({
        duration: CONNECTION_WAIT,
        onTimeout: () => unavailable(`No connection came free in ${CONNECTION_WAIT}`)
      })
    )
    const only = isPostgres ? undefined : yield* Effect.scoped(reserve)
    const connected: Database["connected"] = (body) =>
      Effect.gen(function* () {
        const callers = yield* Effect.serviceOption(SqlClient.TransactionConnection)
        if (Option.isSome(callers) && callers.value[0] === only) {
          return yield* unavailable(
            "SQLite's one connection is taken by the SQL transaction around this call. Move the call out of it, or give the store a client of its own"
          )
        }
        return yield* body(runOn(yield* reserve))
      }).pipe(Effect.scoped)
    const transaction: Database["transaction"] = (body) =>
      connected((run) =>
        Effect.gen(function* () {
          yield* run(isPostgres ? "BEGIN ISOLATION LEVEL READ COMMITTED" : "BEGIN IMMEDIATE")
          // A writer that vanishes in mid-transaction must not keep its locks from the next one.
          if (isPostgres) yield* run("SET LOCAL idle_in_transaction_session_timeout = '60s'")
          const result = yield* body(run)
          yield* Effect.mapError(run("COMMIT"), (error) => new InDoubt(error))
          return result
        }).pipe((steps) => Effect.onError(steps, () => Effect.ignore(run("ROLLBACK"))))
      )
    return { isPostgres, transaction, connected }
  })

/** For a transaction that does no harm if it stands though it was reported to fail. */
export const repeatable = <A>(effect: Effect.Effect<A, StoreError | InDoubt>): Effect.Effect<A, StoreError> =>
  Effect.uninterruptible(Effect.mapError(effect, (error) => (error instanceof InDoubt ? error.error : error)))
