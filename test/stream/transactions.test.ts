import { Deferred, Effect, Exit, Fiber } from "effect"
import { Aggregate, Dataflow, Query, Table } from "tidetable"
import { expect } from "vitest"
import { cellsIn, collect, flow, isRunning, range, record, rowsOf, settle } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"

const transact = (body) => Dataflow.transact(Effect.gen(body))
const totalOf = (table) => Table.derive(Query.aggregate(Query.from(table), { total: Aggregate.sum("a") }))

flow("a transaction is one commit across tables, which it alone sees before it ends", function* () {
  const [x, y] = [yield* Table.make(), yield* Table.make()]
  const total = yield* totalOf(x)
  const heard = [yield* record(total), yield* record(x), yield* record(y)]
  const gate = yield* Deferred.make()
  const look = Effect.all([Table.get(x, "a", 0), Table.get(y, "a", 0), Table.get(total, "total", 0)])
  const writer = yield* Effect.fork(
    transact(function* () {
      yield* Table.set(x, "a", 0, 1)
      yield* Table.set(y, "a", 0, 2)
      const inside = yield* look
      yield* gate
      return inside
    })
  )
  yield* settle
  expect(yield* look).toEqual([null, null, null])
  yield* Deferred.succeed(gate, undefined)
  expect(yield* Fiber.join(writer)).toEqual([1, 2, 1])
  expect(yield* look).toEqual([1, 2, 1])
  expect((yield* Effect.all(heard)).flat().map((commit) => commit.version)).toEqual([1, 1, 1])
})

flow("setting 5 and then 8 is one change, and setting the old value back is none", function* () {
  const table = yield* Table.make()
  yield* Table.set(table, "a", 0, 1)
  const heard = yield* record(table)
  const setBoth = (...values) => Dataflow.transact(Effect.forEach(values, (value) => Table.set(table, "a", 0, value)))
  yield* setBoth(5, 1)
  yield* setBoth(5, 8)
  expect((yield* heard).map(cellsIn)).toEqual([[["a", 0, 1, 8]]])
})

for (const [how, ending] of Object.entries({
  fails: Effect.fail("no"),
  dies: Effect.die("no"),
  "is interrupted": Effect.never
})) {
  flow(`a transaction that reads a derived table and ${how} leaves no trace`, function* () {
    const table = yield* Table.make()
    const copy = yield* Table.derive(Query.from(table))
    const heard = yield* record(copy)
    const doomed = yield* Effect.fork(
      transact(function* () {
        yield* Table.append(table, [{ v: "a" }])
        yield* rowsOf(copy)
        yield* ending
      })
    )
    yield* settle
    expect(Exit.isFailure(yield* Fiber.interrupt(doomed))).toBe(true)
    yield* Table.append(table, [{ v: "b" }])
    expect(yield* rowsOf(copy)).toEqual([{ v: "b" }])
    expect((yield* heard).map(cellsIn)).toEqual([[["v", 0, null, "b"]]])
  })
}

flow("each write and each nested transaction is a savepoint", function* () {
  const table = yield* Table.make()
  const total = yield* totalOf(table)
  yield* transact(function* () {
    yield* Table.set(table, "a", 0, 1)
    yield* Effect.flip(
      Table.setMany(table, [
        ["a", 1, 10],
        ["a", 2, {}]
      ])
    )
    yield* Effect.flip(
      transact(function* () {
        expect(yield* Table.get(total, "total", 0)).toBe(1)
        yield* Table.set(table, "a", 3, 100)
        expect(yield* Table.get(total, "total", 0)).toBe(101)
        yield* Effect.fail("no")
      })
    )
    yield* Dataflow.transact(Table.set(table, "a", 4, 1000))
  })
  expect(yield* Table.get(total, "total", 0)).toBe(1001)
})

flow("child fibers join an open transaction, and commit on their own after it", function* () {
  const table = yield* Table.make()
  const gate = yield* Deferred.make()
  let late
  yield* Effect.flip(
    transact(function* () {
      yield* Effect.forEach([0, 1], (row) => Table.set(table, "a", row, row), { concurrency: 2 })
      expect(yield* rowsOf(table)).toHaveLength(2)
      late = yield* Effect.fork(Effect.zipRight(gate, Table.set(table, "a", 9, 9)))
      yield* Effect.fail("no")
    })
  )
  yield* Deferred.succeed(gate, undefined)
  yield* Fiber.join(late)
  expect(yield* rowsOf(table)).toEqual([{ a: 9 }])
})

flow("a nested rollback takes back no sibling's write, and no sibling sees its writes", function* () {
  const table = yield* Table.make()
  const doomed = Effect.flip(
    Dataflow.transact(Effect.all([Table.set(table, "a", 0, "doomed"), settle, Effect.fail("no")]))
  )
  const soon = (effect) => Effect.zipRight(Effect.repeatN(Effect.yieldNow(), 20), effect)
  const [, , seen] = yield* Dataflow.transact(
    Effect.all([doomed, soon(Table.set(table, "a", 1, "kept")), soon(Table.get(table, "a", 0))], { concurrency: 3 })
  )
  expect([seen, yield* rowsOf(table)]).toEqual([null, [{ a: "kept" }]])
})

for (const outcome of ["succeeds", "fails"]) {
  flow(`a child's nested transaction is whole or absent when the outer one ${outcome} first`, function* () {
    const table = yield* Table.make()
    const gate = yield* Deferred.make()
    let child
    const outer = yield* Effect.fork(
      transact(function* () {
        child = yield* Effect.forkDaemon(
          Dataflow.transact(Effect.all([Table.set(table, "a", 0, 1), gate, Table.set(table, "a", 1, 2)]))
        )
        yield* Effect.repeatN(Effect.yieldNow(), 20)
        if (outcome === "fails") yield* Effect.fail("no")
      })
    )
    expect(yield* isRunning(outer)).toBe(outcome === "succeeds")
    yield* Deferred.succeed(gate, undefined)
    const ended = yield* Effect.either(Fiber.join(child))
    yield* Fiber.await(outer)
    expect([ended.left?._tag, (yield* rowsOf(table)).length]).toEqual(
      outcome === "fails" ? ["ClosedError", 0] : [undefined, 2]
    )
  })
}

flow("writers take turns in order, and one that gives up blocks nobody", function* () {
  const table = yield* Table.make()
  const gate = yield* Deferred.make()
  yield* Effect.fork(Dataflow.transact(gate))
  const writers = yield* Effect.forEach(range(4), (a) =>
    Effect.zipLeft(Effect.fork(Table.append(table, [{ a }])), settle)
  )
  yield* Fiber.interrupt(writers[1])
  yield* Deferred.succeed(gate, undefined)
  yield* Table.append(table, [{ a: 4 }])
  expect((yield* rowsOf(table)).map(({ a }) => a)).toEqual([0, 2, 3, 4])
})

flow("a query that throws fails the commit with a typed error, also when a read meets it", function* () {
  const table = yield* Table.make()
  const lengths = yield* Table.derive(
    Query.select(Query.from(table), (row) => ({ n: row.text.length })),
    { name: "lengths" }
  )
  const bad = Table.set(table, "other", 3, 1)
  for (const write of [bad, Dataflow.transact(Effect.zipRight(bad, rowsOf(lengths)))]) {
    expect(yield* Effect.flip(write)).toMatchObject({ _tag: "QueryError", table: "lengths", row: 3 })
  }
  yield* Dataflow.transact(Effect.zipRight(bad, Table.set(table, "text", 3, "mended")))
  expect(yield* rowsOf(lengths)).toEqual([{ n: 6 }])
})

flow("a table derived inside a failed transaction equals its query afterwards", function* () {
  const table = yield* Table.make()
  yield* Table.set(table, "a", 0, 1)
  let total
  yield* Effect.flip(
    transact(function* () {
      yield* Table.set(table, "a", 1, 10)
      total = yield* totalOf(table)
      expect(yield* Table.get(total, "total", 0)).toBe(11)
      yield* Effect.fail("no")
    })
  )
  expect(yield* Table.get(total, "total", 0)).toBe(1)
  yield* Table.set(table, "a", 2, 100)
  expect(yield* Table.get(total, "total", 0)).toBe(101)
})

flow(
  "a table closed inside a transaction still delivers that commit, and its derived tables end with it",
  function* () {
    const table = yield* Table.make()
    const commits = yield* Table.subscribe(yield* totalOf(table), { skipHistory: true })
    yield* Dataflow.transact(Effect.zipRight(Table.set(table, "a", 0, 1), Table.close(table)))
    expect((yield* collect(commits)).map(cellsIn)).toEqual([[["total", 0, null, 1]]])
  }
)

flow("a long transaction does not hold every snapshot in between", function* () {
  const table = yield* Table.make()
  yield* Table.append(
    table,
    range(2000, (a) => ({ a }))
  )
  const growth = yield* transact(function* () {
    const before = bytesInUse()
    for (let i = 0; i < 50_000; i++) yield* Table.set(table, "a", i % 2000, -i)
    return bytesInUse() - before
  })
  expect(growth).toBeLessThan(3e6)
})
