import { SqlClient } from "@effect/sql"
import { PgClient } from "@effect/sql-pg"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Layer, Redacted } from "effect"

/**
 * A client for a PostgreSQL URL or a file. `intercept` is given each of the store's statements, what runs it, and its
 * parameters. `settings` are for PostgreSQL's pool.
 */
export const clientOf = (place, intercept = (_text, run) => run, settings = {}) => {
  const client = place.startsWith("postgres:")
    ? PgClient.layer({ url: Redacted.make(place), ...settings })
    : SqliteClient.layer({ filename: place })
  const seen = new WeakMap()
  const watched = (connection) => {
    if (!seen.has(connection)) {
      const execute = connection.execute.bind(connection)
      seen.set(
        Object.assign(connection, {
          execute: (text, ...rest) => Effect.suspend(() => intercept(text, execute(text, ...rest), rest[0]))
        }),
        true
      )
    }
    return connection
  }
  const changed = Effect.map(SqlClient.SqlClient, (sql) =>
    Object.assign(sql, { reserve: Effect.map(sql.reserve, watched) })
  )
  return Layer.provide(Layer.effect(SqlClient.SqlClient, changed), client)
}
