import { Cause, Clock, Deferred, Effect, Fiber, Logger, Option, Schedule, Schema, Stream, TestClock } from "effect"
import { Aggregate, Dataflow, Pipe, Query, Recompute, Snapshot, Table, Tick } from "tidetable"
import { describe, expect } from "vitest"
import { cellsIn, collect, flow, range, record, rowsOf, settle } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"

const quiet = Effect.provide(Logger.remove(Logger.defaultLogger))
const pass = (duration) => Effect.all([settle, TestClock.adjust(duration), settle])
const valueIn = Snapshot.get("a", 0)

/** Runs a stream in the background, and gives the list of what it has emitted so far. */
const emitted = (stream) => {
  const list = []
  return Effect.as(
    Effect.zipRight(Effect.forkScoped(Stream.runForEach(stream, (a) => Effect.sync(() => list.push(a)))), settle),
    list
  )
}

describe("Recompute.stream", () => {
  flow("never overlaps, sees one commit, and runs exactly once more for the changes during a run", function* () {
    const [x, y] = [yield* Table.make(), yield* Table.make()]
    const compute = (from) =>
      Effect.delay(
        Effect.map(Clock.currentTimeMillis, (at) => [at, valueIn(from.x), valueIn(from.y)]),
        100
      )
    const results = yield* emitted(Recompute.stream({ from: { x, y }, compute }))
    for (const n of [1, 2, 3])
      yield* Effect.zipRight(Dataflow.transact(Effect.forEach([x, y], Table.set("a", 0, n))), pass(10))
    yield* pass(1000)
    expect(results).toEqual([
      [100, null, null],
      [200, 3, 3]
    ])
  })

  flow("skips a tick with nothing changed, unless asked not to or without inputs", function* () {
    const x = yield* Table.make()
    const counts = yield* Effect.forEach([{ from: { x } }, { from: { x }, skipUnchanged: false }, {}], (options) =>
      emitted(Recompute.stream({ ...options, when: Tick.fixedRate(10), compute: () => Effect.void }))
    )
    yield* Effect.all([
      Table.set(x, "a", 0, 1),
      pass(20),
      Table.set(x, "a", 0, 2),
      Table.set(x, "a", 0, 1),
      pass(20),
      Table.set(x, "a", 0, 3),
      pass(20)
    ])
    expect(counts.map(({ length }) => length)).toEqual([2, 6, 6])
  })

  flow("a silent table ticked every second for half an hour causes no run and no growth", function* () {
    const x = yield* Table.make()
    const runs = yield* emitted(
      Recompute.stream({ from: { x }, when: Tick.fixedRate("1 second"), compute: () => Effect.void })
    )
    yield* pass("5 minutes")
    const before = bytesInUse()
    yield* pass("25 minutes")
    expect([runs.length, bytesInUse() - before < 1e6]).toEqual([1, true])
  })

  for (const [name, when] of Object.entries({ Tick: Tick.debounce(50), Pipe: Pipe.debounce(50) })) {
    flow(`follows ${name}.debounce over several inputs, and ends with them`, function* () {
      const [x, y] = [yield* Table.make(), yield* Table.make()]
      const fiber = yield* Effect.fork(
        collect(Recompute.stream({ from: { x, y }, when, compute: (from) => Effect.succeed(valueIn(from.x)) }))
      )
      yield* Effect.all([
        pass(50),
        Table.set(x, "a", 0, 1),
        pass(10),
        Table.set(y, "a", 0, 1),
        pass(10),
        Table.set(y, "a", 0, null),
        pass(50)
      ])
      yield* Effect.all([Table.set(x, "a", 0, 2), Table.close(x), Table.close(y)])
      expect(yield* Fiber.join(fiber)).toEqual([null, 1, 2])
    })
  }

  flow("times each attempt out, releases what it held, retries, and then fails", function* () {
    let released = 0
    const compute = () =>
      Effect.zipRight(
        Effect.addFinalizer(() => Effect.sync(() => released++)),
        Effect.never
      )
    const fiber = yield* Effect.fork(
      Effect.flip(collect(Recompute.stream({ compute, timeout: 100, retry: Schedule.recurs(2) })))
    )
    yield* pass(300)
    expect([(yield* Fiber.join(fiber))._tag, released]).toEqual(["TimeoutException", 3])
  })
})

describe("Recompute.table", () => {
  const Rate = Schema.Struct({ code: Schema.String, rate: Schema.Positive })
  const polling = (answers, options) =>
    quiet(
      Recompute.table({
        name: "rates",
        schema: Rate,
        key: "code",
        when: Tick.fixedRate(100),
        compute: () => answers.shift(),
        ...options
      })
    )
  const rates = (...values) => Effect.succeed(values.map((rate, i) => ({ code: `c${i}`, rate })))

  flow("polls into a table, whose subscribers hear only of real changes", function* () {
    const table = yield* polling([rates(1, 2), rates(1, 2), Effect.map(rates(1, 3), Snapshot.fromRows), rates(1)])
    const heard = yield* record(table)
    yield* pass(400)
    expect((yield* Effect.flip(Table.remove(table, ["c0"]))).message).toContain("computed from others")
    expect((yield* heard).map((commit) => commit.rows.map(({ _tag }) => _tag).join())).toEqual([
      "Insert,Insert",
      "Update",
      "Delete"
    ])
  })

  flow("keeps the last good result through failures, and tells how it is doing", function* () {
    const down = Effect.fail("down")
    const table = yield* polling([Effect.delay(rates(1), 10), down, down, rates(-1), rates(2)], {
      retry: { delay: 5, attempts: 2 }
    })
    const time = (option) => Option.getOrNull(option)?.getTime() ?? null
    const status = Effect.map(table.status.get, (s) => [
      s.running,
      s.stale,
      time(s.lastSuccess),
      time(Option.map(s.lastError, ({ at }) => at)),
      time(s.nextRun)
    ])
    const watched = yield* emitted(table.status.changes)
    const steps = yield* Effect.forEach([0, 105, 5, 100], (millis) => Effect.zipRight(pass(millis), status))
    expect(steps).toEqual([
      [false, true, null, null, 100],
      [true, true, null, null, null],
      [false, false, 110, null, 200],
      [false, true, 110, 205, 300]
    ])
    expect(watched.at(-1).lastError.value.cause).toEqual(Cause.fail("down"))
    yield* pass(90)
    expect([(yield* table.status.get).lastError.value.cause.error._tag, yield* rowsOf(table)]).toEqual([
      "RowError",
      [{ code: "c0", rate: 1 }]
    ])
    yield* pass(100)
    expect([yield* status, watched.some(({ running }) => running)]).toEqual([[false, false, 400, 300, 500], true])
  })

  flow("fails instead, if the user chooses that", function* () {
    const table = yield* polling([rates(1), Effect.fail("down"), rates(2)], { onError: "fail" })
    const statuses = yield* Effect.fork(collect(table.status.changes))
    yield* pass(300)
    expect([
      yield* Effect.flip(Fiber.join(table.fiber)),
      yield* Effect.flip(table.runNow),
      yield* rowsOf(table)
    ]).toEqual(["down", "down", [{ code: "c0", rate: 1 }]])
    expect((yield* Fiber.join(statuses)).at(-1)).toMatchObject({ running: false, stale: true })
  })

  flow("is stale once an input changes, and runNow during a run makes exactly one more", function* () {
    const x = yield* Table.make()
    let runs = 0
    const table = yield* Recompute.table({
      from: { x },
      when: Stream.never,
      compute: (from) =>
        Effect.delay(
          Effect.sync(() => [{ run: ++runs, a: valueIn(from.x) }]),
          10
        )
    })
    const staleness = yield* emitted(Stream.changes(Stream.map(table.status.changes, ({ stale }) => stale)))
    const callers = yield* Effect.forEach(range(4), () => Effect.zipLeft(Effect.fork(table.runNow), pass(1)))
    yield* Effect.all([pass(100), Fiber.joinAll(callers), Table.set(x, "a", 0, 1), settle])
    expect([yield* rowsOf(table), staleness]).toEqual([[{ run: 2, a: null }], [true, false, true]])
    yield* Table.close(table)
    expect((yield* Effect.flip(table.runNow))._tag).toBe("ClosedError")
  })

  flow("makes each run a span, and its logs carry the table's name", function* () {
    const logs = []
    const logger = Logger.replace(
      Logger.defaultLogger,
      Logger.make(({ annotations }) => logs.push(Object.fromEntries(annotations)))
    )
    const compute = () =>
      Effect.zipRight(
        Effect.log("hello"),
        Effect.map(Effect.currentSpan, (span) => [{ span: span.name, of: span.attributes.get("table") }])
      )
    const table = yield* Effect.provide(Recompute.table({ name: "report", when: Stream.empty, compute }), logger)
    yield* table.runNow
    expect([yield* rowsOf(table), logs]).toEqual([
      [{ span: "tidetable.recompute", of: "report" }],
      [{ table: "report" }]
    ])
  })
})

describe("Recompute.rows", () => {
  const places = Table.make({ schema: Schema.Struct({ id: Schema.Int, q: Schema.Int }), key: "id" })

  flow("runs each changed row once, no more at a time than allowed", function* () {
    const from = yield* places
    yield* Table.append(
      from,
      range(10, (id) => ({ id, q: id }))
    )
    let [running, most, calls] = [0, 0, 0]
    const compute = ({ q }) =>
      Effect.acquireUseRelease(
        Effect.sync(() => (calls++, (most = Math.max(most, ++running)))),
        () => Effect.delay(Effect.succeed({ twice: 2 * q }), 10),
        () => Effect.sync(() => running--)
      )
    const answers = yield* Recompute.rows({ from, compute, concurrency: 3 })
    yield* pass(40)
    yield* Effect.all([Table.upsert(from, [{ id: 1, q: 50 }]), Table.remove(from, [2]), pass(10)])
    expect([most, calls, (yield* rowsOf(answers)).length, (yield* Table.lookup(answers, 1)).value]).toEqual([
      3,
      11,
      9,
      { id: 1, twice: 100 }
    ])
  })

  flow("retries a row, keeps its last answer when that runs out, and tries again on runNow", function* () {
    const from = yield* Table.make()
    const outcomes = [
      Effect.fail(1),
      Effect.succeed({ n: 1 }),
      Effect.fail(2),
      Effect.fail(3),
      Effect.succeed({ n: 2 })
    ]
    const answers = yield* quiet(
      Recompute.rows({ from, compute: () => outcomes.shift(), retry: { delay: 0, attempts: 2 } })
    )
    for (const value of [1, 2]) yield* Effect.zipRight(Table.set(from, "a", 7, value), settle)
    expect([yield* Table.get(answers, "n", 7), (yield* answers.status.get).stale]).toEqual([1, true])
    yield* answers.runNow
    expect([yield* Table.get(answers, "n", 7), (yield* answers.status.get).stale]).toEqual([2, false])
  })

  flow("drops an answer that is ready while a commit changes or deletes its row", function* () {
    const from = yield* places
    const gate = yield* Deferred.make()
    yield* Table.append(from, [
      { id: 1, q: 1 },
      { id: 2, q: 1 }
    ])
    const answers = yield* Recompute.rows({ from, compute: ({ q }) => Effect.as(gate, { q }) })
    const heard = yield* Effect.zipLeft(record(answers), settle)
    yield* Dataflow.transact(
      Effect.all([
        Deferred.succeed(gate, undefined),
        settle,
        Table.remove(from, [1]),
        Table.upsert(from, [{ id: 2, q: 2 }])
      ])
    )
    yield* answers.runNow
    expect((yield* heard).flatMap((commit) => commit.rows.map(({ newRow }) => newRow))).toEqual([{ id: 2, q: 2 }])
  })
})

describe("derive with refresh", () => {
  flow("holds changes back, and applies their net effect on each tick", function* () {
    const x = yield* Table.make()
    yield* Table.set(x, "a", 0, 1)
    const total = yield* Table.derive(Query.aggregate(Query.from(x), { sum: Aggregate.sum("a") }), {
      refresh: Tick.fixedRate(100)
    })
    const heard = yield* record(yield* Table.derive(Query.from(total)))
    for (const value of [5, 7]) yield* Table.set(x, "a", 0, value)
    expect(yield* Dataflow.transact(Table.get(total, "sum", 0))).toBe(1)
    yield* Effect.all([pass(200), Table.set(x, "a", 0, 9), Table.set(x, "a", 0, 7), pass(100)])
    expect((yield* heard).map(cellsIn)).toEqual([[["sum", 0, 1, 7]]])
  })

  flow("takes a pipe too, and carries on after a refresh that fails", function* () {
    const x = yield* Table.make()
    const total = yield* quiet(
      Table.derive(Query.aggregate(Query.from(x), { sum: Aggregate.sum("a") }), { refresh: Tick.debounce(10) })
    )
    const sums = yield* Effect.forEach([1, "text", 3], (value, row) =>
      Effect.zipRight(
        Effect.all([
          Table.setMany(x, [
            ["a", 1, null],
            ["a", row, value]
          ]),
          pass(10)
        ]),
        Table.get(total, "sum", 0)
      )
    )
    expect(sums).toEqual([1, 1, 4])
  })
})
