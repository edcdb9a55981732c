/** Runners and clients in this process, over loopback and PostgreSQL. */
import { PgClient } from "@effect/sql-pg"
import { Effect, Exit, Layer, Redacted, Scope } from "effect"
import { Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect } from "vitest"
import { clicks, Hit, hit, inOrder } from "../support/clicks.js"
import { eventually, liveFlow, range, rowsOf } from "../support/harness.js"
import { postgresServer, skipPostgres } from "../support/postgres.js"

describe.skipIf(skipPostgres)("runners", () => {
  const server = postgresServer()
  const database = () => Layer.build(PgClient.layer({ url: Redacted.make(server.newDatabase()), maxConnections: 20 }))

  /** Gives what stops it. */
  const runner = (sql, definition, options = {}) =>
    Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope, { _tag: "Sequential" })
      yield* Layer.buildWithScope(Cluster.runner(definition, options), scope).pipe(Effect.provide(sql))
      return Scope.close(scope, Exit.void)
    })

  liveFlow("share the partitions, and hand them over as they join and leave", function* () {
    const [sql, definition] = [yield* database(), clicks()]
    const stopFirst = yield* runner(sql, definition)
    const cluster = yield* Effect.provide(Cluster.connect(definition), sql)
    const hits = yield* Table.events({ schema: Hit, time: "at" })
    yield* cluster.feed("hits", hits)
    const [perPath, closed, status] = [
      yield* cluster.output("perPath"),
      yield* cluster.output("closed"),
      yield* cluster.status
    ]
    const append = (from) =>
      Table.append(
        hits,
        range(150, (i) => hit(from + i, `user ${i % 10}`))
      )
    const runners = Effect.map(rowsOf(status), (rows) => new Set(rows.map(({ runner }) => runner)))

    yield* append(0)
    yield* cluster.settled
    yield* runner(sql, definition)
    yield* eventually(Effect.map(runners, (all) => all.size === 2 && !all.has(null)))
    yield* append(150)
    yield* stopFirst
    yield* append(300)
    yield* cluster.settled
    expect(yield* rowsOf(perPath)).toEqual([{ path: "/", seconds: 450, users: 10 }])
    expect(inOrder(yield* rowsOf(closed))).toEqual(range(4, (i) => ({ windowStart: 100 * i, hits: 100 })))
    expect((yield* runners).size).toBe(1)
  })
})
