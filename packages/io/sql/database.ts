/** Statements and transactions on a connection of the store's own, never on that of a transaction of the caller's. */
import * as SqlClient from "@effect/sql/SqlClient"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { StoreError } from "../../stream/index.js"
import { type Link, postgres, type Run, sqlite, unavailable } from "./connections.js"

export type { Row, Run } from "./connections.js"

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

export const databaseOf = (sql: SqlClient.SqlClient, timeoutMillis: number): Effect.Effect<Database, StoreError> =>
  Effect.gen(function* () {
    const dialect = sql.onDialectOrElse({ pg: () => "pg", sqlite: () => "sqlite", orElse: () => undefined })
    if (dialect === undefined) return yield* unavailable("The SqlClient must be one for SQLite or PostgreSQL")
    const isPostgres = dialect === "pg"
    const reserve = (isPostgres ? postgres(sql, timeoutMillis) : sqlite(sql)).pipe(
      Effect.interruptible,
      Effect.timeoutFail({
        duration: CONNECTION_WAIT,
        onTimeout: () => unavailable(`No connection came free in ${CONNECTION_WAIT}`)
      })
    )
    const only = isPostgres ? undefined : (yield* Effect.scoped(reserve)).connection
    const linked = <A, E>(body: (link: Link) => Effect.Effect<A, E>): Effect.Effect<A, E | StoreError> =>
      Effect.gen(function* () {
        const callers = yield* Effect.serviceOption(SqlClient.TransactionConnection)
        if (Option.isSome(callers) && callers.value[0] === only) {
          return yield* unavailable(
            "SQLite's one connection is taken by the SQL transaction around this call. Move the call out of it, or give the store a file of its own"
          )
        }
        return yield* body(yield* reserve)
      }).pipe(Effect.scoped)
    const transaction: Database["transaction"] = (body) =>
      linked(({ begin, discard, run }) =>
        Effect.zipRight(
          Effect.onError(begin, () => Effect.sync(discard)),
          Effect.suspend(() => body(run)).pipe(
            Effect.tap(() => Effect.mapError(run("COMMIT"), (error) => new InDoubt(error))),
            Effect.onError(() => Effect.orElse(run("ROLLBACK"), () => Effect.sync(discard)))
          )
        )
      )
    return { isPostgres, transaction, connected: (body) => linked(({ run }) => body(run)) }
  })

/** For a transaction that does no harm if it stands though it was reported to fail. */
export const repeatable = <A>(effect: Effect.Effect<A, StoreError | InDoubt>): Effect.Effect<A, StoreError> =>
  Effect.uninterruptible(Effect.mapError(effect, (error) => (error instanceof InDoubt ? error.error : error)))
