import { Effect, Metric, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { Snapshot, Table } from "tidetable"
import { expect, onTestFinished, vi } from "vitest"
import { collect, liveFlow, range, rowsOf } from "../support/harness.js"
import {
  durableSheet,
  life,
  newFile,
  onEachDatabase,
  query,
  storedRows,
  visit,
  withWarnings
} from "../support/stores.js"

const disk = vi.hoisted(() => ({ free: undefined }))
vi.mock("node:fs/promises", async (original) => {
  const real = await original()
  const statfs = async (path) => ({ ...(await real.statfs(path)), ...(disk.free && { bsize: 1, bavail: disk.free }) })
  return { ...real, statfs }
})

/** About 14 MB, in four parts. */
const ROWS = 36
const textOf = (n) => String(n).padEnd(400_000)
const fill = (table, n, from = 0, count = ROWS) =>
  Table.update(table, Snapshot.setMany(range(count, (i) => ["text", from + i, textOf(n)])))
const numbersIn = (rows) => rows.map(({ text }) => Number(text))
const bytesIn = (place) =>
  Effect.map(query(place, `SELECT SUM(LENGTH(data)) AS n FROM tidetable_log WHERE name LIKE '%"t"%'`), ([{ n }]) =>
    Number(n)
  )

const metric = (name, store) =>
  Effect.map(Metric.snapshot, (pairs) => {
    const has = (key, label, value) => key.tags.some((tag) => tag.key === label && tag.value === value)
    return pairs.find(({ metricKey: key }) => key.name === name && has(key, "store", store) && has(key, "table", "t"))
      ?.metricState
  })

onEachDatabase((newDatabase, server) => {
  /** Makes the database refuse a part of a base, as a full disk would, once it has taken `room` of them. */
  const refuseBases = (place, room) => {
    const isFull = `NEW.kind > 0 AND (SELECT COUNT(*) FROM tidetable_log WHERE kind > 0 AND seq > 1) >= ${room}`
    return query(
      place,
      server
        ? `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF ${isFull} THEN RAISE disk_full; END IF; RETURN NEW; END $$;
          CREATE TRIGGER refuse BEFORE INSERT ON tidetable_log FOR EACH ROW EXECUTE FUNCTION refuse()`
        : `CREATE TRIGGER refuse BEFORE INSERT ON tidetable_log WHEN ${isFull} BEGIN SELECT RAISE(ABORT, 'disk_full'); END`
    )
  }

  // The last part is written in the commit's own transaction, and the others before it.
  for (const room of [2, 3]) {
    liveFlow(`a compaction that fails after ${room} parts is put off, and the commit is appended`, function* () {
      const [place, name] = [newDatabase(), `full ${room} ${Boolean(server)}`]
      const writes = (values) =>
        life(
          place,
          function* () {
            const table = yield* durableSheet
            for (const n of values) yield* n <= 2 ? fill(table, n) : fill(table, n, 0, 6)
          },
          { name }
        )
      yield* Effect.zipRight(writes([1, 2]), refuseBases(place, room))
      const warning = expect.stringMatching(/"t" could not be compacted.*disk_full.*commit was appended/)
      // It is not tried again with each commit.
      expect((yield* withWarnings(writes([3, 4, 5])))[1]).toEqual([warning])
      expect((yield* withWarnings(writes([6])))[1]).toEqual([warning])
      expect(yield* query(place, "SELECT seq FROM tidetable_log WHERE kind > 0 AND seq > 1")).toEqual([])
      expect((yield* metric("tidetable_compaction_failures", name)).count).toBe(2)
      if (server)
        expect(yield* query(place, "SELECT 1 FROM pg_stat_user_tables WHERE vacuum_count > 0")).toHaveLength(1)
      yield* Effect.zipRight(query(place, `DROP TRIGGER refuse${server ? " ON tidetable_log" : ""}`), writes([7]))
      expect(numbersIn(yield* storedRows(place, durableSheet, { name }))).toEqual(range(ROWS, (i) => (i < 6 ? 7 : 2)))
      expect(yield* bytesIn(place)).toBeLessThan(15e6)
    })
  }

  liveFlow("a kill between the slices of a compaction loses nothing, and leaves nothing behind", function* () {
    // The third rewrite compacts. The kills come after a slice of the new base, and after one of the deletes.
    for (const [killAfter, n, most] of [
      [["INSERT INTO tidetable_log", 13], 2, 33e6],
      [["DELETE", 3], 3, 17e6]
    ]) {
      const place = newDatabase()
      expect(visit(place, { rewrites: 3, killAfter })).toBe("SIGKILL")
      expect(yield* bytesIn(place)).toBeGreaterThan(most)
      expect(numbersIn(yield* storedRows(place, durableSheet))).toEqual(range(40, () => n))
      expect(yield* bytesIn(place)).toBeLessThan(most)
    }
  })

  liveFlow("a compaction in slices keeps a subscriber's history, and the metrics follow", function* () {
    const [place, name] = [newDatabase(), `metered ${Boolean(server)}`]
    const body = function* () {
      const table = yield* durableSheet
      const expectSize = Effect.gen(function* () {
        expect((yield* metric("tidetable_stored_bytes", name)).value).toBe(yield* bytesIn(place))
      })
      yield* Table.acknowledge(table, "mail", { version: 0 })
      for (const n of [1, 2, 3]) yield* Effect.zipRight(fill(table, n), expectSize)
      expect((yield* metric("tidetable_compaction_seconds", name)).count).toBe(1)
      const commits = yield* collect(Stream.take(Table.changes(table, { resume: "mail" }), 3))
      expect(commits.map(({ rows }) => numbersIn(rows.map(({ newRow }) => newRow)))).toEqual(
        [1, 2, 3].map((n) => range(ROWS, () => n))
      )
    }
    yield* life(place, body, { name })
    expect((yield* metric("tidetable_stored_bytes", name)).value).toBe(0)
  })
})

liveFlow("SQLite's file does not grow for a compaction that its disk has no room for", function* () {
  const place = newFile()
  onTestFinished(() => void (disk.free = undefined))
  const body = function* () {
    const table = yield* durableSheet
    for (const n of [1, 2]) yield* fill(table, n)
    disk.free = 16e6
    yield* fill(table, 3, 0, 6)
  }
  expect((yield* withWarnings(life(place, body)))[1]).toEqual([
    expect.stringMatching(/needs \d+ MB of disk, and 16 MB/)
  ])
  expect(fs.statSync(place).size).toBeLessThan(33e6)
})

liveFlow("restoring, migrating, sorting, replaying and compacting let the event loop turn", function* () {
  const [place, size] = [newFile(), 120_000]
  // The work is counted in checks of a cell, in reads of a date, and in the bytes that go to and from the database.
  let [work, most, isOver] = [0, 0, false]
  const turn = () => {
    ;[most, work] = [Math.max(most, work), 0]
    if (!isOver) setImmediate(turn)
  }
  const { getTime } = Date.prototype
  Date.prototype.getTime = function () {
    work++
    return getTime.call(this)
  }
  onTestFinished(() => {
    isOver = true
    Date.prototype.getTime = getTime
  })
  const count = (values) => values.forEach((value) => (work += value instanceof Uint8Array ? value.length / 64 : 0))
  const intercept = (_, run, parameters) =>
    Effect.tap(run, (rows) => count([...parameters, ...rows.map(({ data }) => data)]))
  const schema = Schema.Struct({ id: Schema.Int.pipe(Schema.filter(() => ++work > 0)), at: Schema.DateFromSelf })
  const table = (durable) => Table.make({ name: "t", schema, key: "id", durable })
  const mostIn = (effect) =>
    Effect.gen(function* () {
      ;[work, most] = [0, 0]
      yield* effect
      return Math.max(most, work)
    })
  const rows = (from, n) => range(5000, (i) => ({ id: from + i, at: new Date(((from + i) * 7919 + n) % size) }))
  // Any step that takes the whole table at once counts at least one for each row.
  const LIMIT = size * 0.75
  turn()
  const body = function* () {
    const written = yield* table(true)
    for (let n = 0; n < 2; n++) {
      for (let from = 0; from < size; from += 5000)
        expect(yield* mostIn(Table.upsert(written, rows(from, n)))).toBeLessThan(LIMIT)
    }
    yield* Table.acknowledge(written, "mail", { version: 47 })
    expect(yield* mostIn(Table.upsert(written, rows(0, 2)))).toBeLessThan(LIMIT)
    expect(yield* query(place, "SELECT 1 FROM tidetable_log WHERE kind = 2")).not.toEqual([])
    expect(yield* mostIn(Table.subscribe(written, { resume: "mail" }))).toBeLessThan(LIMIT)
    yield* Table.update(written, Snapshot.sort("at", "desc"))
    const sorted = (yield* rowsOf(written)).map(({ id }) => id)
    yield* Table.close(written)
    const reopened = Effect.tap(table({ version: 2, migrate: (row) => row }), (opened) => Table.close(opened))
    for (let i = 0; i < 2; i++) expect(yield* mostIn(reopened)).toBeLessThan(LIMIT)
    expect((yield* rowsOf(yield* reopened)).findIndex(({ id }, i) => id !== sorted[i])).toBe(-1)
  }
  yield* life(place, body, { intercept, sync: "normal" })
})
