/** One connection at a time, and what each driver needs for that to be safe. */
import type * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import type { SqlError } from "@effect/sql/SqlError"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { messageOf } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"

export type Row = Readonly<Record<string, unknown>>

/** Runs a statement. Each `?` takes a parameter, and the text is always a constant. */
export type Run = (text: string, ...parameters: ReadonlyArray<unknown>) => Effect.Effect<ReadonlyArray<Row>, StoreError>

export interface Link {
  readonly connection: Connection
  readonly run: Run
  readonly begin: Effect.Effect<unknown, StoreError>
  /** Keeps a connection whose state is not known from going back to a pool. */
  readonly discard: () => void
}

/** Other processes and the database do not go by a `TestClock`. */
export const inRealTime = Effect.withClock(Clock.make())

export const unavailable = (reason: string, cause?: unknown): StoreError =>
  new StoreError({ kind: "Unavailable", reason, cause })

/** The driver's own code for a failure, such as `SQLITE_BUSY` or `42501`. */
export const codeOf = ({ cause }: StoreError): string =>
  String((cause as { cause?: { code?: unknown } } | undefined)?.cause?.code)

const failed = (error: SqlError): StoreError => {
  const message = messageOf(error.cause ?? error)
  const failure = unavailable(`The database failed: ${message}`, error)
  if (!/^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(failure))) return failure
  return new StoreError({ kind: "Damaged", reason: `${message}. Restore it from a backup`, cause: error })
}

type Linking = Effect.Effect<Link, StoreError, Scope.Scope>

const LONGEST_TIMER = 2 ** 31 - 1

export const postgres = (sql: SqlClient.SqlClient, timeoutMillis: number): Linking =>
  // The driver cannot call off a wait. A fiber of its own sees it through, and a closed scope gives the connection back.
  Effect.flatMap(Effect.forkDaemon(Effect.uninterruptible(sql.reserve)), (fiber) => Effect.flatten(fiber.await)).pipe(
    Effect.mapError(failed),
    Effect.map((connection): Link => {
      // `Connection` has no way to close. Its `pg` is the driver's client, which the pool drops once it has ended.
      const discard = (): void =>
        void (connection as { pg?: { end(): Promise<void> } }).pg?.end().catch(() => undefined)
      const run: Run = (text, ...parameters) => {
        let n = 0
        const statement = text.replaceAll("?", () => `$${++n}`)
        // Nothing else would end the wait on a connection that has gone silent.
        return Effect.acquireUseRelease(
          Effect.sync(() => setTimeout(discard, Math.min(timeoutMillis, LONGEST_TIMER))),
          () => Effect.mapError(connection.execute(statement, parameters, undefined), failed),
          (timer) => Effect.sync(() => clearTimeout(timer))
        )
      }
      // A writer that vanishes in mid-transaction must not keep its locks from the next one.
      const begin = run("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '60s'")
      return { connection, run, begin, discard }
    })
  )

const whileBusy = {
  while: (error: StoreError) => codeOf(error).startsWith("SQLITE_BUSY"),
  schedule: Schedule.spaced("10 millis").pipe(Schedule.upTo("5 seconds"))
}

export const sqlite = (sql: SqlClient.SqlClient): Linking =>
  Effect.map(Effect.mapError(sql.reserve, failed), (connection): Link => {
    const run: Run = (text, ...parameters) => Effect.mapError(connection.execute(text, parameters, undefined), failed)
    // SQLite's own wait for a lock stops the whole process, and with it a holder of the lock that is in this one.
    const begin = Effect.flatMap(run("PRAGMA busy_timeout"), ([setting]) =>
      run("PRAGMA busy_timeout = 0").pipe(
        Effect.zipRight(
          run("BEGIN IMMEDIATE").pipe(
            Effect.catchIf(whileBusy.while, () => inRealTime(Effect.retry(run("BEGIN IMMEDIATE"), whileBusy)))
          )
        ),
        Effect.ensuring(Effect.ignore(run(`PRAGMA busy_timeout = ${Number(setting!.timeout)}`)))
      )
    )
    return { connection, run, begin, discard: () => undefined }
  })
