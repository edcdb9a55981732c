import { Dataflow, Snapshot, Table } from "tidetable"
import { Clock, Effect, FastCheck as fc, Fiber, Schema, Stream } from "effect"
import { Postgres } from "tidetable/postgres"
import { describe, expect } from "vitest"
import { relationOf } from "../../packages/connect/postgres/catalog.js"
import { connect } from "../../packages/connect/postgres/client.js"
import { enter } from "../../packages/connect/postgres/copy.js"
import { createSlot } from "../../packages/connect/postgres/slot.js"
import { eventually, liveFlow, record, rowsIn, rowsOf } from "../support/harness.js"
import { logged } from "../support/logged.js"
import { byId, count, upstreamServer } from "../support/mirrors.js"
import { skipPostgres } from "../support/postgres.js"
import { life, newFile } from "../support/stores.js"

const Item = Schema.Struct({ id: Schema.Int, n: Schema.Int })
const Entry = Schema.Struct({ id: Schema.Int, at: Schema.Date })
const items = (name = "a", options = {}) => Table.make({ name, schema: Item, key: "id", ...options })
const entries = Table.events({ name: "log", schema: Entry, time: "at", keep: { rows: 10_000 }, durable: true })
const TABLES = `CREATE TABLE a (id int PRIMARY KEY, n int); CREATE TABLE b (LIKE a INCLUDING ALL);
  CREATE TABLE log (id int PRIMARY KEY, at timestamptz)`
const has = (id) => (rows) => rows.some((row) => row.id === id)
const ids = (rows) => byId(rows).map(({ id }) => id)

describe.skipIf(skipPostgres)("a mirror", () => {
  const upstream = upstreamServer()

  liveFlow("ends equal to the server after random changes, which go on during its copy and its stops", function* () {
    const { follow, sql } = yield* upstream(`${TABLES}; INSERT INTO a SELECT i, i FROM generate_series(0, 2500) i`)
    const [table, id] = [fc.constantFrom("a", "b"), fc.nat(15)]
    const statement = fc.oneof(
      {
        weight: 9,
        arbitrary: fc.tuple(table, id).map(([t, i]) => `INSERT INTO ${t} VALUES (${i}, 0) ON CONFLICT DO NOTHING`)
      },
      { weight: 9, arbitrary: fc.tuple(table, id).map(([t, i]) => `UPDATE ${t} SET n = n + 1 WHERE id < ${i}`) },
      { weight: 5, arbitrary: fc.tuple(table, id).map(([t, i]) => `DELETE FROM ${t} WHERE id = ${i}`) },
      {
        weight: 9,
        arbitrary: fc
          .tuple(table, id, id)
          .map(([t, i, j]) => `UPDATE ${t} SET id = ${j} WHERE id = ${i} AND ${j} NOT IN (SELECT id FROM ${t})`)
      },
      { weight: 1, arbitrary: fc.constant("TRUNCATE b") }
    )
    const transaction = fc
      .tuple(fc.array(statement, { minLength: 1, maxLength: 8 }), fc.constantFrom("COMMIT", "COMMIT", "ROLLBACK"))
      .map(([statements, end]) => `BEGIN; ${statements.join("; ")}; ${end}`)
    const rounds = fc.sample(fc.array(transaction, { minLength: 15, maxLength: 15 }), {
      seed: Number(process.env.SEED ?? 1),
      numRuns: 4
    })
    const place = newFile()
    for (const [round, transactions] of rounds.entries()) {
      const writer = yield* Effect.fork(Effect.forEach(transactions, (text) => sql(text)))
      yield* life(place, function* () {
        // One table is copied afresh each time, while the other goes on.
        const tables = { a: yield* items("a", { durable: true }), b: yield* items("b") }
        const { shows } = yield* follow(tables)
        yield* Fiber.join(writer)
        yield* sql(`INSERT INTO a VALUES (${5000 + round}, 0); INSERT INTO b VALUES (${5000 + round}, 0)`)
        for (const [name, table] of Object.entries(tables))
          expect(byId(yield* shows(table, has(5000 + round)))).toEqual(yield* sql(`SELECT * FROM ${name} ORDER BY id`))
      })
    }
  })

  liveFlow("shows its copy in one commit, and each transaction whole across its tables", function* () {
    const { follow, sql } = yield* upstream(
      `${TABLES}; INSERT INTO a SELECT i, 1 FROM generate_series(1, 3000) i; INSERT INTO b VALUES (1, 0)`
    )
    const [a, b] = [yield* items("a"), yield* items("b")]
    const heard = [yield* record(a), yield* record(b)]
    const { shows, stop } = yield* follow({ a, b })
    yield* shows(a, count(3000))
    for (let i = 0; i < 3; i++)
      yield* sql("BEGIN; UPDATE a SET n = n - 1; UPDATE a SET n = n - 1; UPDATE b SET n = n + 6000; COMMIT")
    yield* shows(b, ([{ n }]) => n === 18_000)
    yield* stop
    const totals = (commits) =>
      commits.map(({ after, version }) => [version, rowsIn(after).reduce((sum, { n }) => sum + n, 0)])
    const [ofA, ofB] = (yield* Effect.all(heard)).map(totals)
    expect(ofA.length).toBeGreaterThan(1)
    expect(ofA.map(([version, total]) => [version, 3000 - total])).toEqual(ofB)
  })

  liveFlow("keeps a large value that an update leaves out, also under a new key", function* () {
    const { follow, sql } = yield* upstream(`CREATE TABLE a (id int PRIMARY KEY, n int, body text);
      ALTER TABLE a ALTER body SET STORAGE EXTERNAL; INSERT INTO a VALUES (1, 0, repeat('x', 9000))`)
    const a = yield* items("a", { schema: Schema.Struct({ ...Item.fields, body: Schema.String }) })
    const { shows } = yield* follow({ a })
    yield* shows(a, count(1))
    yield* sql("UPDATE a SET n = 1; UPDATE a SET id = 2")
    expect(yield* shows(a, has(2))).toEqual([{ id: 2, n: 1, body: "x".repeat(9000) }])
    yield* sql("ALTER TABLE a REPLICA IDENTITY FULL; UPDATE a SET id = 3")
    expect(yield* shows(a, has(3))).toEqual([{ id: 3, n: 1, body: "x".repeat(9000) }])
  })

  liveFlow("takes odd names, a key of two columns, partitions, and a column that is added", function* () {
    const { follow, sql } = yield* upstream(`CREATE SCHEMA "My; Shop";
      CREATE TABLE "My; Shop"."a""b" ("x y" int, "Z" text, PRIMARY KEY ("Z", "x y")) PARTITION BY HASH ("x y");
      CREATE TABLE part PARTITION OF "My; Shop"."a""b" FOR VALUES WITH (MODULUS 1, REMAINDER 0); INSERT INTO part VALUES (1, 'p'), (2, 'p')`)
    const a = yield* Table.make({ schema: Schema.Struct({ "x y": Schema.Int, Z: Schema.String }), key: ["x y", "Z"] })
    const { shows } = yield* follow({ 'My; Shop.a"b': a })
    yield* shows(a, count(2))
    yield* sql(
      `ALTER TABLE "My; Shop"."a""b" ADD extra int; DELETE FROM part WHERE "x y" = 1; UPDATE part SET "Z" = 'q'`
    )
    expect(yield* shows(a, count(1))).toEqual([{ "x y": 2, Z: "q" }])
  })

  liveFlow(
    "misses no transaction that follows the last that it has acknowledged, and lets the server forget",
    function* () {
      const { follow, sql } = yield* upstream(TABLES)
      const place = newFile()
      for (let id = 1; id <= 6; id += 2) {
        yield* life(place, function* () {
          const log = yield* entries
          const { shows } = yield* follow({ log })
          yield* eventually(
            Effect.map(
              sql("SELECT 1 FROM pg_replication_slots WHERE active AND database = current_database()"),
              count(1)
            )
          )
          const [{ lsn }] = yield* sql(
            `INSERT INTO log VALUES (${id}, now()) RETURNING pg_current_wal_insert_lsn() AS lsn`
          )
          expect(ids(yield* shows(log, has(id)))).toEqual(Array.from({ length: id }, (_, i) => i + 1))
          const passed =
            "SELECT 1 FROM pg_replication_slots WHERE confirmed_flush_lsn > $1 AND database = current_database()"
          yield* eventually(Effect.map(sql(passed, lsn), count(1)))
        })
        yield* sql(`INSERT INTO log VALUES (${id + 1}, now())`)
      }
    }
  )

  liveFlow("moves its slot past writes to other tables, after 30 seconds", function* () {
    const { follow, slot, sql } = yield* upstream(`${TABLES}; INSERT INTO a VALUES (1, 1)`)
    const a = yield* items()
    let now = 0
    const clock = Object.assign(Clock.make(), { currentTimeMillis: Effect.sync(() => now) })
    yield* (yield* Effect.withClock(follow({ a }), clock)).shows(a, count(1))
    const [{ lsn }] = yield* sql("INSERT INTO b VALUES (1, 1) RETURNING pg_current_wal_insert_lsn() AS lsn")
    yield* eventually(Effect.map(sql("SELECT 1 FROM pg_stat_replication WHERE write_lsn > $1", lsn), count(1)))
    const passed = sql(
      "SELECT 1 FROM pg_replication_slots WHERE confirmed_flush_lsn > $1 AND slot_name = $2",
      lsn,
      slot
    )
    expect(yield* passed).toEqual([])
    now = 30_000
    yield* sql("UPDATE b SET n = 2")
    yield* eventually(Effect.map(passed, count(1)))
  })

  liveFlow("stops reading while a subscriber stalls", function* () {
    const { follow, sql } = yield* upstream(
      `CREATE TABLE a (id int PRIMARY KEY, n int, body text); INSERT INTO a VALUES (1, 0)`
    )
    const a = yield* items()
    const { shows } = yield* follow({ a })
    yield* shows(a, count(1))
    const commits = yield* Table.subscribe(a, { capacity: 1, skipHistory: true })
    yield* sql(
      `DO $$ BEGIN FOR i IN 1..80 LOOP UPDATE a SET n = i, body = repeat('x', 1000000); COMMIT; END LOOP; END $$`
    )
    yield* eventually(
      Effect.map(sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'WalSenderWriteData'"), count(1))
    )
    yield* Effect.sleep("1 second")
    expect(yield* sql("SELECT 1 FROM pg_stat_replication WHERE sent_lsn < pg_current_wal_lsn() - 100000")).toHaveLength(
      1
    )
    yield* Effect.forkScoped(Stream.runDrain(commits))
    yield* shows(a, ([{ n }]) => n === 80)
  })

  liveFlow("acknowledges nothing that the store has refused", function* () {
    const { follow, sql } = yield* upstream(`${TABLES}; INSERT INTO a VALUES (1, 1)`)
    const place = newFile()
    let isBroken = false
    const intercept = (text, run) => (isBroken && /^INSERT/i.test(text.trim()) ? Effect.die("broken") : run)
    const first = function* () {
      const a = yield* items("a", { durable: true })
      const { failure, shows } = yield* follow({ a })
      yield* shows(a, count(1))
      isBroken = true
      yield* sql("INSERT INTO a VALUES (2, 2)")
      yield* Effect.exit(failure)
      isBroken = false
    }
    yield* life(place, first, { intercept })
    yield* life(place, function* () {
      const a = yield* items("a", { durable: true })
      expect(ids(yield* rowsOf(a))).toEqual([1])
      expect(ids(yield* (yield* follow({ a })).shows(a, count(2)))).toEqual([1, 2])
    })
  })

  liveFlow("streams a copy of events in order of time, and after a cut gives each once", function* () {
    const { follow, sql } = yield* upstream(
      `${TABLES}; INSERT INTO log SELECT i, to_timestamp(9000 - i) FROM generate_series(1, 8000) i`
    )
    const place = newFile()
    const copied = yield* life(place, function* () {
      const log = yield* entries
      // It never pulls, so the copy stalls.
      yield* Table.subscribe(log, { capacity: 1, skipHistory: true })
      const { shows, stop } = yield* follow({ log })
      yield* shows(log, has(8000))
      yield* stop
      return Snapshot.size(yield* Table.snapshot(log))
    })
    expect(copied).toBeLessThan(8000)
    yield* sql("INSERT INTO log VALUES (8001, to_timestamp(9001))")
    yield* life(place, function* () {
      const log = yield* entries
      const { shows } = yield* follow({ log })
      yield* shows(log, has(8001))
      yield* sql("INSERT INTO log VALUES (8002, to_timestamp(9002))")
      expect(ids(yield* shows(log, has(8002)))).toEqual(Array.from({ length: 8002 }, (_, i) => i + 1))
      expect(yield* rowsOf(log.late)).toEqual([])
    })
  })

  liveFlow("shows nothing of a copy that is cut short, leaves no slot, and starts it again", function* () {
    const { follow, sql } = yield* upstream(
      `${TABLES}; INSERT INTO a SELECT i, nullif(i, 2000) FROM generate_series(1, 3000) i`
    )
    const a = yield* items()
    expect(yield* (yield* follow({ a })).failure).toMatchObject({ kind: "Value", table: "a", column: "n" })
    expect(yield* rowsOf(a)).toEqual([])
    expect(yield* sql("SELECT 1 FROM pg_replication_slots WHERE database = current_database()")).toEqual([])
    yield* sql("DELETE FROM a WHERE n IS NULL")
    yield* (yield* follow({ a })).shows(a, count(2999))
  })

  for (const [what, shape] of Object.entries({
    table: "",
    "partitioned table":
      "PARTITION BY HASH (id); CREATE TABLE part PARTITION OF a FOR VALUES WITH (MODULUS 1, REMAINDER 0)"
  }))
    liveFlow(`never copies a ${what} that was rewritten after the copy's moment, and so looks empty`, function* () {
      const { sql, url } = yield* upstream(`CREATE TABLE a (id int PRIMARY KEY) ${shape}; INSERT INTO a VALUES (1)`)
      const rewrite = (column) => sql(`SET lock_timeout = 200; ALTER TABLE a ADD ${column} float DEFAULT random()`)
      const begin = (meanwhile) =>
        Effect.gen(function* () {
          const client = yield* connect(url)
          const relation = yield* relationOf(client, "a")
          const moment = yield* createSlot(yield* connect(url, true), undefined)
          yield* meanwhile
          yield* enter(client, moment, [relation])
        })
      expect(yield* Effect.flip(Effect.scoped(begin(rewrite("x"))))).toMatchObject({ kind: "Unavailable", table: "a" })
      yield* begin(Effect.void)
      expect(yield* Effect.catchAllDefect(rewrite("y"), Effect.succeed)).toMatchObject({ code: "55P03" })
    })

  for (const [change, next] of Object.entries({
    "the table that had its position is left out": (a, log) => [{ log }],
    "a table gets another name": (a, log) => [{ a, "public.log": log }],
    "its slot gets another name": (a, log) => [{ a, log }, { slot: "another" }]
  }))
    liveFlow(`copies no event twice when ${change}`, function* () {
      const { follow, sql } = yield* upstream(`${TABLES}; INSERT INTO log VALUES (1, now())`)
      const place = newFile()
      const both = Effect.all([items("a", { durable: true }), entries])
      yield* life(place, function* () {
        const [a, log] = yield* both
        yield* (yield* follow({ a, log })).shows(log, count(1))
      })
      yield* life(place, function* () {
        const [a, log] = yield* both
        const [tables, options] = next(a, log)
        const { failure, shows: showsTwice } = yield* follow(tables, options)
        expect(yield* Effect.raceFirst(failure, Effect.merge(showsTwice(log, count(2))))).toMatchObject({ kind: "Gap" })
        const { shows } = yield* follow(tables, { ...options, onGap: "copy" })
        const streaming =
          "SELECT 1 FROM pg_stat_activity WHERE query LIKE 'START_REPL%' AND datname = current_database()"
        yield* eventually(Effect.map(sql(streaming), count(1)))
        yield* sql("INSERT INTO log VALUES (2, now())")
        expect(ids(yield* shows(log, has(2)))).toEqual([1, 2])
      })
    })

  liveFlow("starts the copy for a new field again if it is cut short", function* () {
    const { follow, sql } = yield* upstream(`${TABLES}; INSERT INTO a VALUES (1, -1)`)
    const place = newFile()
    const run = (fields, use) =>
      life(place, function* () {
        const a = yield* items("a", { schema: Schema.Struct({ id: Schema.Int, ...fields }), durable: true })
        return yield* use(yield* follow({ a }), a)
      })
    const grown = { n: Schema.optional(Schema.Positive) }
    yield* run({}, ({ shows }, a) => shows(a, count(1)))
    expect(yield* run(grown, ({ failure }) => failure)).toMatchObject({ kind: "Value" })
    yield* sql("UPDATE a SET n = 7")
    expect(yield* run(grown, ({ shows }, a) => shows(a, ([{ n }]) => n === 7))).toEqual([{ id: 1, n: 7 }])
  })

  liveFlow("copies a table again when its schema gains a field", function* () {
    const { follow } = yield* upstream(`${TABLES}; INSERT INTO a VALUES (1, 7)`)
    const place = newFile()
    const id = Schema.Int
    for (const [fields, row] of [
      [{ id }, { id: 1 }],
      [
        { id, n: Schema.optional(id) },
        { id: 1, n: 7 }
      ]
    ])
      yield* life(place, function* () {
        const a = yield* items("a", { schema: Schema.Struct(fields), durable: true })
        expect(yield* (yield* follow({ a })).shows(a, ([first]) => first && first.n === row.n)).toEqual([row])
      })
  })

  liveFlow("copies afresh after a gap if it may, and warns", function* () {
    const { follow, slot, sql, url } = yield* upstream(`${TABLES}; INSERT INTO a VALUES (1, 1), (2, 2)`)
    const a = yield* items()
    const first = yield* follow({ a })
    yield* Effect.zipRight(first.shows(a, count(2)), first.stop)
    yield* Postgres.dropSlot({ url, slot })
    const left = "SELECT 1 FROM pg_replication_slots WHERE slot_name = $1 UNION SELECT 1 FROM pg_publication"
    expect(yield* sql(left, slot)).toEqual([])
    yield* sql("UPDATE a SET id = 3 WHERE id = 1")
    const again = Effect.gen(function* () {
      const { shows } = yield* follow({ a }, { onGap: "copy" })
      expect(ids(yield* shows(a, has(3)))).toEqual([2, 3])
      yield* Effect.zipRight(sql("TRUNCATE a"), shows(a, count(0)))
    })
    expect(yield* logged(again)).toEqual([expect.stringMatching(/is gone\. It is copied afresh/)])
  })

  liveFlow("goes on when the server crashes or shuts down, and says so", function* () {
    const { follow, sql } = yield* upstream(`${TABLES}; INSERT INTO a VALUES (0, 0)`)
    const a = yield* items()
    const through = Effect.gen(function* () {
      const { shows } = yield* follow({ a })
      yield* shows(a, count(1))
      for (const [i, mode] of ["immediate", "fast"].entries()) {
        yield* sql(`INSERT INTO b VALUES (${i}, 0)`)
        yield* upstream.restart(mode)
        yield* Effect.zipRight(sql(`INSERT INTO a VALUES (${i + 1}, 0)`), shows(a, count(i + 2)))
      }
      const [{ sources }] = (yield* Dataflow.describe).tables
      expect(sources).toMatchObject([{ kind: "postgres", rows: 3 }])
    })
    expect(yield* logged(through)).toContainEqual(expect.stringMatching(/failed, and tries again/))
  })
})
