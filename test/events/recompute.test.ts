import { Effect, FastCheck as fc, Fiber, Option, TestClock } from "effect"
import { Aggregate, Query, Recompute, Select, Snapshot, Table } from "tidetable"
import { describe, expect } from "vitest"
import { flow, isRunning, property, range, record, rowsOf, run, settle } from "../support/harness.js"
import { appendAt, counted, descriptionOf, readings } from "../support/readings.js"

const windowsOf = (table) =>
  Query.from(table).pipe(Query.window("at", { size: 10 }), Query.groupBy("windowStart", { n: Aggregate.count() }))
const twice = ({ n }) => Effect.succeed({ twice: 2 * n })
const sumOf = (table) => Table.derive(Query.aggregate(Query.from(table), { sum: Aggregate.sum("twice") }))

flow("`Recompute.table` reads the kept rows, and runs again when some have grown too old", function* () {
  const table = yield* readings({ keep: { age: "10 seconds", column: "at" } })
  const compute = ({ table }) => Effect.succeed([{ size: Snapshot.size(table) }])
  const report = yield* Recompute.table({ from: { table }, compute })
  yield* Effect.zipRight(appendAt(table, 0, 5000), settle)
  expect(yield* rowsOf(report)).toEqual([{ size: 2 }])
  yield* Effect.zipRight(TestClock.adjust("11 seconds"), settle)
  expect([yield* rowsOf(report), (yield* report.status.get).stale]).toEqual([[{ size: 1 }], false])
})

describe("`Recompute.rows` over events", () => {
  flow("answers each once and in order, also those that were never kept", function* () {
    const from = yield* readings({ keep: { rows: 2 } })
    const compute = (row) => (row.n === 3 ? Effect.fail("no") : twice(row))
    const answers = yield* Recompute.rows({ from, compute })
    const [sum, heard] = [yield* sumOf(answers), yield* record(answers)]
    yield* Effect.zipRight(Table.append(from, counted(0, 1100)), answers.runNow)
    expect([yield* rowsOf(sum), (yield* rowsOf(answers)).length]).toEqual([[{ sum: 1100 * 1099 - 6 }], 1000])
    expect(Option.isSome((yield* answers.status.get).lastError)).toBe(true)
    const expected = range(1100, (row) => ({ _tag: "Insert", row, newRow: { twice: 2 * row } }))
    expect((yield* heard).flatMap(({ rows }) => rows)).toEqual(expected.filter(({ row }) => row !== 3))
  })

  flow("puts each answer under its row's key", function* () {
    const table = yield* readings()
    const answers = yield* Recompute.rows({ from: yield* Table.derive(Query.final(windowsOf(table))), compute: twice })
    yield* Effect.zipRight(appendAt(table, 1, 11, 12, 21), answers.runNow)
    expect(yield* Table.lookup(answers, 10)).toEqual(Option.some({ windowStart: 10, twice: 4 }))
  })

  flow("holds writers back while it is behind, and not once it is closed", function* () {
    const from = yield* readings()
    const answers = yield* Recompute.rows({ from, compute: () => Effect.never })
    const writer = yield* Effect.fork(Effect.forEach(range(3000), (at) => appendAt(from, at)))
    expect(yield* isRunning(writer)).toBe(true)
    yield* Effect.zipRight(Table.close(answers), Fiber.join(writer))
    yield* Table.close(yield* Recompute.rows({ from, compute: twice }))
    expect((yield* descriptionOf(from)).subscribers).toEqual([])
  })
})

describe("`Recompute.rows` over rows that become final later", () => {
  const batches = fc.array(fc.tuple(fc.array(fc.nat(12)), fc.nat(30)), { maxLength: 12 })
  property(
    "answers every window's last state, and forgets without deleting",
    fc.tuple(batches, fc.boolean()),
    ([commits, isKeyed]) =>
      run(function* () {
        const table = yield* readings()
        const query = isKeyed ? windowsOf(table) : Query.select(windowsOf(table), (row) => ({ ...row }))
        const from = yield* Table.derive(query, { keep: { rows: 2 } })
        const compute = (row) => Effect.zipRight(Effect.repeatN(Effect.yieldNow(), row.n % 4), twice(row))
        const answers = yield* Recompute.rows({ from, compute, concurrency: 2 })
        const sum = yield* sumOf(answers)
        const finalSum = yield* Table.derive(
          Query.aggregate(Query.final(Query.from(answers)), { sum: Aggregate.sum("twice") })
        )
        const heard = yield* record(answers)
        let [at, events] = [0, 0]
        for (const [gaps, pause] of commits) {
          yield* appendAt(table, ...gaps.map((gap) => (at += gap)))
          yield* Effect.repeatN(Effect.yieldNow(), pause)
          events += gaps.length
        }
        yield* answers.runNow
        expect((yield* Table.get(sum, "sum", 0)) ?? 0).toBe(2 * events)
        yield* Effect.all([Table.advance(table, "end"), answers.runNow])
        for (const total of [sum, finalSum]) expect((yield* Table.get(total, "sum", 0)) ?? 0).toBe(2 * events)
        const sorted = (rows, f) => rows.map(f).sort()
        expect(sorted(yield* rowsOf(answers), (row) => row.twice)).toEqual(
          sorted(yield* rowsOf(from), ({ n }) => 2 * n)
        )
        expect((yield* heard).flatMap(({ rows }) => rows).filter(({ _tag }) => _tag === "Delete")).toEqual([])
      }),
    30
  )

  flow("deletes the answer of an open row that is deleted", function* () {
    const table = yield* readings()
    const from = yield* Table.derive(Query.where(windowsOf(table), ({ n }) => n < 2))
    const answers = yield* Recompute.rows({ from, compute: twice })
    const heard = yield* record(answers)
    for (const at of [1, 2]) yield* Effect.zipRight(appendAt(table, at), answers.runNow)
    expect((yield* heard).flatMap(({ rows }) => rows.map(({ _tag }) => _tag))).toEqual(["Insert", "Delete"])
  })

  flow("can run a failed row again until the source forgets it", function* () {
    const table = yield* readings()
    const from = yield* Table.derive(windowsOf(table), { keep: { rows: 2 } })
    const answers = yield* Recompute.rows({ from, compute: twice })
    const veto = yield* Table.on(answers, Select.all, () => Effect.fail("no"))
    yield* Effect.all([appendAt(table, 1, 11, 21), settle, veto.unsubscribe, answers.runNow])
    expect((yield* rowsOf(answers)).map(({ windowStart }) => windowStart).sort()).toEqual([10, 20])
    expect(yield* answers.status.get).toMatchObject({ stale: false })
    expect((yield* descriptionOf(answers)).events.finalRows).toBe(1)
  })

  flow("holds writers back while final rows wait for their answers", function* () {
    const table = yield* readings()
    const gate = yield* Effect.makeLatch(false)
    const from = yield* Table.derive(windowsOf(table), { keep: { rows: 1 } })
    const answers = yield* Recompute.rows({ from, compute: (row) => gate.whenOpen(twice(row)) })
    const sum = yield* sumOf(answers)
    const writer = yield* Effect.fork(Effect.forEach(range(3500), (i) => appendAt(table, 10 * i)))
    expect(yield* isRunning(writer)).toBe(true)
    yield* Effect.all([gate.open, Fiber.join(writer), answers.runNow])
    expect([yield* rowsOf(sum), (yield* rowsOf(answers)).length]).toEqual([[{ sum: 7000 }], 1])
  })
})
