import { SqlClient, SqlError } from "@effect/sql"
import { Effect, Exit, Fiber, Layer, Logger } from "effect"
import { once } from "node:events"
import * as fs from "node:fs"
import { connect, createServer } from "node:net"
import { hostname } from "node:os"
import { Table } from "tidetable"
import { describe, expect, onTestFinished } from "vitest"
import { clientOf } from "../support/clients.js"
import { eventually, liveFlow, range, rowsOf } from "../support/harness.js"
import { postgresServer, skipPostgres } from "../support/postgres.js"
import { life, newFile, query, withFormat1 } from "../support/stores.js"

const durable = Table.make({ name: "t", durable: true })

describe.skipIf(skipPostgres)("on PostgreSQL", () => {
  const server = postgresServer()

  liveFlow("writes that give up waiting for the pool leave it all its connections", function* () {
    yield* life(server.newDatabase(), function* () {
      const [sql, table] = [yield* SqlClient.SqlClient, yield* durable]
      const takeAll = Effect.replicateEffect(sql.reserve, 10)
      yield* Effect.scoped(
        Effect.zipRight(
          takeAll,
          Effect.forEach(range(3), (n) => Effect.flip(Effect.timeout(Table.append(table, [{ n }]), 20)))
        )
      )
      expect(yield* Effect.scoped(Effect.timeout(takeAll, "20 seconds"))).toHaveLength(10)
    })
  })

  liveFlow("a connection whose ROLLBACK failed does not go back to the pool", function* () {
    const place = server.newDatabase()
    let fails = false
    const intercept = (text, run) =>
      fails && /^(ROLLBACK|INSERT INTO tidetable_log)/.test(text)
        ? Effect.fail(new SqlError.SqlError({ cause: "late" }))
        : run
    const body = function* () {
      const table = yield* durable
      fails = true
      yield* Effect.flip(Table.append(table, [{ n: 1 }]))
      fails = false
      yield* (yield* SqlClient.SqlClient)`CREATE TABLE mine (n INTEGER)`
      expect(yield* query(place, "SELECT * FROM mine")).toEqual([])
      yield* Table.append(table, [{ n: 2 }])
    }
    yield* life(place, body, { intercept })
  })

  liveFlow("a commit on a connection that has gone silent is found out over another", function* () {
    const url = new URL(server.newDatabase())
    const port = Number(url.port)
    let isArmed = false
    const proxy = createServer((client) => {
      const database = connect(port, "127.0.0.1")
      let isSilent = false
      for (const socket of [client, database]) socket.on("error", () => undefined)
      client.on("close", () => database.end())
      client.on("data", (data) => {
        if (isArmed && data.includes("COMMIT\0")) [isArmed, isSilent] = [false, true]
        database.write(data)
      })
      database.on("data", (data) => isSilent || client.write(data))
    }).listen(0, "127.0.0.1")
    onTestFinished(() => void proxy.close())
    yield* Effect.promise(() => once(proxy, "listening"))
    url.port = String(proxy.address().port)
    const body = function* () {
      const table = yield* durable
      isArmed = true
      for (const n of [1, 2]) yield* Table.append(table, [{ n }])
      expect([isArmed, yield* rowsOf(table)]).toEqual([false, [{ n: 1 }, { n: 2 }]])
    }
    yield* life(String(url), body, { statementTimeout: "2 seconds" })
  })

  liveFlow("a standby fails at once for want of a right, and says why it waits for anything else", function* () {
    const place = server.newDatabase()
    yield* query(place, "CREATE ROLE guest LOGIN")
    const refusal = yield* Effect.flip(life(place.replace("test@", "guest@"), function* () {}, { standby: true }))
    expect(refusal.message).toMatch(/permission denied/)
    const logged = []
    let failures = 3
    const intercept = (_, run) => (failures-- > 0 ? Effect.fail(new SqlError.SqlError({ cause: "away" })) : run)
    const logger = Logger.replace(
      Logger.defaultLogger,
      Logger.make(({ message }) => logged.push(String(message)))
    )
    yield* Effect.provide(
      life(place, function* () {}, { standby: true, intercept }),
      logger
    )
    expect(logged).toEqual(["The database failed: away. Waiting"])
  })
})

describe("on SQLite", () => {
  liveFlow("a commit waits for another client's lock without stopping the process that holds it", function* () {
    const place = newFile()
    yield* life(place, function* () {
      const table = yield* durable
      const [other] = (yield* Layer.build(Layer.fresh(clientOf(place)))).unsafeMap.values()
      yield* other`BEGIN IMMEDIATE`
      const write = yield* Effect.fork(Table.append(table, [{ n: 1 }]))
      yield* Effect.delay(other`COMMIT`, "50 millis")
      expect(yield* Fiber.await(write)).toEqual(Exit.void)
      expect(yield* (yield* SqlClient.SqlClient)`PRAGMA busy_timeout`).toEqual([{ timeout: 5000 }])
    })
  })

  liveFlow("a transaction that the user has begun by hand is left alone", function* () {
    yield* life(newFile(), function* () {
      const [sql, table] = [yield* SqlClient.SqlClient, yield* durable]
      yield* Effect.all([sql`BEGIN`, sql`CREATE TABLE mine (n)`])
      yield* Effect.flip(Table.append(table, [{ n: 1 }]))
      yield* sql`COMMIT`
      expect(yield* sql`SELECT * FROM mine`).toEqual([])
    })
  })

  liveFlow("a writer on another machine of the same name is not taken for dead", function* () {
    const place = newFile()
    yield* withFormat1(place)
    const twin = { host: hostname(), namespace: fs.readlinkSync("/proc/self/ns/pid"), pid: 2 ** 22 + 1, token: "" }
    yield* query(place, `UPDATE tidetable_store SET writer = '${JSON.stringify(twin)}'`)
    yield* Effect.forkScoped(eventually(Effect.as(query(place, "UPDATE tidetable_store SET beats = beats + 1"), false)))
    expect((yield* Effect.flip(life(place, function* () {}))).kind).toBe("Locked")
  })
})
