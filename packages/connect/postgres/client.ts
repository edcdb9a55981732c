/** Connections on which every value comes as the server's own text, in one spelling whatever the server's settings. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import pg from "pg"
import { fromDriver, type PostgresError } from "./errors.js"

export type Texts = ReadonlyArray<string | null>

export type Step<A> = Effect.Effect<A, PostgresError>

export interface Client {
  readonly driver: pg.Client
  readonly rows: (text: string, ...parameters: ReadonlyArray<unknown>) => Step<ReadonlyArray<Texts>>
}

const CONNECT_MILLIS = 30_000

/** A policy of row security must fail a copy, and not leave rows out of it. */
const SETTINGS = `SET DateStyle = 'ISO, YMD'; SET TimeZone = 'UTC'; SET IntervalStyle = 'iso_8601'; SET extra_float_digits = 3;
  SET bytea_output = 'hex'; SET client_encoding = 'UTF8'; SET row_security = off; SET statement_timeout = 0;
  SET idle_in_transaction_session_timeout = 0`

const asText = { getTypeParser: () => (text: string) => text } as unknown as pg.CustomTypesConfig

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`

export const connect = (
  url: string | Redacted.Redacted,
  forReplication = false
): Effect.Effect<Client, PostgresError, Scope.Scope> =>
  Effect.gen(function* () {
    const config = {
      connectionString: typeof url === "string" ? url : Redacted.value(url),
      application_name: "tidetable",
      connectionTimeoutMillis: CONNECT_MILLIS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types: asText,
      ...(forReplication && { replication: "database" })
    }
    const driver = yield* Effect.acquireRelease(
      Effect.try({ try: () => new pg.Client(config), catch: fromDriver }),
      (made) =>
        Effect.sync(() => {
          // A server that has gone silent would never answer a goodbye.
          made.end().catch(() => undefined)
          made.connection.stream.destroy()
        })
    )
    // Whatever waits on the connection is told of its failure too.
    driver.on("error", () => undefined)
    const attempt = <A>(work: () => Promise<A>): Step<A> => Effect.tryPromise({ try: work, catch: fromDriver })
    yield* attempt(() => driver.connect())
    yield* attempt(() => driver.query(SETTINGS))
    const rows: Client["rows"] = (text, ...values) =>
      attempt(async () => (await driver.query({ text, values: [...values], rowMode: "array" })).rows as Array<Texts>)
    return { driver, rows }
  })
