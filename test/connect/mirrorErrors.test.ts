import { Clock, Duration, Effect, Redacted, Schema } from "effect"
import { Table } from "tidetable"
import { Postgres } from "tidetable/postgres"
import { describe, expect } from "vitest"
import { eventually, liveFlow, rowsOf } from "../support/harness.js"
import { count, upstreamServer } from "../support/mirrors.js"
import { freePort, postgresServer, skipPostgres } from "../support/postgres.js"

const items = Table.make({ schema: Schema.Struct({ id: Schema.Int, n: Schema.Int }), key: "id" })
const TABLE = "CREATE TABLE a (id int PRIMARY KEY, n int); INSERT INTO a VALUES (1, 1)"
const IDLE = "SELECT 1 FROM pg_replication_slots WHERE NOT active AND database = current_database()"
const refusal = (kind, reason, rest = {}) => ({
  _tag: "PostgresError",
  kind,
  reason: expect.stringMatching(reason),
  ...rest
})

describe.skipIf(skipPostgres)("a mirror says what to do", () => {
  const upstream = upstreamServer()

  /** A mirror that has its copy. */
  const started = (options, clock = Clock.make()) =>
    Effect.gen(function* () {
      const [database, a] = [yield* upstream(TABLE), yield* items]
      const mirror = yield* Effect.withClock(database.follow({ a }, options), clock)
      yield* mirror.shows(a, count(1))
      return { ...database, ...mirror, a }
    })

  for (const [change, reason] of [
    ["DROP n", /dropped or renamed/],
    ["ALTER n TYPE bigint", /another type/]
  ])
    liveFlow(`after ${change}, while it runs and when it starts`, function* () {
      const { a, failure, follow, sql } = yield* started()
      yield* sql(`ALTER TABLE a ${change}; INSERT INTO a VALUES (2)`)
      expect(yield* failure).toMatchObject(refusal("Schema", reason, { table: "a", column: "n" }))
      expect(yield* (yield* follow({ a })).failure).toMatchObject({ kind: "Schema", table: "a", column: "n" })
      expect(yield* rowsOf(a)).toEqual([{ id: 1, n: 1 }])
    })

  for (const [change, kind, reason] of [
    ["DROP TABLE a", "Schema", /no such table/],
    ["ALTER TABLE a DROP n, ADD n int", "Schema", /another type/],
    ["DROP TABLE a; CREATE TABLE a (id int PRIMARY KEY, n int)", "Gap", /made anew/]
  ])
    liveFlow(`after ${change}, of which the log says nothing`, function* () {
      const real = Clock.make()
      const hasty = Object.assign(Clock.make(), { sleep: (time) => real.sleep(Duration.min(time, "50 millis")) })
      const { failure, sql } = yield* started({}, hasty)
      yield* eventually(Effect.map(sql(IDLE), count(0)))
      yield* sql(change)
      expect(yield* failure).toMatchObject(refusal(kind, reason, { table: "a" }))
    })

  for (const [gap, change, reason] of [
    ["is gone", "SELECT pg_drop_replication_slot('SLOT')", /is gone.*onGap: "copy"/],
    ["is ahead", "SELECT pg_replication_slot_advance('SLOT', pg_current_wal_lsn())", /is ahead of the tables/],
    ["has missed a table", "ALTER PUBLICATION SLOT DROP TABLE a", /out of the publication/]
  ])
    liveFlow(`when its slot ${gap}`, function* () {
      const { a, follow, slot, sql, stop } = yield* started()
      yield* Effect.zipRight(stop, eventually(Effect.map(sql(IDLE), count(1))))
      yield* sql("INSERT INTO a VALUES (2, 2)")
      yield* sql(change.replace("SLOT", slot))
      expect(yield* (yield* follow({ a })).failure).toMatchObject(refusal("Gap", reason))
    })

  liveFlow("when its slot has been in use for 30 seconds", function* () {
    const { a, slot, sql, url } = yield* started()
    yield* eventually(Effect.map(sql(IDLE), count(0)))
    let waited = 0
    const hasty = Object.assign(Clock.make(), {
      sleep: (duration) => Effect.sync(() => (waited += Duration.toMillis(duration)))
    })
    const second = Postgres.mirror({ url, slot, tables: { a: yield* items } })
    expect(yield* Effect.flip(Effect.withClock(second, hasty))).toMatchObject(
      refusal("Busy", /is in use.*Stop the program/)
    )
    expect(waited).toBe(30_000)
    expect(yield* rowsOf(a)).toHaveLength(1)
  })

  liveFlow("about a transaction that is too large, which it takes once the limit is raised", function* () {
    const { a, failure, follow, sql } = yield* started({ maxTransactionRows: 10 })
    yield* sql("INSERT INTO a SELECT i, i FROM generate_series(2, 12) i")
    expect(yield* failure).toMatchObject(refusal("Limit", /Raise `maxTransactionRows`/))
    expect(yield* rowsOf(a)).toHaveLength(1)
    yield* (yield* follow({ a })).shows(a, count(12))
  })

  liveFlow("about a table that does not suit, before it publishes anything", function* () {
    const { follow, sql } = yield* upstream(`CREATE TABLE loose (id int, n int); CREATE VIEW seen AS TABLE loose;
      CREATE TABLE other (id int, n int PRIMARY KEY); CREATE TABLE narrow (id int PRIMARY KEY)`)
    for (const [table, reason] of Object.entries({
      loose: /no primary key/,
      seen: /no view/,
      other: /Its key is "n"/,
      narrow: /no such column.*Schema.fromKey/,
      "a; DROP TABLE loose": /no such table/
    }))
      expect(yield* (yield* follow({ [table]: yield* items })).failure).toMatchObject(
        refusal("Schema", reason, { table })
      )
    expect(yield* (yield* follow({ narrow: yield* Table.make() })).failure).toMatchObject(
      refusal("Schema", /a `schema`/)
    )
    expect(yield* sql("SELECT 1 FROM pg_publication UNION SELECT 1 FROM loose")).toEqual([])
  })

  liveFlow("about each right that its role lacks", function* () {
    const { follow, slot, sql, url } = yield* upstream(`${TABLE}; CREATE ROLE reader LOGIN`)
    const a = yield* items
    const asReader = follow({ a }, { url: url.replace("test@", "reader@") })
    for (const [reason, grant] of [
      [/needs REPLICATION/, "ALTER ROLE reader REPLICATION"],
      [/Grant it SELECT/, "GRANT SELECT ON a TO reader"],
      [/to make the publication/, `CREATE PUBLICATION ${slot} FOR TABLE a WITH (publish_via_partition_root = true)`]
    ]) {
      expect(yield* (yield* asReader).failure).toMatchObject(refusal("Denied", reason))
      yield* sql(grant)
    }
    yield* (yield* asReader).shows(a, count(1))
  })

  liveFlow("about its options, and keeps its password to itself", function* () {
    const url = Redacted.make(`postgres://test:hunter2@127.0.0.1:${yield* Effect.promise(freePort)}/none`)
    const failure = yield* Effect.flip(Postgres.dropSlot({ url, slot: "a" }))
    expect(failure.kind).toBe("Unavailable")
    expect(JSON.stringify([failure, failure.stack])).not.toContain("hunter2")
    const tables = { a: yield* items }
    expect(yield* Effect.flip(Postgres.mirror({ url, slot: 'a" b', tables }))).toMatchObject(
      refusal("Setup", /small letters/)
    )
    expect(yield* Effect.flip(Postgres.mirror({ url, slot: "a", tables: {} }))).toMatchObject(
      refusal("Setup", /at least one/)
    )
  })
})

describe.skipIf(skipPostgres)("on a server that keeps little log", () => {
  const upstream = upstreamServer("-c max_slot_wal_keep_size=1MB")

  liveFlow("a mirror says that its slot is lost", function* () {
    const [{ follow, sql }, a] = [yield* upstream(TABLE), yield* items]
    const { shows, stop } = yield* follow({ a })
    yield* Effect.zipRight(shows(a, count(1)), stop)
    for (let i = 0; i < 3; i++) yield* sql("UPDATE a SET n = n + 1; SELECT pg_switch_wal()")
    yield* sql("CHECKPOINT")
    expect(yield* (yield* follow({ a })).failure).toMatchObject(refusal("Gap", /is lost/))
  })
})

describe.skipIf(skipPostgres)("on a server without a logical log", () => {
  const server = postgresServer()

  liveFlow("a mirror says how to turn it on", function* () {
    const mirror = Postgres.mirror({ url: server.newDatabase(), slot: "a", tables: { a: yield* items } })
    expect(yield* Effect.flip(mirror)).toMatchObject(refusal("Setup", /ALTER SYSTEM SET wal_level = logical/))
  })
})
