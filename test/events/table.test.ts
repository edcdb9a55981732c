import { Effect, FastCheck as fc, Fiber, Option, Predicate, Schema, Stream, TestClock } from "effect"
import { Aggregate, Commit, Dataflow, Edit, Pipe, Query, Select, Snapshot, Table, View } from "tidetable"
import { describe, expect } from "vitest"
import {
  cellsIn,
  collect,
  flow,
  isRunning,
  liveFlow,
  property,
  range,
  record,
  rowsIn,
  rowsOf,
  run,
  settle
} from "../support/harness.js"
import { logged } from "../support/logged.js"
import { metricsOf } from "../support/metrics.js"
import { appendAt, counted, descriptionOf, Reading, readings } from "../support/readings.js"
import { ask, frame, gridMessage } from "../support/serving.js"

const valuesOf = (table) => Effect.map(rowsOf(table), (rows) => rows.map(({ n }) => n))
const changesIn = (commits) => commits.flatMap(({ rows }) => rows)
const inserts = (from, count) => counted(from, count).map((newRow) => ({ _tag: "Insert", row: newRow.n, newRow }))
const listenTo = (table, selection = Select.all, options = {}) => {
  const heard = []
  return Effect.as(
    Table.on(table, selection, (commit) => Effect.sync(() => heard.push(commit)), options),
    heard
  )
}
/** The two ways in which kept rows are held. */
const keeps = { rows: { rows: 3 }, "rows and age": { rows: 3, age: "1 hour", column: "at" } }

describe("an event table", () => {
  flow("refuses edits, bad rows and options that cannot work", function* () {
    const table = yield* readings({ name: "t" })
    const edits = [
      Table.set("n", 0, 1),
      Table.upsert([]),
      Table.update((same) => same),
      Table.remove([0]),
      Table.replace([])
    ]
    for (const edit of edits) expect((yield* Effect.flip(edit(table))).message).toContain("Use Table.append")
    yield* appendAt(table, 1)
    const bad = yield* Effect.flip(
      Table.append(table, [
        { at: 2, n: 1 },
        { at: 3, n: 0.5 }
      ])
    )
    expect([bad, yield* valuesOf(table)]).toMatchObject([{ _tag: "RowError", table: "t", row: 2, column: "n" }, [1]])
    expect((yield* Effect.flip(Table.append(table.late, [{}]))).message).toContain("computed from others")
    const mistakes = [
      [{ name: "t" }, "Another table"],
      [{ time: "when" }, "`time` needs a column of dates"],
      [{ time: undefined, lateness: 1 }, "`lateness` needs the `time` column"],
      [{ keep: { age: 1 } }, "`keep` needs the `column`"],
      [{ schema: undefined }, "needs a `schema`"]
    ]
    for (const [options, phrase] of mistakes) expect((yield* Effect.flip(readings(options))).message).toContain(phrase)
  })

  flow("keeps the last 1,000 rows unless told otherwise, at their indexes", function* () {
    const table = yield* readings()
    for (const from of [0, 700, 1400]) yield* Table.append(table, counted(from, 700))
    expect(yield* valuesOf(table)).toEqual(range(1000, (i) => 1100 + i))
    expect([yield* Table.get(table, "n", 1099), yield* Table.get(table, "n", 1100)]).toEqual([null, 1100])
  })

  flow("forgets by age while idle, which only those who read its snapshots see", function* () {
    const keep = { age: "10 seconds", column: "at" }
    const table = yield* readings({ keep })
    const copy = yield* Table.derive(Query.from(table), { keep })
    const total = yield* Table.derive(Query.aggregate(Query.from(table), { n: Aggregate.count() }))
    const [heard, recorded] = [yield* listenTo(table), yield* record(table)]
    const sizes = yield* Effect.fork(collect(Stream.map(Table.snapshots(table), Snapshot.size)))
    yield* Effect.zipRight(settle, appendAt(table, 0, 5000))
    yield* TestClock.adjust("11 seconds")
    for (const kept of [table, copy]) expect(yield* rowsOf(kept)).toEqual([{ at: 5000, n: 1 }])
    yield* TestClock.adjust("5 seconds")
    expect([yield* rowsOf(total), heard.length, (yield* recorded).length]).toEqual([[{ n: 2 }], 1, 1])
    expect(yield* Fiber.join(sizes)).toEqual([0, 2, 1, 0])
  })

  flow("shares no value with a writer or a reader", function* () {
    const table = yield* Table.events({
      schema: Schema.Struct({ at: Schema.Date, tags: Schema.Array(Schema.String) }),
      time: "at"
    })
    const spoil = (row) => [row.at.setTime(99), row.tags.push("spoilt")]
    yield* Table.on(table, Select.all, ({ rows }) => Effect.sync(() => spoil(rows[0].newRow)))
    const heard = yield* record(table)
    const given = [5, 1].map((at) => ({ at: new Date(at), tags: ["a"] }))
    const [accepted, late] = structuredClone(given)
    yield* Table.append(table, given)
    for (const row of [...given, ...(yield* rowsOf(table)), (yield* rowsOf(table.late))[0].row]) spoil(row)
    expect([yield* rowsOf(table), (yield* rowsOf(table.late))[0].row]).toEqual([[accepted], late])
    expect((yield* heard)[0].rows[0].newRow).toEqual(accepted)
  })

  flow("takes a stream through `sink`, as does a lane", function* () {
    const table = yield* readings()
    const lane = yield* Table.lane(table, "a")
    yield* Stream.run(Stream.rechunk(Stream.fromIterable(counted(5, 4)), 2), Table.sink(table))
    yield* Stream.run(Stream.fromIterable(counted(1, 2)), Table.sink(lane))
    expect([yield* valuesOf(table), yield* Table.watermark(table)]).toEqual([
      [5, 6, 7, 8, 1, 2],
      Option.some(new Date(2))
    ])
  })

  flow("gives snapshots and clones that are ordinary", function* () {
    const table = yield* readings({ keep: { rows: 2 } })
    yield* Table.append(table, counted(0, 5))
    const [snapshot, clone] = [yield* Table.snapshot(table), yield* Table.clone(table)]
    const heard = yield* record(clone)
    yield* Effect.all([
      Table.append(table, counted(5, 5)),
      Table.remove(clone, [3]),
      Table.append(clone, counted(0, 2))
    ])
    expect(rowsIn(Query.run(Query.orderBy(Query.from(snapshot), "n", "desc")))).toEqual(counted(3, 2).reverse())
    expect(yield* valuesOf(clone)).toEqual([4, 0, 1])
    expect(changesIn(yield* heard).map(({ _tag, row }) => [_tag, row])).toEqual([
      ["Delete", 3],
      ["Insert", 5],
      ["Insert", 6]
    ])
  })

  flow("feeds formula cells with every event", function* () {
    const [table, sheet] = [yield* Table.events({ schema: Reading, keep: { rows: 2 } }), yield* Table.make()]
    for (const kind of ["sum", "count", "min", "max"])
      yield* Table.formula(sheet, [kind, 0], kind, Select.column("n"), { from: table })
    const append = (...values) =>
      Table.append(
        table,
        values.map((n) => ({ at: 0, n }))
      )
    yield* append(5, 1, 9, 9, null, 4)
    yield* Table.on(sheet, Select.all, ({ cells }) =>
      cells.some(({ newValue }) => newValue === 99) ? Effect.fail("no") : Effect.void
    )
    yield* Effect.flip(append(99, -1))
    yield* append(3, 2, 6)
    expect(yield* rowsOf(sheet)).toEqual([{ sum: 39, count: 8, min: 1, max: 9 }])
  })

  flow("closes with its `late` and what is derived from it, and can still be read", function* () {
    const table = yield* readings({ name: "t" })
    const lane = yield* Table.lane(table, "a")
    const derived = yield* Table.derive(Query.from(table))
    const streams = yield* Effect.forEach([table, table.late, derived], (each) => Table.subscribe(each))
    yield* Effect.zipRight(appendAt(lane, 2, 1), Table.close(table))
    for (const stream of streams) expect(changesIn(yield* collect(stream))).toHaveLength(1)
    for (const write of [
      appendAt(table, 3),
      appendAt(lane, 3),
      lane.retire,
      Table.advance(table, 9),
      Table.lane(table, "b")
    ])
      expect((yield* Effect.flip(write))._tag).toBe("ClosedError")
    expect([yield* valuesOf(table), yield* Dataflow.tableNames]).toEqual([[1], []])
    yield* readings({ name: "t" })
  })

  flow("is described and measured, as is each query's state", function* () {
    const table = yield* readings({ name: "measured", keep: { rows: 2 } })
    const names = yield* Table.make({ schema: Schema.Struct({ n: Schema.Int, name: Schema.String }), key: "n" })
    yield* Table.append(names, [{ n: 1, name: "one" }])
    const query = Query.from(table).pipe(
      Query.enrich(names, { on: { n: "n" } }),
      Query.groupBy("name", { count: Aggregate.count() })
    )
    const totals = yield* Table.derive(query, { name: "measured totals" })
    yield* Effect.all([Table.append(table, counted(1, 5)), appendAt(table, 0), appendAt(yield* readings(), 7)])
    expect(yield* descriptionOf(table)).toMatchObject({ kind: "table", rows: 2, events: { finalRows: 5, lateRows: 1 } })
    expect(yield* metricsOf("measured")).toMatchObject({ commits: 1, rows: 2, late_rows: 1, watermark: 5 })
    const { stateSize } = yield* descriptionOf(totals)
    expect(stateSize).toBeGreaterThan(0)
    expect(yield* metricsOf("measured totals")).toMatchObject({ state_entries: stateSize, enrich_misses: 4 })
    expect((yield* metricsOf("(unnamed)")).watermark).toBeUndefined()
  })

  liveFlow("has a view of its kept rows, which a server shows", function* () {
    const table = yield* readings({ name: "t", keep: { rows: 3 } })
    const view = yield* View.make(table, { name: "recent", transformTable: Snapshot.sort("n", "desc") })
    const { url } = yield* View.serve([table, view, table.late])
    const shown = (name) => Effect.map(frame(url, "grid", gridMessage(name)), ({ of }) => of("row"))
    for (const from of [0, 2, 50]) yield* Table.append(table, counted(from, 2))
    yield* appendAt(table, 7)
    expect((yield* shown("t")).map(({ row }) => row)).toEqual([3, 4, 5])
    expect((yield* shown("recent")).map(({ row }) => row)).toEqual([5, 4, 3])
    expect(JSON.stringify(yield* shown("t.late"))).toMatch(/late.*at.*7/)
    const selection = [
      { position: 0, row: null, column: 0 },
      { position: 1, row: null, column: 1 }
    ]
    expect((yield* ask(url, "copy", { body: { view: "t", selection } })).text).toMatch(/3\t3\s+50\t50/)
  })
})

for (const [by, keep] of Object.entries(keeps)) {
  describe(`forgetting by ${by} is not deleting`, () => {
    flow("a commit has all its rows and cells, and its snapshots only the kept rows", function* () {
      const table = yield* readings({ keep })
      const [heard, recorded] = [yield* listenTo(table), yield* record(table)]
      for (const from of [0, 10]) yield* Table.append(table, counted(from, 10))
      for (const [, commit] of [heard, yield* recorded]) {
        expect([commit.rows, commit.layout, Commit.isEmpty(commit)]).toEqual([inserts(10, 10), [], false])
        expect(cellsIn(commit)).toEqual(
          range(10).flatMap((i) => ["at", "n"].map((column) => [column, 10 + i, null, 10 + i]))
        )
        expect([rowsIn(commit.before), rowsIn(commit.after)]).toEqual([counted(7, 3), counted(17, 3)])
      }
    })

    flow("selections and filters see rows that were never kept", function* () {
      const table = yield* readings({ keep })
      const block = Select.range(["n", 1], ["n", 2])
      const heard = yield* listenTo(table, block)
      const odd = yield* listenTo(table, Select.column("n"), { newValue: (n) => n % 2 === 1 })
      const old = yield* listenTo(table, Select.all, { oldValue: Predicate.isNumber })
      const [selected, piped] = [
        yield* Table.subscribe(table, { select: block, skipHistory: true }),
        yield* Table.subscribe(table)
      ]
      yield* Effect.all([Table.append(table, counted(0, 2)), Table.append(table, counted(2, 8)), Table.close(table)])
      for (const commits of [heard, yield* collect(selected), yield* collect(Pipe.select(piped, block))])
        expect([commits.flatMap(cellsIn), changesIn(commits)]).toEqual([
          [
            ["n", 1, null, 1],
            ["n", 2, null, 2]
          ],
          inserts(1, 2)
        ])
      expect([changesIn(odd).map(({ row }) => row), old]).toEqual([[1, 3, 5, 7, 9], []])
    })

    flow("a listener can refuse a row that would not be kept, and can append", function* () {
      const table = yield* readings({ keep })
      const has = (n, { rows }) => rows.some(({ newRow }) => newRow.n === n)
      yield* Table.on(table, Select.all, (commit) => (has(-1, commit) ? Effect.fail("no") : Effect.void))
      const more = (commit) => (has(0, commit) ? Table.append(table, counted(10, 10)) : Effect.void)
      yield* Table.on(table, Select.all, more, { allowLoop: true })
      const [heard, recorded] = [yield* listenTo(table), yield* record(table)]
      expect((yield* Effect.flip(Table.append(table, counted(-1, 50))))._tag).toBe("VetoError")
      yield* Table.append(table, counted(0, 10))
      expect([changesIn(heard), (yield* recorded).map(({ rows }) => rows)]).toEqual([inserts(0, 20), [inserts(0, 20)]])
    })

    flow("a listener that appends for ever is a loop", function* () {
      const table = yield* readings({ keep })
      yield* Table.on(table, Select.column("n"), () => appendAt(table, 9, 9, 9, 9))
      expect([(yield* Effect.flip(Table.append(table, counted(0, 9))))._tag, yield* rowsOf(table)]).toEqual([
        "LoopError",
        []
      ])
    })

    flow("what a listener hands on differs only by its edit", function* () {
      const table = yield* readings({ keep })
      yield* Table.append(table, counted(0, 3))
      const hideLast = ({ after }, { handOn }) => handOn({ after: Edit.removeRow(after, 12) })
      yield* Table.on(table, Select.all, hideLast, { skipHistory: true })
      const heard = yield* listenTo(table, Select.all, { skipHistory: true })
      yield* Table.append(table, counted(3, 10))
      expect(changesIn(heard)).toEqual(inserts(3, 9))
    })

    flow("whoever starts later begins with the kept rows, and a query says what it missed", function* () {
      const table = yield* readings({ keep })
      const windows = Query.from(table).pipe(
        Query.window("at", { size: 10 }),
        Query.groupBy("windowStart", { n: Aggregate.count() }),
        Query.final
      )
      yield* Table.append(table, counted(0, 11))
      const [heard, recorded] = [yield* listenTo(table), yield* record(table, { skipHistory: false })]
      let closed
      const warnings = yield* logged(Effect.map(Table.derive(windows), (made) => (closed = made)))
      yield* Table.append(table, counted(11, 10))
      expect([warnings, yield* rowsOf(closed)]).toEqual([
        [expect.stringContaining("missed 8")],
        [{ windowStart: 10, n: 10 }]
      ])
      const commits = yield* recorded
      for (const all of [heard, commits, [Commit.merge(...commits)]]) expect(changesIn(all)).toEqual(inserts(8, 13))
    })

    const writes = fc.array(fc.array(fc.record({ count: fc.nat(80), fails: fc.boolean(), reads: fc.boolean() })), {
      maxLength: 6
    })
    property(
      "transactions and savepoints give each accepted row once",
      fc.tuple(writes, fc.nat()),
      ([commits, doomed]) =>
        run(function* () {
          const table = yield* Table.events({ schema: Reading, keep: keep.age ? { ...keep, age: "5000 weeks" } : keep })
          const [heard, recorded] = [yield* listenTo(table), yield* record(table)]
          const snapshots = []
          let total = 0
          const attempt = (fails, body) => {
            const start = total
            const whole = Effect.zipRight(Effect.gen(body), fails ? Effect.fail("no") : Effect.void)
            return Effect.catchAll(Dataflow.transact(whole), () => Effect.sync(() => (total = start)))
          }
          for (const [i, steps] of commits.entries()) {
            yield* attempt(i === doomed % 6, function* () {
              for (const { count, fails, reads } of steps) {
                yield* attempt(fails, function* () {
                  yield* Table.append(table, counted(total, count))
                  total += count
                  snapshots.push([yield* Table.snapshot(table), counted(0, total).slice(-3)])
                  if (reads) expect(yield* rowsOf(table)).toEqual(snapshots.at(-1)[1])
                })
              }
            })
          }
          for (const all of [heard, yield* recorded]) expect(changesIn(all)).toEqual(inserts(0, total))
          for (const [snapshot, rows] of snapshots) expect(rowsIn(snapshot)).toEqual(rows)
        }),
      30
    )

    flow("merged commits keep all their events", function* () {
      const table = yield* readings({ keep })
      const merged = yield* Table.subscribe(table, { capacity: 1, overflow: "merge", skipHistory: true })
      const piped = yield* Effect.forEach([Pipe.debounce("1 second"), Pipe.window("1 second")], (pipe) =>
        Effect.flatMap(Table.subscribe(table), (commits) => Effect.fork(collect(pipe(commits))))
      )
      for (const from of [0, 10, 20]) yield* Effect.zipRight(Table.append(table, counted(from, 10)), settle)
      yield* Effect.zipRight(TestClock.adjust("1 second"), Table.close(table))
      for (const commits of [yield* collect(merged), ...(yield* Fiber.joinAll(piped))]) {
        expect(commits.map(({ rows }) => rows)).toEqual([inserts(0, 30)])
        expect(commits[0].cells).toHaveLength(60)
      }
    })
  })
}

flow("a window that closes and is forgotten is heard of by its last change", function* () {
  const table = yield* readings()
  const query = Query.from(table).pipe(
    Query.window("at", { size: 10 }),
    Query.groupBy("windowStart", { n: Aggregate.count() })
  )
  const windows = yield* Table.derive(query, { keep: { rows: 1 } })
  const heard = yield* record(windows)
  yield* Effect.all([appendAt(table, 1), appendAt(table, 2, 11, 21), appendAt(table, 31), Table.advance(table, "end")])
  const commits = yield* heard
  const told = (all) =>
    changesIn(all)
      .map(({ _tag, newRow }) => `${_tag} ${newRow.windowStart} ${newRow.n}`)
      .sort()
  expect(told(commits)).toEqual(["Insert 0 1", "Insert 10 1", "Insert 20 1", "Insert 30 1", "Update 0 2"])
  expect(told([commits.reduce((a, b) => Commit.merge(a, b))])).toEqual([
    "Insert 0 2",
    "Insert 10 1",
    "Insert 20 1",
    "Insert 30 1"
  ])
  expect(yield* rowsOf(windows)).toEqual([{ windowStart: 30, n: 1 }])
})

describe("many events", () => {
  const appendMany = (table, commits) => {
    const rows = range(60_000, () => ({ at: 0, n: 1 }))
    return Effect.forEach(range(commits), () => Table.append(table, rows), { discard: true })
  }
  const sizesOf = (commits) => collect(Stream.map(commits, ({ rows }) => rows.length))

  flow("a commit of a million reaches listeners, subscribers and queries whole", function* () {
    const table = yield* readings()
    const total = yield* Table.derive(Query.aggregate(Query.from(table), { n: Aggregate.sum("n") }))
    const [heard, recorded] = [yield* listenTo(table), yield* record(table)]
    yield* Table.append(table, new Array(1_000_000).fill({ at: 0, n: 1 }))
    expect([heard[0].rows.length, (yield* recorded)[0].rows.length, ...(yield* valuesOf(total))]).toEqual([
      1e6, 1e6, 1e6
    ])
  })

  for (const options of [{}, { capacity: 1, overflow: "merge" }]) {
    flow(`a writer waits once 100,000 do, with overflow: ${options.overflow ?? "wait"}`, function* () {
      const table = yield* readings()
      const commits = yield* Table.subscribe(table, { ...options, skipHistory: true })
      const writer = yield* Effect.fork(Effect.zipRight(appendMany(table, 3), Table.close(table)))
      expect([yield* isRunning(writer), (yield* descriptionOf(table)).events.finalRows]).toEqual([true, 120_000])
      expect(yield* sizesOf(commits)).toEqual(options.overflow ? [120_000, 60_000] : [60_000, 60_000, 60_000])
    })
  }

  flow("a subscriber that would rather fail is told that it was the events", function* () {
    const table = yield* readings()
    const commits = yield* Table.subscribe(table, { overflow: "fail" })
    yield* appendMany(table, 3)
    expect((yield* Effect.flip(Stream.runDrain(commits))).message).toContain("more than 100000 events behind")
  })

  flow("a debounce emits early once it holds 100,000", function* () {
    const table = yield* readings()
    const commits = yield* Table.subscribe(table, { skipHistory: true })
    const sizes = yield* Effect.fork(sizesOf(Pipe.debounce(commits, "1 hour")))
    yield* Effect.repeatN(Effect.zipRight(appendMany(table, 1), settle), 2)
    yield* Table.close(table)
    expect(yield* Fiber.join(sizes)).toEqual([120_000, 60_000])
  })

  flow("`Table.snapshots` holds no writer up", function* () {
    const table = yield* readings()
    yield* Effect.fork(Stream.runForEach(Table.snapshots(table), () => Effect.never))
    yield* settle
    expect(yield* isRunning(yield* Effect.fork(appendMany(table, 3)))).toBe(false)
  })
})
