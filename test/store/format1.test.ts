// The samples were written by the first release, and must never be written again.
import { Effect, Fiber, Option, Schema, Stream } from "effect"
import { Csv, Dataflow, Table, Tick } from "tidetable"
import { expect } from "vitest"
import { quiet } from "../support/csv.js"
import { differences, everything } from "../support/everything.js"
import { collect, fileWith, liveFlow, range, rowsOf } from "../support/harness.js"
import { durableSheet, life, onEachDatabase, query, storedRows, visit, withFormat1 } from "../support/stores.js"

const schema = Schema.Struct({ id: Schema.Int, n: Schema.Number })
const items = (version = 3) => Table.make({ name: "items", schema, key: "id", durable: { version } })
const counter = Table.make({ name: "counter", schema, key: "id", durable: true })

function* expectWhole() {
  const sheet = yield* Table.make({ name: "sheet", durable: true })
  expect(differences(everything, yield* Table.snapshot(sheet))).toEqual([])
  expect((yield* Effect.flip(items(2))).kind).toBe("Newer")
  const table = yield* items()
  yield* Csv.ingest(table, fileWith("id;n\n1;1,5\n2;2\n3;1.000\n"), { ...quiet, resume: "feed" })
  expect((yield* rowsOf(table)).map(({ n }) => n)).toEqual([1.5, 2, 1000])
  const counted = yield* Effect.tap(counter, Table.upsert([{ id: 0, n: 261 }]))
  // These span a compaction of the first release's.
  const missed = yield* collect(Stream.take(Table.changes(counted, { resume: "mail" }), 31))
  expect(missed.map(({ rows }) => rows[0].newRow.n)).toEqual(range(31, (i) => 231 + i))
  expect(missed.at(-1).version).toBe(266)
  expect(yield* (yield* Dataflow.position("queue", Schema.Int)).get).toEqual(Option.some(42))
  expect(yield* (yield* Tick.Memory).get("report")).toBe(1000)
}

const OLD_WRITER = JSON.stringify({ host: "elsewhere", namespace: null, pid: 7, token: "" })
const formatOf = (place) => Effect.map(query(place, "SELECT format FROM tidetable_store"), ([{ format }]) => format)

onEachDatabase((newDatabase) => {
  const sample = Effect.suspend(() => Effect.tap(Effect.succeed(newDatabase()), withFormat1))

  liveFlow("format 1 opens whole, also if a named store is the first to find it", function* () {
    for (const names of [[], ["other"]]) {
      const place = yield* sample
      for (const name of names) expect(yield* storedRows(place, counter, { name })).toEqual([])
      yield* life(place, expectWhole)
      expect([yield* formatOf(place), yield* storedRows(place, counter)]).toEqual([2, [{ id: 0, n: 261 }]])
    }
  })

  liveFlow("a kill in the migration leaves one format or the other, whole", function* () {
    const place = yield* sample
    const points = [
      ["DROP TABLE", 2, 1],
      ["INSERT INTO tidetable_summaries", 3, 1],
      ["COMMIT", 1, 2]
    ]
    for (const [statement, count, format] of points)
      expect([visit(place, { killAfter: [statement, count] }), yield* formatOf(place)]).toEqual(["SIGKILL", format])
    yield* life(place, expectWhole)
  })

  liveFlow("processes that find format 1 at once migrate it once", function* () {
    const place = yield* sample
    yield* Effect.forEach(["a", "b", "c"], (name) => storedRows(place, durableSheet, { name }), { concurrency: 3 })
    yield* life(place, expectWhole)
  })

  liveFlow("a writer of the first release is waited for, and once it is silent it is shut out", function* () {
    const place = yield* sample
    yield* query(place, `UPDATE tidetable_store SET writer = '${OLD_WRITER}'`)
    const beat = query(place, "UPDATE tidetable_store SET beats = beats + 1")
    const beating = yield* Effect.fork(Effect.forever(Effect.delay(beat, 20)))
    expect((yield* Effect.flip(life(place, expectWhole))).message).toMatch(/Process 7 on elsewhere/)
    expect(yield* formatOf(place)).toBe(1)
    yield* Fiber.interrupt(beating)
    yield* life(place, expectWhole, { takeoverAfter: 200 })
    // The first release's statements: the fence of a commit, the question after a lost COMMIT, and a standby's claim.
    const fence = `UPDATE tidetable_store SET version = 9, saves = saves + 1 WHERE writer = '${OLD_WRITER}' RETURNING saves`
    expect(yield* query(place, fence)).toEqual([])
    const [row] = yield* query(place, "SELECT writer, saves, former, former_saves FROM tidetable_store")
    expect([row.former, Number(row.former_saves)]).toEqual([OLD_WRITER, 273])
    const claim = `UPDATE tidetable_store SET writer = 'x' WHERE COALESCE(writer, '') = '' AND beats = 0`
    expect(String((yield* Effect.flip(query(place, claim))).cause)).toMatch(/beats/)
  })

  liveFlow("damage in format 1 is named, and nothing is migrated", function* () {
    const faults = [
      "UPDATE tidetable_store SET writer = '{\"host\":'",
      "UPDATE tidetable_store SET saves = 4611686018427387905",
      "UPDATE tidetable_store SET version = 8",
      "UPDATE tidetable_store SET format = 3",
      "UPDATE tidetable_tables SET head = head + 1"
    ]
    for (const fault of faults) {
      const place = yield* Effect.tap(sample, (place) => query(place, fault))
      expect([fault, (yield* Effect.flip(storedRows(place, counter))).kind]).toEqual([fault, "Damaged"])
      expect(yield* query(place, "SELECT name FROM tidetable_tables")).toHaveLength(5)
    }
  })
})
