import { Effect, FastCheck as fc, Option, Schema, Stream } from "effect"
import { join } from "node:path"
import { Dataflow, Edit, Html, Query, Select, Snapshot, SnapshotFile, Table, View } from "tidetable"
import { describe, expect } from "vitest"
import { collect, flow, property, range, rowsIn, rowsOf, run, temporaryFolder } from "../support/harness.js"

const sheet = (...cells) => Effect.tap(Table.make(), (table) => Table.setMany(table, cells))
const viewOf = (...cells) => Effect.flatMap(sheet(...cells), View.make)
const shown = (view) => Effect.map(View.snapshot(view), rowsIn)
const sizeAt = (view, column, row) => Effect.map(View.cell(view, column, row), ({ height, width }) => [height, width])
const refusal = (effect) => Effect.map(Effect.flip(effect), ({ message }) => message)

describe("settings", () => {
  flow("each place has its own, and a crossing has none of its row's or column's", function* () {
    const view = yield* View.make()
    expect(yield* View.get(view, { row: 4 })).toEqual({ height: null, classes: null, topics: null, transform: null })
    yield* View.set(view, { row: 4 }, { height: 11 })
    yield* View.set(view, { column: "fee" }, { width: 90 })
    expect(yield* View.get(view, { row: 4 })).toMatchObject({ height: 11 })
    expect(yield* View.get(view, { column: "fee" })).toMatchObject({ width: 90 })
    expect(yield* View.get(view, { column: "fee", row: 4 })).toMatchObject({ height: null, width: null })
    yield* view.pipe(View.set({ column: "fee", row: 4 }, { height: 33 }))
    yield* View.set(view, { column: "fee", row: 4 }, { width: 44, height: undefined })
    expect(yield* view.pipe(View.get({ column: "fee", row: 4 }))).toMatchObject({ height: 33, width: 44 })
  })

  flow("a size is the cell's, then the row's or column's, then the view's, then 20 by 100", function* () {
    const view = yield* View.make()
    const sizes = Effect.all([sizeAt(view, "a", 0), sizeAt(view, "a", 1), sizeAt(view, "b", 0), sizeAt(view, "b", 1)])
    yield* View.set(view, { row: 1 }, { height: 35 })
    yield* View.set(view, { column: "b" }, { width: 150 })
    yield* View.set(view, { column: "b", row: 1 }, { height: 50, width: 60 })
    expect((yield* sizes).join(" ")).toBe("20,100 35,100 20,150 50,60")
    yield* View.set(view, {}, { height: 24, width: 80 })
    yield* View.set(view, { column: "b", row: 1 }, { height: null })
    expect((yield* sizes).join(" ")).toBe("24,80 35,80 24,150 35,60")
    expect([View.defaultHeight, View.defaultWidth]).toEqual([20, 100])
  })

  flow("classes and topics add up, each word once, and a derived cell view stays as it was", function* () {
    const view = yield* viewOf(["a", 0, 7])
    const classes = ["all"]
    yield* View.set(view, {}, { classes, topics: ["t"] })
    classes.push("late")
    yield* View.set(view, { column: "a" }, { classes: ["column", "all"] })
    yield* View.set(view, { row: 0 }, { classes: ["row"], topics: ["u"] })
    yield* View.set(view, { column: "a", row: 0 }, { classes: ["cell"] })
    const cell = yield* View.cell(view, "a", 0)
    yield* View.set(view, {}, { classes: [], height: 40 })
    expect(cell).toEqual({
      column: "a",
      row: 0,
      value: 7,
      height: 20,
      width: 100,
      classes: ["all", "column", "row", "cell"],
      topics: ["t", "u"]
    })
    expect(yield* View.cell(view, "b", 5)).toMatchObject({ value: null, classes: [], topics: ["t"] })
  })

  flow("what does not fit is refused in words, and changes nothing", function* () {
    const view = yield* View.make(undefined, { name: "fees" })
    const set = (place, settings) => refusal(View.set(view, place, settings))
    expect(yield* set({ row: 1 }, { width: 5 })).toMatch(
      /^In view "fees", row 1: A row has no "width". It has "height"/
    )
    expect(yield* set({ column: "a" }, { height: 5 })).toMatch(/A column has no "height"/)
    expect(yield* set({}, { width: 50, height: 0 })).toMatch(/height: .*pixels from 1 to 10000, not 0/)
    expect(yield* set({}, { classes: ["two words"] })).toMatch(/one word, not "two words"/)
    expect(yield* set({ row: 0.5 }, { height: 5 })).toMatch(/row: .*integer/)
    expect(yield* set({}, { chart: { type: "pie", y: ["a"] } })).toMatch(/chart: .*"line"/)
    expect(yield* set({ col: "a" }, { width: 5 })).toMatch(/but no "col"/)
    expect(yield* View.get(view, {})).toMatchObject({ width: null })
    expect(yield* refusal(View.make(undefined, { width: NaN }))).toMatch(/width: .*not NaN/)
    expect(yield* refusal(View.make(Snapshot.empty))).toMatch(/shows a live table/)
  })
})

describe("binding and iterating", () => {
  flow("cell views come only for the cells of the table that is bound now", function* () {
    const view = yield* View.make()
    const all = Effect.map(collect(View.cells(view)), (cells) => cells.map((c) => [c.column, c.row, c.value, c.width]))
    yield* View.set(view, { column: "a" }, { width: 70, transform: (value) => value })
    expect([yield* all, yield* shown(view), yield* View.table(view)]).toEqual([[], [], Option.none()])
    const first = yield* sheet(["a", 3, "x"])
    yield* View.bind(view, first)
    expect([yield* all, Option.getOrNull(yield* View.table(view)) === first]).toEqual([[["a", 3, "x", 70]], true])
    yield* view.pipe(View.bind(yield* sheet(["b", -2, 9])))
    expect(yield* all).toEqual([["b", -2, 9, 100]])
    yield* View.bind(view, null)
    expect(yield* all).toEqual([])
  })

  flow("a column, a row, a cell and a range can be gone through", function* () {
    const view = yield* viewOf(["a", 0, 1], ["b", 0, 2], ["c", 0, 3], ["a", 700, 4], ["c", 700, 5])
    const values = (selection) => collect(Stream.map(View.cells(view, selection), ({ value }) => value))
    expect(yield* values(Select.column("a"))).toEqual([1, 4])
    expect(yield* values(Select.row(700))).toEqual([4, 5])
    expect(yield* values(Select.union(Select.cell("b", 0), Select.cell("b", 700)))).toEqual([2])
    expect(yield* values(Select.range(["b", 0], ["c", 699]))).toEqual([2, 3])
  })

  flow("two views show one table in two ways", function* () {
    const table = yield* sheet(["a", 0, 2])
    const views = yield* Effect.forEach([10, 100], (by) => View.make(table, { transformCells: (n) => n * by }))
    expect(yield* Effect.forEach(views, shown)).toEqual([[{ a: 20 }], [{ a: 200 }]])
  })
})

describe("transformers", () => {
  const adding = (mark) => (value) => `${value}${mark}`

  flow("run for table, column, row and cell, in that order, and leave the source alone", function* () {
    const table = yield* sheet(["a", 0, "."], ["b", 0, "."], ["a", 1, "."], ["b", 1, "."])
    const view = yield* View.make(table, { transformCells: adding("!") })
    yield* View.set(view, { column: "a", row: 0 }, { transform: adding(" cell") })
    yield* View.set(view, { row: 0 }, { transform: adding(" row") })
    yield* View.set(view, { column: "a" }, { transform: adding(" column") })
    yield* View.set(view, {}, { transformTable: Snapshot.set("a", 0, "table") })
    expect(yield* shown(view)).toEqual([
      { a: "table column row cell!", b: ". row!" },
      { a: ". column!", b: ".!" }
    ])
    expect((yield* View.cell(view, "a", 1)).value).toBe(". column!")
    expect(yield* rowsOf(table)).toEqual(range(2, () => ({ a: ".", b: "." })))
  })

  flow("can be read back and taken away", function* () {
    const view = yield* viewOf(["a", 0, -3])
    const transform = (n) => Html.element("b", { style: n < 0 ? "color: red" : null }, n)
    yield* View.set(view, { column: "a", row: 0 }, { transform })
    expect((yield* View.get(view, { column: "a", row: 0 })).transform).toBe(transform)
    expect(String((yield* shown(view))[0].a)).toBe('<b style="color: red">-3</b>')
    yield* View.set(view, { column: "a", row: 0 }, { transform: null })
    expect(yield* shown(view)).toEqual([{ a: -3 }])
  })

  flow("fill cells, columns and rows that the table lacks, from what earlier levels have left", function* () {
    const view = yield* viewOf(["a", 0, 1], ["a", 5, 2], ["b", 5, 8])
    yield* View.set(view, { column: "b" }, { transform: (value) => value ?? 0 })
    yield* View.set(view, { column: "twice" }, { transform: (_, { get, row }) => 2 * get("a", row) })
    const total = (_, { column, get, snapshot }) =>
      [...Snapshot.indexes(snapshot)].reduce((sum, row) => sum + get(column, row), 0)
    yield* View.set(view, { row: 3 }, { transform: total })
    const snapshot = yield* View.snapshot(view)
    expect([...Snapshot.indexes(snapshot)]).toEqual([0, 3, 5])
    expect(rowsIn(snapshot).map(Object.values).join(" ")).toBe("1,0,2 3,8,6 2,8,4")
  })

  flow("bring back nothing that has been deleted, filtered out or dropped", function* () {
    const table = yield* sheet(...range(4, (row) => ["a", row, row]), ["b", 3, 1])
    const transformTable = (snapshot) =>
      Edit.removeColumn(
        Snapshot.filter(snapshot, ({ a }) => a !== 2),
        "b"
      )
    const view = yield* View.make(table, { transformTable })
    yield* View.set(view, { row: 0 }, { transform: (value) => value })
    yield* View.set(view, { column: "a", row: 1 }, { transform: (n) => n.toFixed(1) })
    yield* View.set(view, { row: 2 }, { transform: () => "filtered" })
    yield* View.set(view, { column: "b" }, { transform: (n) => n.toFixed(1) })
    yield* Table.remove(table, [0, 1])
    expect([yield* shown(view), (yield* View.cell(view, "a", 2)).value]).toEqual([[{ a: 3 }], null])
  })

  flow("may turn a typed, keyed and sorted table into text, which keeps its order", function* () {
    const table = yield* Table.make({ schema: Schema.Struct({ id: Schema.Int }), key: "id" })
    yield* Table.append(table, [{ id: 9 }, { id: 100 }, { id: 20 }])
    const view = yield* View.make(yield* Table.derive(Query.orderBy(Query.from(table), "id", "desc")))
    yield* View.set(view, { column: "id" }, { transform: (id) => (id === 9 ? "z" : "same") })
    yield* View.set(view, { row: -1 }, { transform: () => "end" })
    expect((yield* shown(view)).map(({ id }) => id)).toEqual(["same", "same", "z", "end"])
    yield* View.set(view, { row: 0 }, { transform: (id) => `*${id}*` })
    yield* Table.remove(table, [9])
    expect((yield* shown(view)).map(({ id }) => id)).toEqual(["same", "same", "end"])
  })

  flow("run only for the cells that are asked for, and the view's own once for each version", function* () {
    const table = yield* sheet(...range(5000, (row) => ["a", row, row]))
    const calls = { table: 0, cell: 0 }
    const view = yield* View.make(table, {
      transformTable: (snapshot) => (calls.table++, snapshot),
      transformCells: (value) => (calls.cell++, value)
    })
    for (const row of [1, 2, 3]) yield* View.cell(view, "a", row)
    expect(calls).toEqual({ table: 1, cell: 3 })
  })

  flow("that throw give a typed error with the place", function* () {
    const view = yield* View.make(yield* sheet(["a", 0, 1], ["a", 1, "x"]), { name: "v" })
    yield* View.set(view, { column: "a" }, { transform: (n) => n.toFixed(1) })
    const error = yield* Effect.flip(View.snapshot(view))
    expect(error).toMatchObject({ _tag: "ViewError", view: "v", column: "a", row: 1, cause: expect.any(TypeError) })
    expect(yield* refusal(collect(View.cells(view)))).toMatch(/^In view "v", row 1, column "a": A transformer failed/)
    yield* View.set(view, {}, { transformTable: () => [] })
    expect(yield* refusal(View.cell(view, "a", 0))).toMatch(/must return a snapshot, not \[\]/)
  })

  const index = fc.oneof(fc.integer({ min: -40, max: 1200 }), fc.maxSafeInteger())
  property(
    "the rows are the table's and the added ones, in order, whatever their indexes",
    fc.tuple(fc.uniqueArray(index, { maxLength: 600, size: "max" }), fc.array(index, { maxLength: 4 }), fc.boolean()),
    ([rows, added, sorts]) =>
      run(function* () {
        const view = yield* viewOf(["a", 0, 0], ["a", 0, null], ...rows.map((row) => ["a", row, row]))
        if (sorts) yield* View.set(view, {}, { transformTable: Snapshot.sort("a", "desc") })
        for (const row of added) yield* View.set(view, { row }, { transform: () => row })
        const [up, extra] = [(a, b) => a - b, [...new Set(added)].filter((row) => !rows.includes(row))]
        const expected = sorts ? [...rows.toSorted(up).reverse(), ...extra.sort(up)] : [...rows, ...extra].sort(up)
        expect((yield* collect(View.cells(view))).map(({ row }) => row)).toEqual(expected)
        expect([...Snapshot.indexes(yield* View.snapshot(view))]).toEqual(expected)
      }),
    40
  )
})

describe("changes", () => {
  const brief = ({ newValue, oldValue, place, setting }) => [place, setting, oldValue, newValue]
  const heard = (view, changes) => Effect.zipRight(View.close(view), collect(Stream.map(changes, brief)))

  flow("start with the present settings, and leave out the table's and those that change nothing", function* () {
    const table = yield* sheet()
    const view = yield* View.make(undefined, { height: 30 })
    const changes = yield* View.subscribe(view)
    yield* View.bind(view, table)
    yield* Table.set(table, "a", 0, 1)
    for (const width of [50, 50, null]) yield* View.set(view, { column: "a" }, { width, classes: [] })
    expect(yield* heard(view, changes)).toEqual([
      [{}, "height", null, 30],
      [{}, "table", null, table],
      [{ column: "a" }, "width", null, 50],
      [{ column: "a" }, "width", 50, null]
    ])
    expect((yield* collect(View.changes(view))).map(({ setting }) => setting)).toEqual(["height", "table"])
  })

  flow("are commits: net, and taken back with their transaction", function* () {
    const view = yield* View.make()
    const set = (height) => View.set(view, { row: 0 }, { height })
    yield* set(10)
    const changes = yield* View.subscribe(view, { skipHistory: true })
    yield* Dataflow.transact(Effect.all([set(null), set(10)]))
    yield* Dataflow.transact(Effect.all([set(null), set(12)]))
    yield* Effect.ignore(Dataflow.transact(Effect.all([set(99), View.bind(view, yield* sheet()), Effect.fail("no")])))
    expect(yield* View.table(view)).toEqual(Option.none())
    expect(yield* heard(view, changes)).toEqual([[{ row: 0 }, "height", 10, 12]])
  })

  flow("a listener overrides an edit before anyone hears of it, or refuses it", function* () {
    const view = yield* View.make()
    const listener = yield* View.on(view, ({ newValue, place, setting }) => {
      if (setting === "height") return Effect.fail("Rows are fixed")
      return newValue > 200 ? View.set(view, place, { width: 200 }) : Effect.void
    })
    const changes = yield* View.subscribe(view)
    yield* View.set(view, { column: "a" }, { width: 900 })
    expect(yield* refusal(View.set(view, { row: 1 }, { height: 5 }))).toMatch(/Rows are fixed/)
    yield* listener.unsubscribe
    yield* View.set(view, { column: "a" }, { width: 901 })
    expect((yield* heard(view, changes)).map((change) => change[3])).toEqual([200, 901])
  })

  flow("a listener can put the old value back, each time, also after a commit that failed", function* () {
    const view = yield* View.make(null, { width: 70 })
    let refuses = false
    yield* View.on(view, ({ oldValue, place }) => View.set(view, place, { width: oldValue }), { skipHistory: true })
    yield* View.on(view, () => (refuses ? Effect.fail("no") : Effect.void))
    for (const [width, fails] of [
      [80, false],
      [90, true],
      [80, false],
      [null, false]
    ]) {
      refuses = fails
      yield* Effect.ignore(View.set(view, {}, { width }))
      expect((yield* View.get(view, {})).width).toBe(70)
    }
  })

  flow("overrides that never agree are a loop", function* () {
    const view = yield* View.make()
    for (const step of [1, 2])
      yield* view.pipe(View.on(({ newValue }) => View.set(view, {}, { width: newValue + step })))
    expect((yield* Effect.flip(View.set(view, {}, { width: 1 })))._tag).toBe("LoopError")
  })
})

describe("names, clones and files", () => {
  flow("a name is unique among views, and free again once its view has closed", function* () {
    const table = yield* Table.make({ name: "dues" })
    const view = yield* View.make(table, { name: "dues" })
    yield* View.make(table)
    yield* Effect.scoped(View.make(table, { name: "brief" }))
    expect([yield* View.names, (yield* View.find("dues")) === view, View.isView(view), View.isView(table)]).toEqual([
      ["dues"],
      true,
      true,
      false
    ])
    expect(yield* refusal(View.make(table, { name: "dues" }))).toMatch(/^In view "dues": Another view has this name/)
    expect(yield* refusal(View.find("brief"))).toMatch(/no such view. The names are "dues"/)
    yield* View.close(view)
    expect((yield* Effect.flip(View.set(view, {}, { width: 5 })))._tag).toBe("ClosedError")
    expect((yield* View.make(table, { name: "dues" })).name).toBe("dues")
  })

  flow("a clone has the table, the settings and the transformers, and no listeners", function* () {
    const view = yield* viewOf(["a", 0, 4])
    const transform = (n) => -n
    yield* View.set(view, { column: "a" }, { width: 60, transform })
    yield* View.on(view, () => Effect.fail("frozen"), { skipHistory: true })
    const clone = yield* View.clone(view, { name: "copy" })
    yield* View.set(clone, { column: "a" }, { width: 61 })
    expect((yield* View.get(clone, { column: "a" })).transform).toBe(transform)
    expect([yield* shown(clone), yield* sizeAt(view, "a", 0), yield* View.names]).toEqual([
      [{ a: -4 }],
      [20, 60],
      ["copy"]
    ])
  })

  const saved = [
    [{}, { height: 22, css: ".a { color: red }", chart: { type: "line", x: "day", y: ["a"] } }],
    [{ column: "a" }, { width: 64, classes: ["a", "b"] }],
    [{ row: -7 }, { height: 31, topics: ["t"] }],
    [
      { column: "a", row: 0 },
      { width: 12, height: 13 }
    ]
  ]
  const transformAt = (place) => (Object.keys(place).length === 0 ? "transformTable" : "transform")
  const expectSaved = (view) =>
    Effect.forEach(saved, ([place, settings]) =>
      Effect.map(View.get(view, place), (own) => expect(own).toMatchObject({ ...settings, [transformAt(place)]: null }))
    )

  flow("a file has every setting but the transformers", function* () {
    const path = join(temporaryFolder(), "dues.view")
    const table = yield* sheet(["a", 0, 4])
    const view = yield* View.make(table)
    for (const [place, settings] of saved)
      yield* View.set(view, place, { ...settings, [transformAt(place)]: (value) => value })
    yield* View.set(view, { row: 0 }, { transform: () => 0 })
    yield* View.save(path, view)
    yield* expectSaved(yield* View.load(path))
    expect(yield* View.table(yield* View.load(path))).toEqual(Option.none())
    expect(yield* shown(yield* View.load(path, { table, name: "again" }))).toEqual([{ a: 4 }])
    expect(yield* View.names).toEqual(["again"])
  })

  flow("a file of format 1 opens", function* () {
    yield* expectSaved(yield* View.load("test/store/samples/view-1.bin"))
  })

  flow("another file, a newer one and a damaged one are refused", function* () {
    const path = join(temporaryFolder(), "other")
    const kindOf = (metadata) =>
      SnapshotFile.save(path, Snapshot.setMetadata(Snapshot.fromRows([{ width: -1 }]), metadata)).pipe(
        Effect.zipRight(Effect.flip(View.load(path))),
        Effect.map(({ kind }) => kind)
      )
    expect(yield* Effect.forEach([{}, { view: 2 }, { view: 1 }], kindOf)).toEqual(["Mismatch", "Newer", "Damaged"])
  })
})
