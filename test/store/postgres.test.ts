import { SqlClient } from "@effect/sql"
import { Effect } from "effect"
import { Table } from "tidetable"
import { describe, expect } from "vitest"
import { eventually, liveFlow, rowsOf } from "../support/harness.js"
import { postgresServer, skipPostgres } from "../support/postgres.js"
import { durableSheet, frozenInCommit, life, query, storedRows, withFormat1, withWarnings } from "../support/stores.js"

const append = (place, rows, options = {}) =>
  life(
    place,
    function* () {
      yield* Table.append(yield* durableSheet, rows)
    },
    options
  )
const alter = (place, setting) => query(place, `ALTER DATABASE ${new URL(place).pathname.slice(1)} SET ${setting}`)

describe.skipIf(skipPostgres)("on PostgreSQL", () => {
  const server = postgresServer()
  let roles = 0
  /** The same database for a role that has a schema of its own, and every right. */
  const tenantOf = (place) =>
    Effect.suspend(() => {
      const role = `tenant${++roles}`
      const create = query(place, `CREATE ROLE ${role} LOGIN SUPERUSER; CREATE SCHEMA AUTHORIZATION ${role}`)
      return Effect.as(create, place.replace("test@", `${role}@`))
    })

  liveFlow("a role with a schema of its own does not take the store further down its search path", function* () {
    const place = server.newDatabase()
    yield* append(place, [{ owner: "public" }])
    const tenant = yield* tenantOf(place)
    const [, warnings] = yield* withWarnings(append(tenant, [{ owner: "tenant" }]))
    expect(yield* storedRows(place, durableSheet)).toEqual([{ owner: "public" }])
    expect(yield* withWarnings(storedRows(tenant, durableSheet))).toEqual([[{ owner: "tenant" }], []])
    expect(warnings).toEqual([
      expect.stringMatching(/new store was made in schema "tenant\d".*belongs to schema "public"/)
    ])
  })

  liveFlow("format 1 further down the path opens with a warning, and then has that owner", function* () {
    const place = server.newDatabase()
    yield* withFormat1(place)
    const tenant = yield* tenantOf(place)
    const counter = Table.make({ name: "counter", durable: true })
    const rows = [{ id: 0, n: 260 }]
    expect(yield* withWarnings(storedRows(tenant, counter))).toEqual([rows, [expect.stringMatching(/further down/)]])
    // A named store puts tables of the same names first on the path.
    yield* append(tenant, [{ n: 1 }], { name: "other" })
    yield* append(tenant, [{ n: 2 }])
    expect(yield* withWarnings(storedRows(tenant, Table.make({ name: "counter", durable: true })))).toEqual([rows, []])
    expect(yield* Effect.flip(storedRows(place, counter))).toMatchObject({
      kind: "Locked",
      message: expect.stringMatching(/belongs to schema "tenant\d"/)
    })
  })

  liveFlow("a role that may write format 1 but not migrate it is told what to do, and that works", function* () {
    const place = server.newDatabase()
    const grant = query(place, "GRANT ALL ON ALL TABLES IN SCHEMA public TO clerk")
    yield* Effect.all([withFormat1(place), query(place, "CREATE ROLE clerk LOGIN"), grant])
    const counter = Table.make({ name: "counter", durable: true })
    const asClerk = storedRows(place.replace("test@", "clerk@"), counter, { standby: true })
    expect((yield* Effect.flip(asClerk)).message).toMatch(/format 1.*must be owner.*Open it once as a role that owns/)
    yield* Effect.zipRight(storedRows(place, counter), grant)
    expect(yield* asClerk).toEqual([{ id: 0, n: 260 }])
  })

  liveFlow("a store goes with its schema when that is renamed", function* () {
    const place = server.newDatabase()
    yield* append(place, [{ n: 1 }])
    yield* Effect.zipRight(query(place, `ALTER SCHEMA public RENAME TO "a?b"`), alter(place, `search_path = "a?b"`))
    expect(yield* storedRows(place, durableSheet)).toEqual([{ n: 1 }])
  })

  liveFlow("a publication of all tables stops neither a store nor its migration", function* () {
    for (const prepare of [() => Effect.void, withFormat1]) {
      const place = server.newDatabase()
      yield* Effect.zipRight(prepare(place), query(place, "CREATE PUBLICATION everything FOR ALL TABLES"))
      yield* append(place, [{ n: 1 }])
      expect(yield* storedRows(place, durableSheet)).toEqual([{ n: 1 }])
      expect(
        yield* query(place, "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND NOT hasindexes")
      ).toEqual([])
    }
  })

  liveFlow("the first write after a read-only spell works", function* () {
    const place = server.newDatabase()
    const [admin, name] = [place.replace(/db\d+$/, "postgres"), new URL(place).pathname.slice(1)]
    const setReadOnly = (is) => query(admin, `ALTER DATABASE ${name} SET default_transaction_read_only = ${is}`)
    yield* life(place, function* () {
      const [sql, table] = [yield* SqlClient.SqlClient, yield* durableSheet]
      yield* setReadOnly(true)
      yield* query(admin, `SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '${name}'`)
      const refusal = Effect.flip(Table.append(table, [{ n: 1 }]))
      yield* eventually(Effect.map(refusal, ({ message }) => message.includes("read-only")))
      yield* Effect.scoped(Effect.replicateEffect(sql.reserve, 10))
      yield* setReadOnly(false)
      yield* Table.append(table, [{ n: 2 }])
      expect(yield* rowsOf(table)).toEqual([{ n: 2 }])
    })
  })

  liveFlow("a write that has returned survives a crash, though synchronous_commit is off", function* () {
    const place = server.newDatabase()
    yield* alter(place, "synchronous_commit = off")
    // So that the server does not flush of its own accord before the crash.
    for (const statement of ["ALTER SYSTEM SET wal_writer_delay = '10s'", "SELECT pg_reload_conf()"])
      yield* query(place, statement)
    yield* life(place, function* () {
      const table = yield* durableSheet
      for (const n of [1, 2, 3]) yield* Table.append(table, [{ n }])
      server.restart()
    })
    expect(yield* storedRows(place, durableSheet, { takeoverAfter: 100 })).toHaveLength(3)
  })

  liveFlow("the heartbeat gets through while the application has the whole pool", function* () {
    const place = server.newDatabase()
    const beats = Effect.map(
      Effect.orElse(query(place, "SELECT beats FROM tidetable_heartbeats"), () =>
        query(place, "SELECT beats FROM tidetable_store")
      ),
      ([row]) => Number(row.beats)
    )
    const body = function* () {
      const sql = yield* SqlClient.SqlClient
      yield* Effect.replicateEffect(sql.reserve, 10)
      // Its own connection is lost too, and it makes another.
      yield* query(
        place,
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query LIKE 'UPDATE tidetable_heartbeats%'"
      )
      const before = yield* beats
      yield* eventually(Effect.map(beats, (now) => now > before + 3))
    }
    yield* life(place, body, { takeoverAfter: 250 })
  })

  liveFlow("a pool of one connection is enough", function* () {
    const place = server.newDatabase()
    yield* append(place, [{ n: 1 }], { pool: { maxConnections: 1 }, takeoverAfter: 50 })
    expect(yield* storedRows(place, durableSheet)).toEqual([{ n: 1 }])
  })

  liveFlow("a writer that is frozen inside a commit is replaced without waiting for its transaction", function* () {
    const place = server.newDatabase()
    const frozen = frozenInCommit(place)
    const body = function* () {
      const table = yield* durableSheet
      frozen.isArmed = true
      yield* Effect.flip(Table.append(table, [{ n: 1 }]))
      expect([frozen.visitor, (yield* Effect.flip(Table.append(table, [{ n: 2 }]))).kind]).toEqual(["done", "Replaced"])
    }
    yield* life(place, body, { intercept: frozen.intercept })
    expect(yield* storedRows(place, durableSheet)).toEqual([])
  })
})
