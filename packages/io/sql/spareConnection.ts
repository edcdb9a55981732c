/**
 * A connection to PostgreSQL beside the pool, for heartbeats: so the application's queries cannot starve them, and they
 * take nothing from the application. All the stores of one client share it.
 */
import type * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import { SqlError } from "@effect/sql/SqlError"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../stream/index.js"
import { failed, type Row } from "./connections.js"

/** What is used of the driver's client. The driver is the user's, so it is reached through a connection of the pool. */
interface PgClient {
  readonly constructor: new (settings: object) => PgClient
  readonly connectionParameters: object
  readonly password: unknown
  connect(): Promise<unknown>
  query(text: string, parameters: ReadonlyArray<unknown>): Promise<{ readonly rows: ReadonlyArray<Row> }>
  on(event: "error", listener: () => void): unknown
  end(): Promise<void>
}

const CONNECT_MILLIS = 10_000

export class SpareConnection {
  private static readonly ofClients = new WeakMap<SqlClient.SqlClient, SpareConnection>()

  private readonly turn = Effect.unsafeMakeSemaphore(1)
  private users = 0
  private model: PgClient | undefined = undefined
  private client: PgClient | undefined = undefined

  private constructor(private readonly sql: SqlClient.SqlClient) {}

  /** It connects when first used, and closes with the last scope that has it. */
  static of(sql: SqlClient.SqlClient): Effect.Effect<SpareConnection, never, Scope.Scope> {
    const acquire = Effect.sync(() => {
      const spare = SpareConnection.ofClients.get(sql) ?? new SpareConnection(sql)
      SpareConnection.ofClients.set(sql, spare)
      spare.users++
      return spare
    })
    return Effect.acquireRelease(acquire, (spare) =>
      Effect.sync(() => {
        spare.users--
        if (spare.users === 0) spare.close()
      })
    )
  }

  /** Takes its settings from a connection of the pool. The latest has the latest password. */
  copySettings(connection: Connection): void {
    this.model = (connection as { pg?: PgClient }).pg
  }

  /** Runs one statement. After a failure or an interruption, the next one connects afresh. */
  run(statement: string, parameters: ReadonlyArray<unknown>): Effect.Effect<ReadonlyArray<Row>, StoreError> {
    return Effect.tryPromise({
      try: async () => (await (this.client ?? (await this.connect())).query(statement, parameters)).rows,
      catch: (cause) => failed(new SqlError({ cause }))
    }).pipe(
      Effect.onError(() => Effect.sync(() => this.close())),
      this.turn.withPermits(1)
    )
  }

  private async connect(): Promise<PgClient> {
    const { model } = this
    if (model === undefined || this.users === 0) throw new Error("No connection can be opened beside the pool")
    const client = new model.constructor({
      ...model.connectionParameters,
      password: model.password,
      stream: (this.sql as { config?: { stream?: unknown } }).config?.stream,
      connectionTimeoutMillis: CONNECT_MILLIS
    })
    client.on("error", () => this.client === client && this.close())
    this.client = client
    await client.connect()
    return client
  }

  private close(): void {
    void this.client?.end().catch(() => undefined)
    this.client = undefined
  }
}
