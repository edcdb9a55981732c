import { Deferred, Effect, Exit, Fiber, Logger, Scope, Stream, TestClock } from "effect"
import { Dataflow, Select, Snapshot, Table, Tick } from "tidetable"
import { describe, expect } from "vitest"
import { cellsIn, collect, flow, isRunning, range, record, rowsOf, settle } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"

const count = (table, to) => Effect.forEach(range(to), (i) => Table.set(table, "a", 0, i + 1), { discard: true })
const values = (commits) => commits.map((commit) => Snapshot.get(commit.after, "a", 0))

flow("the present content comes first, and a commit made before the first pull follows it", function* () {
  const table = yield* Table.make()
  yield* Table.set(table, "a", 0, 1)
  const commits = yield* Table.subscribe(table)
  yield* Table.set(table, "a", 0, 2)
  const [history, next] = yield* collect(Stream.take(commits, 2))
  expect(history.rows).toEqual([{ _tag: "Insert", row: 0, newRow: { a: 1 } }])
  expect(next.before).toBe(history.after)
  expect(cellsIn(next)).toEqual([["a", 0, 1, 2]])
})

flow("a subscription made inside a transaction starts from the last commit", function* () {
  const table = yield* Table.make()
  const heard = yield* Dataflow.transact(
    Effect.zipRight(Table.set(table, "a", 0, 1), record(table, { skipHistory: false }))
  )
  expect((yield* heard).map(cellsIn)).toEqual([[], [["a", 0, null, 1]]])
})

flow("select narrows commits and leaves out the others", function* () {
  const table = yield* Table.make()
  const heard = yield* record(table, { select: Select.column("b") })
  yield* Table.set(table, "a", 0, 1)
  yield* Table.setMany(table, [
    ["a", 1, 2],
    ["b", 0, 3]
  ])
  const [commit, ...rest] = yield* heard
  expect([cellsIn(commit), commit.rows.map(({ row }) => row), rest]).toEqual([[["b", 0, null, 3]], [0], []])
})

flow("a subscription ends when its stream does, so it holds no writer up", function* () {
  const table = yield* Table.make()
  yield* Stream.runHead(yield* Table.subscribe(table, { capacity: 1 }))
  yield* Stream.runHead(Table.changes(table, { capacity: 1 }))
  expect(yield* isRunning(yield* Effect.fork(count(table, 5)))).toBe(false)
})

flow("snapshots gives a slow reader the latest", function* () {
  const table = yield* Table.make()
  const reader = yield* Effect.fork(collect(Stream.tap(Table.snapshots(table), () => Effect.sleep("1 second"))))
  yield* settle
  yield* count(table, 5000)
  yield* Table.close(table)
  yield* TestClock.adjust("5 seconds")
  expect((yield* Fiber.join(reader)).map(Snapshot.get("a", 0))).toEqual([null, 5000])
})

flow("with one prompt subscriber, a million versions of a row leave the heap flat", function* () {
  const table = yield* Table.make()
  let seen = 0
  yield* Table.listen(
    table,
    Stream.map(() => seen++),
    { skipHistory: true }
  )
  const before = bytesInUse()
  for (let i = 1; i <= 1_000_000; i++) yield* Table.set(table, "a", 0, i)
  yield* settle
  expect(seen).toBe(1_000_000)
  expect(bytesInUse() - before).toBeLessThan(5e6)
})

describe("a full buffer", () => {
  flow("stops a source of a million rows near the bound, and then loses none", function* () {
    const table = yield* Table.make()
    const gate = yield* Deferred.make()
    let [offered, next] = [0, 0]
    const check = ({ cells }) => Effect.map(gate, () => cells.forEach((cell) => cell.newValue === next && next++))
    const pipe = yield* Table.listen(table, Stream.tap(check), { capacity: 16 })
    const source = Stream.map(Stream.range(0, 999_999, 1000), (a) => (offered++, { a }))
    const writer = yield* Effect.fork(Stream.run(source, Table.sink(table)))
    expect(yield* isRunning(writer)).toBe(true)
    expect(offered).toBeLessThanOrEqual(2 * 17 * 1000)
    // The writer waits outside the lock.
    yield* Table.set(yield* Table.make(), "a", 0, 1)
    yield* Deferred.succeed(gate, undefined)
    yield* Effect.all([Fiber.join(writer), Table.close(table), Fiber.join(pipe)])
    expect(next).toBe(1_000_000)
  })

  flow("keeps the commit of a writer that is interrupted while it waits", function* () {
    const table = yield* Table.make()
    const heard = yield* record(table, { capacity: 2 })
    const writer = yield* Effect.fork(count(table, 9))
    yield* Effect.zipRight(settle, Fiber.interrupt(writer))
    expect(values(yield* heard)).toEqual([1, 2, 3])
  })

  flow("merges into the net change, or fails after what it holds", function* () {
    const table = yield* Table.make()
    const merging = yield* record(table, { capacity: 2, overflow: "merge" })
    const failing = yield* Table.subscribe(table, { capacity: 2, overflow: "fail", skipHistory: true })
    yield* count(table, 9)
    expect((yield* merging).map(cellsIn)).toEqual([[["a", 0, null, 1]], [["a", 0, 1, 9]]])
    expect((yield* collect(Stream.either(failing))).map((e) => e.right?.version ?? e.left._tag)).toEqual([
      1,
      2,
      "OverflowError"
    ])
  })

  const echo =
    (target) =>
    ({ cells }) =>
      cells[0].column === "go"
        ? Effect.forEach(range(20), (i) => Effect.timeout(Table.set(target, "a", i, i), "1 hour"))
        : Effect.void
  const options = { capacity: 1, skipHistory: true }
  const consumers = {
    "a pipe": (from, to) => Table.listen(from, Stream.tap(echo(to)), options),
    "a pipe behind a buffer": (from, to) =>
      Table.listen(from, (s) => Stream.tap(Stream.buffer(s, { capacity: 1 }), echo(to)), options),
    "a pulling fiber": (from, to) =>
      Effect.flatMap(Table.subscribe(from, options), (s) => Effect.fork(Stream.runForEach(s, echo(to))))
  }
  for (const [name, consumer] of Object.entries(consumers)) {
    flow(`does not deadlock ${name} that writes to its own table, nor two that write to each other's`, function* () {
      const [own, x, y] = yield* Effect.all(range(3, () => Table.make()))
      yield* Effect.all([consumer(own, own), consumer(x, y), consumer(y, x)])
      yield* Dataflow.transact(Effect.forEach([own, x, y], Table.set("go", 0, true)))
      yield* Effect.repeatN(settle, 20)
      for (const table of [own, x, y]) expect(yield* rowsOf(table)).toHaveLength(20)
    })
  }

  flow("does not deadlock a fiber that subscribes, writes, and only then pulls", function* () {
    const table = yield* Table.make()
    const heard = yield* record(table, { capacity: 1 })
    yield* count(table, 4)
    expect(values(yield* heard)).toEqual([1, 2, 3, 4])
  })

  flow("lets its writers go when the table closes", function* () {
    const table = yield* Table.make()
    yield* Table.subscribe(table, { capacity: 1 })
    const writer = yield* Effect.fork(count(table, 2))
    expect(yield* isRunning(writer)).toBe(true)
    yield* Table.close(table)
    expect(yield* Fiber.await(writer)).toEqual(Exit.void)
  })
})

describe("closing a listen", () => {
  for (const [how, ending] of Object.entries({
    success: Effect.void,
    failure: Effect.fail("no"),
    interruption: Effect.never
  })) {
    flow(`on ${how} lets a debounced pipe finish`, function* () {
      const table = yield* Table.make()
      const written = []
      const pipe = (commits) =>
        commits.pipe(
          Tick.debounce("1 hour"),
          Stream.tap((commit) => Effect.map(settle, () => written.push(commit)))
        )
      const program = yield* Effect.fork(
        Effect.scoped(Effect.all([Table.listen(table, pipe), count(table, 3), ending]))
      )
      yield* Effect.zipRight(settle, Fiber.interrupt(program))
      expect(values(written)).toEqual([3])
    })
  }

  flow("interrupts a pipe that outlasts drainTimeout, and releases what it holds once", function* () {
    const table = yield* Table.make()
    const scope = yield* Scope.make()
    let released = 0
    const stuck = Stream.tap(() =>
      Effect.zipRight(
        Effect.addFinalizer(() => Effect.sync(() => released++)),
        Effect.never
      )
    )
    const pipe = yield* Scope.extend(Table.listen(table, stuck, { drainTimeout: "3 seconds" }), scope).pipe(
      Effect.provide(Logger.remove(Logger.defaultLogger))
    )
    const closing = yield* Effect.fork(Scope.close(scope, Exit.void))
    yield* TestClock.adjust("2999 millis")
    expect([yield* isRunning(closing), released]).toEqual([true, 0])
    yield* TestClock.adjust("1 millis")
    yield* Fiber.join(closing)
    expect([Exit.isInterrupted(yield* Fiber.await(pipe)), released]).toEqual([true, 1])
  })

  flow("a failing pipe fails its own fiber, is logged by name, and blocks nobody", function* () {
    const table = yield* Table.make({ name: "t" })
    const logged = []
    const logger = Logger.replace(
      Logger.defaultLogger,
      Logger.make(({ message }) => logged.push(message))
    )
    const pipe = yield* Effect.provide(
      Table.listen(
        table,
        Stream.tap(() => Effect.fail("boom")),
        { name: "report", capacity: 1 }
      ),
      logger
    )
    yield* count(table, 5)
    expect(yield* Effect.flip(Fiber.join(pipe))).toBe("boom")
    expect(logged).toEqual([['Pipe "report" on table "t" failed']])
  })
})

flow("a pipe that never ends is interrupted after drainTimeout, also when Effect.scoped closes it", function* () {
  const table = yield* Table.make()
  const closing = yield* Effect.fork(Effect.scoped(Table.listen(table, () => Stream.never, { drainTimeout: 100 })))
  yield* TestClock.adjust(99)
  expect(yield* isRunning(closing)).toBe(true)
  yield* TestClock.adjust(1)
  expect(Exit.isInterrupted(yield* Fiber.await(yield* Fiber.join(closing)))).toBe(true)
})
