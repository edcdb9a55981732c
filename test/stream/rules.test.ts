import { BigDecimal, Effect, Predicate, Schema } from "effect"
import { Dataflow, Edit, Select, Snapshot, Table, Value } from "tidetable"
import { describe, expect, vi } from "vitest"
import { Page } from "../../packages/core/structure/page.js"
import { cellsIn, flow, range, record, rowsOf } from "../support/harness.js"

const sheetWith = (...cells) => Effect.tap(Table.make(), Table.setMany(cells))

/** Registers a listener, and gives the list into which it puts the new values of each call. */
const watch = (table, selection, options) => {
  const calls = []
  return Effect.as(
    Table.on(
      table,
      selection,
      ({ cells }) => Effect.sync(() => calls.push(cells.map((cell) => cell.newValue).join())),
      options
    ),
    calls
  )
}

describe("Table.on", () => {
  flow("hears of a cell, a row, a column, a range, the table or a union, and of nothing else", function* () {
    const table = yield* sheetWith(["a", 9, 0], ["b", 9, 0], ["c", 9, 0], ["d", 9, 0])
    const selections = [
      Select.cell("b", 1),
      Select.row(1),
      Select.column("c"),
      Select.range(["c", 2], ["a", 1]),
      Select.all,
      Select.union(Select.cell("a", 0), Select.row(3)),
      Select.row(7)
    ]
    const heard = yield* Effect.forEach(selections, (selection) => watch(table, selection, { skipHistory: true }))
    yield* Table.setMany(table, [
      ["d", 1, "d1"],
      ["b", 1, "b1"],
      ["c", 3, "c3"],
      ["a", 0, "a0"],
      ["c", 2, "c2"]
    ])
    expect(heard).toEqual([["b1"], ["b1,d1"], ["c2,c3"], ["b1,c2"], ["a0,b1,d1,c2,c3"], ["a0,c3"], []])
    yield* Table.update(table, Edit.moveColumn("d", 1))
    yield* Table.set(table, "d", 2, "d2")
    expect(heard[3]).toEqual(["b1,c2", "d2"])
  })

  flow("runs init first, then the history unless that is skipped, and is never called with nothing", function* () {
    const table = yield* sheetWith(["a", 1, "one"])
    const log = []
    const note = (text) => Effect.sync(() => log.push(text))
    for (const [selection, skipHistory] of [
      [Select.cell("a", 1), false],
      [Select.cell("a", 1), true],
      [Select.cell("a", 2), false]
    ]) {
      yield* Table.on(table, selection, ({ cells }) => note(cells[0].newValue), {
        skipHistory,
        init: () => note("init")
      })
    }
    yield* Table.set(table, "a", 1, "two")
    expect(log).toEqual(["init", "one", "init", "init", "two", "two"])
  })

  flow("knows its settings, its table and its selection", function* () {
    const table = yield* Table.make()
    const selection = Select.row(1)
    expect(yield* Table.on(table, selection, () => Effect.void)).toMatchObject({
      table,
      selection,
      order: 0,
      allowLoop: false,
      skipHistory: false
    })
    const options = { name: "mine", order: 3, allowLoop: true, skipHistory: true }
    expect(yield* Table.on(table, selection, () => Effect.void, options)).toMatchObject(options)
  })

  flow("keeps a sum of two cells, and counts up through its own table with allowLoop", function* () {
    const table = yield* Table.make()
    const pair = Select.union(Select.cell("a", 0), Select.cell("a", 1))
    yield* Table.on(table, pair, ({ after }) =>
      Effect.ignore(
        Effect.flatMap(Value.add(Snapshot.get(after, "a", 0), Snapshot.get(after, "a", 1)), (sum) =>
          Table.set(table, "sum", 2, sum)
        )
      )
    )
    const climb = ({ cells: [cell] }, listener) =>
      Effect.when(Table.set(listener.table, cell.column, cell.row, cell.newValue + 1), () => cell.newValue < 5)
    yield* Table.on(table, Select.cell("a", 1), climb, { allowLoop: true, newValue: Predicate.isNumber })
    yield* Table.setMany(table, [
      ["a", 0, 100],
      ["a", 1, 1]
    ])
    expect(yield* Table.get(table, "sum", 2)).toBe(105)
  })

  flow("editing the snapshots of a commit leaves the table alone", function* () {
    const table = yield* Table.make()
    yield* Table.on(table, Select.all, ({ after }) => Effect.succeed(Snapshot.set(after, "a", 1, 2)))
    yield* Table.set(table, "a", 1, 1)
    expect(yield* Table.get(table, "a", 1)).toBe(1)
  })

  flow("filters by the old and the new value's type, in the history too", function* () {
    const table = yield* sheetWith(["a", 1, 1], ["a", 2, "x"])
    const fresh = yield* watch(table, Select.all, { oldValue: Predicate.isNull, newValue: Value.isNumeric })
    const parse = ({ cells }) =>
      Table.setMany(
        table,
        cells.map(({ column, newValue, row }) => [column, row, BigInt(newValue)])
      )
    yield* Table.on(table, Select.column("a"), parse, { oldValue: Value.isNumeric, newValue: Predicate.isString })
    yield* Table.setMany(table, [
      ["a", 1, "100"],
      ["a", 2, "y"],
      ["a", 3, 3]
    ])
    expect([yield* rowsOf(table), fresh]).toEqual([
      [{ a: 100n }, { a: "y" }, { a: 3 }],
      ["1", "3"]
    ])
  })

  flow("repeats a cell for overlapping members of a union, unless distinct", function* () {
    const table = yield* sheetWith(["a", 1, "x"])
    const cross = Select.union(Select.column("a"), Select.row(1))
    const heard = [yield* watch(table, cross), yield* watch(table, cross, { distinct: true })]
    yield* Table.set(table, "a", 1, "y")
    expect(heard).toEqual([
      ["x,x", "y,y"],
      ["x", "y"]
    ])
  })

  flow("unsubscribes from outside, in init, or after enough events", function* () {
    const table = yield* sheetWith(["a", 0, 0])
    const counts = [0, 0, 0]
    const count = (i) => Effect.sync(() => ++counts[i])
    yield* (yield* Table.on(table, Select.all, () => count(0))).unsubscribe
    yield* Table.on(table, Select.all, () => count(1), { init: (listener) => listener.unsubscribe })
    yield* Table.on(table, Select.all, (_, listener) =>
      Effect.tap(count(2), (n) => (n === 3 ? listener.unsubscribe : Effect.void))
    )
    yield* Effect.forEach(range(5), (i) => Table.set(table, "a", 0, i + 1))
    expect(counts).toEqual([1, 0, 3])
  })

  flow("hands edited snapshots to later listeners, whose filters see them, and to nobody else", function* () {
    const table = yield* sheetWith(["a", 1, 1])
    const numbers = { oldValue: Value.isNumeric, newValue: Value.isNumeric }
    const earlier = yield* watch(table, Select.all, { ...numbers, order: -1 })
    const invented = yield* watch(table, Select.column("note"), { order: 2 })
    yield* Table.on(
      table,
      Select.column("a"),
      ({ cells: [cell] }) => Table.set(table, "b", cell.row, cell.newValue - cell.oldValue),
      { ...numbers, order: 1 }
    )
    const parse = ({ after, before, cells: [cell] }, listener) =>
      listener.handOn({
        before: Snapshot.set(before, "a", 1, 10),
        after: Snapshot.setMany(after, [
          ["a", 1, Number(cell.newValue)],
          ["note", 0, "parsed"]
        ])
      })
    yield* Table.on(table, Select.column("a"), parse, { newValue: Predicate.isString })
    const heard = yield* record(table)
    yield* Table.set(table, "a", 1, "100")
    expect([earlier, invented, (yield* heard).map(cellsIn)]).toEqual([
      [],
      ["parsed"],
      [
        [
          ["a", 1, 1, "100"],
          ["b", 1, null, 90]
        ]
      ]
    ])
  })

  flow("finds a loop that runs through a handed-on change", function* () {
    const table = yield* Table.make()
    let n = 0
    yield* Table.on(table, Select.column("a"), ({ after }, listener) =>
      listener.handOn({ after: Snapshot.set(after, "made up", 0, ++n) })
    )
    yield* Table.on(table, Select.column("made up"), () => (n < 50 ? Table.set(table, "a", 0, n) : Effect.void))
    expect((yield* Effect.flip(Table.set(table, "a", 0, 0)))._tag).toBe("LoopError")
  })

  flow("dispatch touches no listener that a write cannot concern", function* () {
    const table = yield* sheetWith(["a", 0, 0], ["b", 0, 0], ["c", 0, 0])
    let touched = 0
    for (const i of range(300)) {
      const selection = [Select.cell("a", i * 10), Select.row(i * 10), Select.range(["a", i * 10], ["c", i * 10 + 6])][
        i % 3
      ]
      const listener = yield* Table.on(table, selection, () => Effect.void, { skipHistory: true })
      Object.defineProperties(listener, {
        selection: { get: () => (touched++, selection) },
        filter: { value: () => void touched++ }
      })
    }
    yield* Table.set(table, "b", 27, 1)
    expect(touched).toBe(0)
    yield* Table.set(table, "b", 26, 1)
    expect(touched).toBe(2)
  })
})

describe("finding and cloning", () => {
  const schema = Schema.Struct({ id: Schema.Int })

  flow("a table is found by its name while it is open", function* () {
    const [table, sheet] = [yield* Table.make({ name: "t", schema, key: "id" }), yield* Table.make({ name: "s" })]
    yield* Table.make()
    expect(yield* Table.find("t", { schema, key: "id" })).toBe(table)
    expect([(yield* Table.find("s")) === sheet, yield* Dataflow.tableNames]).toEqual([true, ["t", "s"]])
    expect((yield* Effect.flip(Table.find("t", { schema }))).message).toContain("another schema or key")
    yield* Table.close(sheet)
    expect((yield* Effect.flip(Table.find("s"))).message).toContain('The names are "t"')
  })

  flow("a clone starts as the very same snapshot, keeps the rules, and has no listeners", function* () {
    const table = yield* Table.make({ schema, key: "id" })
    yield* Table.append(table, [{ id: 1 }])
    const heard = yield* watch(table, Select.all, { skipHistory: true })
    const clone = yield* Table.clone(table)
    expect(yield* Table.snapshot(clone)).toBe(yield* Table.snapshot(table))
    yield* Table.append(clone, [{ id: 2 }])
    expect([(yield* Effect.flip(Table.append(clone, [{ id: 1 }])))._tag, heard, yield* rowsOf(table)]).toEqual([
      "KeyError",
      [],
      [{ id: 1 }]
    ])
  })
})

describe("formula cells", () => {
  const kinds = ["sum", "mean", "min", "max", "count"]
  const results = (table) => Effect.forEach(kinds, (_, row) => Effect.map(Table.get(table, "out", row), Value.toText))

  flow("follow their selection through edits, emptying and a failed commit", function* () {
    const [table, summary] = [yield* sheetWith(["a", 0, 4], ["a", 1, "text"]), yield* Table.make()]
    yield* Effect.forEach(kinds, (kind, row) =>
      Table.formula(summary, ["out", row], kind, Select.union(Select.column("a"), Select.row(0)), { from: table })
    )
    yield* Table.on(summary, Select.cell("out", 0), ({ cells }) =>
      cells[0].newValue > 100 ? Effect.fail("no") : Effect.void
    )
    expect(yield* results(summary)).toEqual(["4", "4", "4", "4", "2"])
    yield* Effect.flip(Table.set(table, "a", 2, 1000))
    yield* Table.set(table, "a", 2, BigDecimal.make(15n, 1))
    expect(yield* results(summary)).toEqual(["5.5", "2.75", "1.5", "4", "3"])
    yield* Table.update(table, Edit.clear(Select.all))
    expect(yield* results(summary)).toEqual(["", "", "", "", "0"])
  })

  flow("may stand in their own column, feed each other, and follow columns into a range", function* () {
    const table = yield* sheetWith(["a", 0, 1], ["b", 0, 2], ["c", 0, 4])
    yield* Table.formula(table, ["a", 9], "sum", Select.column("a"))
    yield* Table.formula(table, ["a", 1], "sum", Select.range(["a", 0], ["b", 0]))
    expect(yield* Table.get(table, "a", 9)).toBe(4)
    yield* Table.update(table, Edit.moveColumn("c", 1))
    expect(yield* Table.get(table, "a", 9)).toBe(8)
    expect((yield* Effect.flip(Table.formula(table, ["a", 2], "sum", Select.cell("a", 9))))._tag).toBe("LoopError")
  })

  flow("read only what changed", function* () {
    const table = yield* sheetWith(...range(50_000, (row) => ["a", row, row]))
    yield* Effect.forEach(kinds, (kind, row) => Table.formula(table, ["out", row], kind, Select.column("a")))
    const reads = vi.spyOn(Page.prototype, "get")
    yield* Table.set(table, "a", 0, 50_000)
    const { length } = reads.mock.calls
    reads.mockRestore()
    expect(length).toBeLessThan(100)
    expect(yield* results(table)).toEqual(["1250025000", "25000.5", "1", "50000", "50000"])
  })
})

describe("a formula's cell", () => {
  const summed = Effect.tap(sheetWith(["x", 0, 1], ["x", 1, 2]), Table.formula(["x", 2], "sum", Select.column("x")))

  flow("cannot be written over or moved, and is refilled when cleared", function* () {
    const table = yield* summed
    const edits = [Edit.insertRow(0, { x: 10 }), Edit.removeRow(0), Snapshot.set("x", 2, 7)]
    for (const edit of edits) expect((yield* Effect.flip(Table.update(table, edit))).message).toMatch(/holds a formula/)
    yield* Table.set(table, "x", 2, null)
    expect(yield* rowsOf(table)).toEqual([{ x: 1 }, { x: 2 }, { x: 3 }])
  })

  flow("is an ordinary one once the formula is unsubscribed", function* () {
    const table = yield* sheetWith(["x", 0, 1])
    yield* (yield* Table.formula(table, ["x", 1], "sum", Select.column("x"))).unsubscribe
    yield* Table.set(table, "x", 1, 7)
    expect(yield* Table.get(table, "x", 1)).toBe(7)
  })

  flow("may close before the table that it reads, whose columns and the kind are checked", function* () {
    const [from, table] = [yield* Table.make({ schema: Schema.Struct({ n: Schema.Int }) }), yield* Table.make()]
    const formula = (kind, column) => Table.formula(table, ["t", 0], kind, Select.column(column), { from })
    expect((yield* Effect.flip(formula("avg", "n"))).message).toMatch(/one of sum, mean/)
    expect((yield* Effect.flip(formula("sum", "nn"))).message).toMatch(/"nn", but the columns are n/)
    yield* formula("sum", "n")
    yield* Table.close(table)
    yield* Table.append(from, [{ n: 1 }])
    expect(yield* rowsOf(from)).toEqual([{ n: 1 }])
  })
})

describe("inside a transaction", () => {
  flow("a new listener starts from the transaction's own writes", function* () {
    const table = yield* sheetWith(["a", 0, -5])
    const older = yield* watch(table, Select.all, { skipHistory: true })
    const [full, late] = yield* Dataflow.transact(
      Effect.gen(function* () {
        yield* Table.set(table, "a", 0, 5)
        const calls = [yield* watch(table, Select.all), yield* watch(table, Select.column("a"), { skipHistory: true })]
        yield* Table.set(table, "a", 1, 6)
        return calls
      })
    )
    expect([older, full, late]).toEqual([["5,6"], ["5", "6"], ["6"]])
  })

  flow("unsubscribing is undone with the commit", function* () {
    const [table, log] = [yield* Table.make(), yield* Table.make()]
    yield* Table.on(table, Select.all, ({ cells }, self) =>
      Effect.zipRight(Table.append(log, [{ first: cells[0].newValue }]), self.unsubscribe)
    )
    yield* Table.on(table, Select.all, ({ cells }) => (cells[0].newValue < 0 ? Effect.fail("no") : Effect.void))
    yield* Effect.forEach([-1, 2, 3], (value) => Effect.ignore(Table.set(table, "a", 0, value)))
    expect(yield* rowsOf(log)).toEqual([{ first: 2 }])
  })
})
