import { Context, Effect, Fiber } from "effect"
import { Aggregate, Dataflow, Query, Select, Table } from "tidetable"
import { describe, expect } from "vitest"
import { cellsIn, flow, record, rowsOf, settle } from "../support/harness.js"

const logTo = (log, label) => () => Effect.sync(() => log.push(label))
const copy =
  (table, column, f = (v) => v) =>
  ({ cells }) =>
    Table.setMany(
      table,
      cells.map((cell) => [column, cell.row, f(cell.newValue)])
    )

flow("a listener's writes are part of the commit that it hears of", function* () {
  const table = yield* Table.make()
  yield* Table.on(
    table,
    Select.column("a"),
    copy(table, "b", (a) => a * 2)
  )
  const heard = yield* record(table)
  yield* Table.set(table, "a", 3, 21)
  expect((yield* heard).map(cellsIn)).toEqual([
    [
      ["a", 3, null, 21],
      ["b", 3, null, 42]
    ]
  ])
})

flow("listeners run by order and then by age, across selections and tables, in waves", function* () {
  const [x, y] = [yield* Table.make(), yield* Table.make()]
  const log = []
  yield* Table.on(x, Select.all, logTo(log, "all"), { order: 1 })
  yield* Table.on(y, Select.row(0), logTo(log, "row"))
  yield* Table.on(x, Select.cell("a", 0), (commit) => Effect.zipRight(logTo(log, "cell")(), copy(x, "b")(commit)))
  yield* Table.on(x, Select.column("b"), logTo(log, "next wave"), { order: -9 })
  yield* Table.on(x, Select.column("a"), logTo(log, "column"), { order: -1 })
  yield* Dataflow.transact(Effect.all([Table.set(x, "a", 0, 1), Table.set(y, "a", 0, 1)]))
  expect(log).toEqual(["column", "row", "cell", "all", "next wave", "all"])
})

flow("a listener vetoes by failing, on a derived table too", function* () {
  const table = yield* Table.make()
  const total = yield* Table.derive(Query.aggregate(Query.from(table), { sum: Aggregate.sum("a") }), { name: "total" })
  yield* Table.on(
    total,
    Select.all,
    ({ cells }) => (cells[0]?.newValue > 10 ? Effect.fail("over budget") : Effect.void),
    { name: "budget" }
  )
  yield* Table.append(table, [{ a: 6 }])
  const error = yield* Effect.flip(Table.append(table, [{ a: 6 }]))
  expect(error).toMatchObject({ _tag: "VetoError", table: "total", listener: "budget", row: 0, cause: "over budget" })
  yield* Table.append(table, [{ a: 4 }])
  expect(yield* rowsOf(total)).toEqual([{ sum: 10 }])
})

flow("a listener that throws or is interrupted rolls the commit back", function* () {
  const table = yield* Table.make()
  const handlers = {
    throws: () => Effect.sync(() => JSON.parse("{")),
    hangs: () => Effect.never,
    fine: () => Effect.void
  }
  yield* Table.on(table, Select.all, ({ cells }) => handlers[cells[0].newValue]())
  expect((yield* Effect.exit(Table.set(table, "a", 0, "throws"))).cause.defect).toBeInstanceOf(SyntaxError)
  yield* Effect.flatMap(Effect.zipLeft(Effect.fork(Table.set(table, "a", 1, "hangs")), settle), Fiber.interrupt)
  yield* Table.set(table, "a", 2, "fine")
  expect(yield* rowsOf(table)).toEqual([{ a: "fine" }])
})

flow("a listener has the services that it was registered with, and goes with its scope", function* () {
  const Label = Context.GenericTag("Label")
  const table = yield* Table.make()
  const log = []
  const listen = Table.on(table, Select.all, () => Effect.map(Label, (label) => log.push(label)))
  yield* Effect.scoped(Effect.zipRight(Effect.provideService(listen, Label, "mine"), Table.set(table, "a", 0, 1)))
  yield* Table.set(table, "a", 0, 2)
  expect(log).toEqual(["mine"])
})

flow("a listener that refuses the history is not registered", function* () {
  const table = yield* Table.make()
  yield* Table.set(table, "a", 0, 1)
  expect((yield* Effect.flip(Table.on(table, Select.all, () => Effect.fail("no"))))._tag).toBe("VetoError")
  yield* Table.set(table, "a", 0, 2)
  expect(yield* rowsOf(table)).toEqual([{ a: 2 }])
})

flow("when q unsubscribes and subscribes again inside its own call, p, q and r are each called once", function* () {
  const table = yield* Table.make()
  const log = []
  const q = (_, listener) =>
    Effect.all([logTo(log, "q")(), listener.unsubscribe, Table.on(table, Select.all, q, { skipHistory: true })])
  for (const handler of [logTo(log, "p"), q, logTo(log, "r")]) yield* Table.on(table, Select.all, handler)
  yield* Table.set(table, "a", 0, 1)
  yield* Table.set(table, "a", 0, 2)
  expect(log.join("")).toBe("pqrprq")
})

describe("loops", () => {
  flow("x writes to y and y to x: the error names both, and neither changes", function* () {
    const [x, y] = [yield* Table.make({ name: "x" }), yield* Table.make({ name: "y" })]
    yield* Table.on(
      x,
      Select.all,
      copy(y, "a", (a) => a + 1),
      { name: "there" }
    )
    yield* Table.on(
      y,
      Select.all,
      copy(x, "a", (a) => a + 1),
      { name: "back" }
    )
    const error = yield* Effect.flip(Table.set(x, "a", 0, 1))
    expect(error._tag).toBe("LoopError")
    expect(error.message).toContain('"there" on table "x" → "back" on table "y" → "there" on table "x"')
    expect([yield* rowsOf(x), yield* rowsOf(y)]).toEqual([[], []])
  })

  flow("a diamond is no loop, even beside the listener's own write to the same table", function* () {
    const table = yield* Table.make()
    yield* Table.on(table, Select.union(Select.column("a"), Select.column("c")), copy(table, "out"))
    yield* Table.on(table, Select.column("a"), copy(table, "b"))
    yield* Table.on(
      table,
      Select.column("b"),
      copy(table, "c", (b) => b + 1)
    )
    yield* Table.set(table, "a", 0, 1)
    expect(yield* Table.get(table, "out", 0)).toBe(2)
  })

  flow("a loop through a query is found, and a write that the query ignores is none", function* () {
    const table = yield* Table.make()
    const large = yield* Table.derive(Query.where(Query.from(table), (row) => row.a > 100))
    yield* Table.on(large, Select.all, ({ rows }) => Table.append(table, [{ a: rows[0].newRow.a === 999 ? 999 : 0 }]))
    yield* Table.on(table, Select.cell("a", 0), () => Table.append(table, [{ a: 300 }]))
    yield* Table.append(table, [{ a: 200 }])
    expect((yield* rowsOf(table)).map(({ a }) => a)).toEqual([200, 0, 300, 0])
    expect((yield* Effect.flip(Table.append(table, [{ a: 999 }])))._tag).toBe("LoopError")
  })

  flow("allowLoop permits one, up to its rounds", function* () {
    const countTo = (limit, allowLoop) =>
      Effect.gen(function* () {
        const table = yield* Table.make()
        yield* Table.on(
          table,
          Select.all,
          copy(table, "a", (a) => Math.min(a + 1, limit)),
          { allowLoop }
        )
        return yield* Effect.match(Table.set(table, "a", 0, 0), {
          onFailure: (e) => e.rounds,
          onSuccess: () => "ended"
        })
      })
    expect(yield* Effect.all([countTo(5, 5), countTo(6, 5), countTo(10_000, true), countTo(10_001, true)])).toEqual([
      "ended",
      5,
      "ended",
      10_000
    ])
  })
})
