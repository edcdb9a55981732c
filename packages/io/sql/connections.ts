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
import { damaged } from "../stored/checksum.js"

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

/** PostgreSQL's code for a write on a connection that may only read. */
export const READ_ONLY = "25006"

const DAMAGE_CODES = /^(SQLITE_(CORRUPT|NOTADB|IOERR_DATA|IOERR_CORRUPTFS)|XX00[12]$)/
/** What SQLite says when the damage is in the file's header, or in the text of its schema. */
const DAMAGE_MESSAGES = /^(no such (table|column)|unsupported file format|table \S+ has no column named)/

export const failed = (error: SqlError): StoreError => {
  const message = messageOf(error.cause ?? error)
  const failure = unavailable(`The database failed: ${message}`, error)
  return DAMAGE_CODES.test(codeOf(failure)) || DAMAGE_MESSAGES.test(message) ? damaged(message, error) : failure
}

/** A statement as PostgreSQL takes it, with the store's tables in `schema` if that is given. */
export const forPostgres = (text: string, schema: string | undefined): string => {
  let n = 0
  const numbered = text.replaceAll("?", () => `$${++n}`)
  if (schema === undefined) return numbered
  return numbered.replace(/\btidetable_[a-z]+/g, (table) => `"${schema.replaceAll('"', '""')}".${table}`)
}

type Linking = Effect.Effect<Link, StoreError, Scope.Scope>

const LONGEST_TIMER = 2 ** 31 - 1

/**
 * A writer that vanishes in mid-transaction must not keep its locks for ever, and a commit that has returned must be on
 * the disk. A `synchronous_commit` that asks for more than that is left as it is.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '60s';
  SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off'`

export const postgres = (sql: SqlClient.SqlClient, timeoutMillis: number, schema: string | undefined): Linking =>
  // The driver cannot call off a wait. A fiber of its own sees it through, and a closed scope gives the connection back.
  Effect.flatMap(Effect.forkDaemon(Effect.uninterruptible(sql.reserve)), (fiber) => Effect.flatten(fiber.await)).pipe(
    Effect.mapError(failed),
    Effect.map((connection): Link => {
      // `Connection` has no way to close. Its `pg` is the driver's client, which the pool drops once it has ended.
      const discard = (): void =>
        void (connection as { pg?: { end(): Promise<void> } }).pg?.end().catch(() => undefined)
      const noted = (error: SqlError): StoreError => {
        const failure = failed(error)
        // A connection that was opened while the database was read-only may stay so for life.
        if (codeOf(failure) === READ_ONLY) discard()
        return failure
      }
      const run: Run = (text, ...parameters) =>
        // Nothing else would end the wait on a connection that has gone silent.
        Effect.acquireUseRelease(
          Effect.sync(() => setTimeout(discard, Math.min(timeoutMillis, LONGEST_TIMER))),
          () => Effect.mapError(connection.execute(forPostgres(text, schema), parameters, undefined), noted),
          (timer) => Effect.sync(() => clearTimeout(timer))
        )
      return { connection, run, begin: run(BEGIN), discard }
    })
  )

export const isBusy = (error: StoreError): boolean => codeOf(error).startsWith("SQLITE_BUSY")

const whileBusy = { while: isBusy, schedule: Schedule.spaced("10 millis").pipe(Schedule.upTo("5 seconds")) }

/** SQLite's own wait for a lock stops the whole process, and with it a holder of the lock that is in this one. */
export const withoutBusyWait = <A>(run: Run, effect: Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> =>
  Effect.flatMap(run("PRAGMA busy_timeout"), ([setting]) =>
    run("PRAGMA busy_timeout = 0").pipe(
      Effect.zipRight(effect),
      Effect.ensuring(Effect.ignore(run(`PRAGMA busy_timeout = ${Number(setting!.timeout)}`)))
    )
  )

export const sqlite = (sql: SqlClient.SqlClient): Linking =>
  Effect.map(Effect.mapError(sql.reserve, failed), (connection): Link => {
    const run: Run = (text, ...parameters) => Effect.mapError(connection.execute(text, parameters, undefined), failed)
    const lock = run("BEGIN IMMEDIATE")
    const begin = withoutBusyWait(
      run,
      Effect.catchIf(lock, isBusy, () => inRealTime(Effect.retry(lock, whileBusy)))
    )
    return { connection, run, begin, discard: () => undefined }
  })

const backoff = Schedule.union(Schedule.exponential("50 millis"), Schedule.spaced("2 seconds"))

/** PostgreSQL's classes for a wrong password, an unknown database and a missing right. Waiting mends none of them. */
const isPassing = (error: StoreError): boolean => error.kind === "Unavailable" && !/^(28|3D|42)...$/.test(codeOf(error))

/** Tries again for as long as the database is out of reach, and logs why. */
export const patiently = <A, R>(effect: Effect.Effect<A, StoreError, R>): Effect.Effect<A, StoreError, R> =>
  Effect.suspend(() => {
    let told: string | undefined
    const tell = (error: StoreError): Effect.Effect<void> => {
      if (!isPassing(error) || told === error.reason) return Effect.void
      told = error.reason
      return Effect.logWarning(`${told}. Waiting`)
    }
    return inRealTime(Effect.retry(Effect.tapError(effect, tell), { schedule: backoff, while: isPassing }))
  })
