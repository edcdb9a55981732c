/** Runners and clients in the test's own process, over loopback and PostgreSQL. */
import { PgClient } from "@effect/sql-pg"
import { Effect, Exit, Layer, Redacted, Scope } from "effect"
import { Cluster } from "tidetable/cluster"

/** A new database, and what is done to clusters in it. */
export const site = (server) =>
  Effect.gen(function* () {
    const url = server.newDatabase()
    const inIt = Effect.provide(yield* Layer.build(PgClient.layer({ url: Redacted.make(url) })))
    return {
      url,
      /** Gives what stops it. */
      runner: (definition, options = {}) =>
        Effect.gen(function* () {
          const scope = yield* Scope.fork(yield* Effect.scope, { _tag: "Sequential" })
          yield* inIt(Layer.buildWithScope(Cluster.runner(definition, options), scope))
          return Scope.close(scope, Exit.void)
        }),
      connect: (definition, options = {}) => inIt(Cluster.connect(definition, options)),
      drop: (name) => inIt(Cluster.drop(name)),
      query: (text) => inIt(Effect.flatMap(PgClient.PgClient, (sql) => sql.unsafe(text)))
    }
  })
