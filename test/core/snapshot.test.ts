import { BigDecimal, FastCheck as fc, Option, Schema } from "effect"
import { Snapshot } from "tidetable"
import { describe, expect, it, vi } from "vitest"
import { Page } from "../../packages/core/structure/page.js"
import { cellsIn, property, range, rowsIn, thrown } from "../support/harness.js"

const decimal = BigDecimal.unsafeFromString
const { MAX_SAFE_INTEGER: MAX, MIN_SAFE_INTEGER: MIN } = Number

const index = fc.oneof(
  { weight: 6, arbitrary: fc.integer({ min: -3, max: 40 }) },
  fc.constantFrom(MIN, MIN + 1, MAX - 1, MAX, 1023, 1024, -1024, -1025, 2 ** 31, 2 ** 32 + 1, -(2 ** 31) - 1),
  fc.maxSafeInteger()
)
const value = fc.constantFrom(
  null,
  null,
  1,
  2.5,
  0,
  -0,
  NaN,
  Infinity,
  "",
  "a",
  true,
  1n,
  new Date(1),
  new Date(0),
  BigDecimal.make(1n, 0),
  BigDecimal.make(10n, 1)
)
const spell = (v) =>
  BigDecimal.isBigDecimal(v)
    ? `d${v.value}e${v.scale}`
    : Object.is(v, -0)
      ? "-0"
      : `${typeof v} ${v instanceof Date ? +v : v}`

describe("a sheet against a Map", () => {
  const cell = fc.tuple(fc.constantFrom("a", "b", "__proto__"), index, value)
  // Each step edits any earlier version, so versions branch as they do after a rollback.
  const step = fc.record({
    back: fc.oneof({ weight: 4, arbitrary: fc.constant(0) }, fc.nat()),
    cells: fc.array(cell, { maxLength: 45, size: "max" }),
    remove: fc.array(index, { maxLength: 2 }),
    singly: fc.boolean()
  })

  property(
    "every version keeps its cells, and diff gives exactly the difference",
    fc.array(step, { maxLength: 12, size: "max" }),
    (steps) => {
      const versions = [{ snapshot: Snapshot.empty, model: new Map() }]
      for (const { back, cells, remove, singly } of steps) {
        const base = versions.at(-1 - (back % versions.length))
        const model = new Map(base.model)
        for (const [column, row, v] of cells) {
          if (v === null) model.delete(`${row} ${column}`)
          else model.set(`${row} ${column}`, spell(v))
        }
        for (const key of model.keys()) if (remove.includes(parseInt(key))) model.delete(key)
        const written = singly
          ? cells.reduce((s, cell) => Snapshot.set(s, ...cell), base.snapshot)
          : Snapshot.setMany(base.snapshot, cells)
        versions.push({ snapshot: Snapshot.remove(written, remove), model })
      }
      for (const { model, snapshot } of versions) {
        const indexes = [...new Set([...model.keys()].map((key) => parseInt(key)))].sort((a, b) => a - b)
        expect([...Snapshot.indexes(snapshot)]).toEqual(indexes)
        expect(Snapshot.size(snapshot)).toBe(indexes.length)
        const read = rowsIn(snapshot).flatMap((row, i) =>
          Object.entries(row)
            .filter(([, v]) => v !== null)
            .map(([column, v]) => `${indexes[i]} ${column} ${spell(v)}`)
        )
        expect(read.sort()).toEqual([...model].map((entry) => entry.join(" ")).sort())
        for (const other of versions) {
          const keys = [...new Set([...model.keys(), ...other.model.keys()])].filter(
            (key) => model.get(key) !== other.model.get(key)
          )
          const { cells, rows } = Snapshot.diff(snapshot, other.snapshot)
          expect(
            cells
              .map((c) => `${c.row} ${c.column} ${spell(c.oldValue)} ${spell(c.newValue)}`)
              .sort()
              .join()
          ).toBe(
            keys
              .map((key) => `${key} ${model.get(key) ?? spell(null)} ${other.model.get(key) ?? spell(null)}`)
              .sort()
              .join()
          )
          expect(rows.map(({ row }) => row).join()).toBe(
            [...new Set(keys.map((key) => parseInt(key)))].sort((a, b) => a - b).join()
          )
        }
      }
    },
    100
  )
})

describe("a keyed snapshot against a Map", () => {
  const keys = fc
    .tuple(fc.nat(3000), fc.oneof(fc.nat(5), fc.nat(1500)))
    .map(([from, count]) => range(count, (i) => from + i))
  const step = fc.record({ op: fc.constantFrom("upsert", "upsert", "remove", "replace"), keys })

  property(
    "old versions still find their own rows",
    fc.tuple(fc.boolean(), fc.array(step, { maxLength: 6 })),
    ([asText, steps]) => {
      const idOf = (n) => (asText ? `k${n}` : n)
      const versions = [{ snapshot: Snapshot.fromRows([], { key: "id" }), model: new Map() }]
      steps.forEach(({ keys, op }, n) => {
        const last = versions.at(-1)
        const model = new Map(op === "replace" ? [] : last.model)
        for (const id of keys.map(idOf)) {
          if (op === "remove") model.delete(id)
          else model.set(id, n)
        }
        versions.push({
          model,
          snapshot: Snapshot[op](
            last.snapshot,
            keys.map((k) => (op === "remove" ? idOf(k) : { id: idOf(k), n }))
          )
        })
      })
      for (const { model, snapshot } of versions) {
        expect(Snapshot.size(snapshot)).toBe(model.size)
        const wrong = range(4500, idOf).filter(
          (id) => Option.getOrUndefined(Snapshot.lookup(snapshot, id))?.n !== model.get(id)
        )
        expect(wrong).toEqual([])
      }
    },
    40
  )
})

describe("rows and keys", () => {
  const people = Snapshot.fromRows(
    [
      { id: 1, name: "a" },
      { id: 2, name: "b" }
    ],
    { key: "id" }
  )

  it("an upsert keeps its index, and a new row takes the next even after a delete", () => {
    const edited = people.pipe(
      Snapshot.remove([2]),
      Snapshot.upsert([
        { id: 3, name: "c" },
        { id: 1, name: "z" }
      ])
    )
    expect(Snapshot.diff(people, edited).rows).toEqual([
      { _tag: "Update", row: 0, oldRow: { id: 1, name: "a" }, newRow: { id: 1, name: "z" } },
      { _tag: "Delete", row: 1, oldRow: { id: 2, name: "b" } },
      { _tag: "Insert", row: 2, newRow: { id: 3, name: "c" } }
    ])
  })

  it("refuses a repeated key, however it is written", () => {
    expect(thrown(() => Snapshot.append(people, [{ id: 2, name: "x" }]))).toMatchObject({ _tag: "KeyError", key: 2 })
    expect(thrown(() => Snapshot.set(people, "id", 0, 2))).toMatchObject({ _tag: "KeyError", key: 2, row: 0 })
    expect(thrown(() => Snapshot.replace(people, [{ id: 5 }, { id: 5 }]))).toMatchObject({ _tag: "KeyError", key: 5 })
  })

  it("lets two rows trade keys in one batch", () => {
    const traded = Snapshot.setMany(people, [
      ["id", 0, 2],
      ["id", 1, 1]
    ])
    expect([1, 2].map((id) => Snapshot.lookup(traded, id).value.name)).toEqual(["b", "a"])
  })

  it("matches keys by value across number types, and part by part", () => {
    expect(Snapshot.lookup(people, decimal("2.00")).value.name).toBe("b")
    expect(Snapshot.lookup(people, 1n).value.name).toBe("a")
    expect(Snapshot.lookup(people, "1")).toEqual(Option.none())
    const pairs = Snapshot.fromRows(
      [
        { a: "a,b", b: "c", n: 1 },
        { a: "a", b: "b,c", n: 2 }
      ],
      { key: ["a", "b"] }
    )
    expect(Snapshot.lookup(pairs, ["a", "b,c"]).value.n).toBe(2)
    expect(thrown(() => Snapshot.lookup(pairs, "a")).message).toContain('array of the values of "a", "b"')
  })

  it("refuses an index that is not a safe integer, and a value that is no cell value", () => {
    for (const row of [0.5, NaN, 2 ** 53])
      expect(thrown(() => Snapshot.set(Snapshot.empty, "a", row, 1))._tag).toBe("RowError")
    for (const v of [{}, [], new Date(NaN), () => 1])
      expect(thrown(() => Snapshot.set(Snapshot.empty, "a", 0, v)).column).toBe("a")
    expect(Snapshot.get(people, "id", 0.5)).toBe(null)
  })

  it("holds dates that nobody can change", () => {
    for (const base of [Snapshot.empty, people]) {
      const date = new Date(5)
      const snapshot = Snapshot.set(base, "at", 0, date)
      date.setTime(6)
      Snapshot.get(snapshot, "at", 0).setTime(7)
      expect(Snapshot.get(snapshot, "at", 0)).toEqual(new Date(5))
    }
  })

  it("sees no change in the same kind and digits, and one in any other", () => {
    const one = Snapshot.set(Snapshot.empty, "a", 0, BigDecimal.make(10n, 1))
    expect(Snapshot.set(one, "a", 0, BigDecimal.make(10n, 1))).toBe(one)
    for (const v of [1, 1n, BigDecimal.make(100n, 2)])
      expect(Snapshot.diff(one, Snapshot.set(one, "a", 0, v)).cells).toHaveLength(1)
  })

  it("treats awkward column names as text", () => {
    const names = ["constructor", 'a"];throw 1//', "\u2028", "", "0"]
    for (const name of names)
      expect(Object.entries(rowsIn(Snapshot.fromRows([{ [name]: 1 }, {}]))[1])).toEqual([[name, null]])
  })

  it("works where the host forbids compiling code", () => {
    vi.stubGlobal("Function", function () {
      throw new EvalError("forbidden")
    })
    const rows = rowsIn(Snapshot.fromRows(range(5, (i) => ({ neverCompiled: i }))))
    vi.unstubAllGlobals()
    expect(rows).toEqual(range(5, (i) => ({ neverCompiled: i })))
  })
})

describe("schemas", () => {
  const schema = Schema.Struct({ low: Schema.NullOr(Schema.Int), high: Schema.optional(Schema.Int) })

  it("keeps a row of only empty cells, and tells of it in the layout", () => {
    const none = Snapshot.fromRows([], { schema })
    const one = Snapshot.append(none, [{}])
    expect(rowsIn(one)).toEqual([{ low: null, high: null }])
    expect(Snapshot.diff(none, one)).toMatchObject({
      cells: [],
      layout: [{ _tag: "EmptyRow", row: 0, isEmptyRow: true }]
    })
  })

  it("checks a filter on the whole row when one cell is written", () => {
    const ordered = schema.pipe(Schema.filter((r) => r.high === undefined || r.low <= r.high || "low is above high"))
    const snapshot = Snapshot.fromRows([{ low: 1, high: 2 }, { low: 9 }], { schema: ordered })
    expect(thrown(() => Snapshot.set(snapshot, "low", 0, 3)).message).toBe("In row 0: low is above high")
    expect(
      cellsIn(
        Snapshot.diff(
          snapshot,
          Snapshot.setMany(snapshot, [
            ["low", 0, 3],
            ["high", 0, 4]
          ])
        )
      )
    ).toHaveLength(2)
  })

  it("takes a class, and refuses a new row that lacks a field", () => {
    class Item extends Schema.Class("Item")({ id: Schema.Int, tags: Schema.Array(Schema.String) }) {}
    const items = Snapshot.fromRows([new Item({ id: 1, tags: ["x"] })], { schema: Item })
    expect(Snapshot.set(items, "tags", 0, ["x"])).toBe(items)
    expect(thrown(() => Snapshot.set(items, "id", 1, 2))).toMatchObject({ _tag: "RowError", column: "tags", row: 1 })
    expect(thrown(() => Snapshot.set(items, "idd", 0, 2)).message).toContain('The columns are "id", "tags"')
  })
})

describe("cost", () => {
  const large = Snapshot.fromRows(
    range(100_000, (id) => ({ id, n: id })),
    { key: "id" }
  )
  const calls = (method, f) => {
    const spy = vi.spyOn(Page.prototype, method)
    f()
    const { length } = spy.mock.calls
    spy.mockRestore()
    return length
  }

  it("diff looks only at what differs", () => {
    const edited = large.pipe(Snapshot.set("n", 5, -1), Snapshot.set("n", 6, -1), Snapshot.set("n", 90_000, -1))
    expect(calls("get", () => expect(Snapshot.diff(large, edited).cells).toHaveLength(3))).toBeLessThan(30)
  })

  it("a batch copies each page once", () => {
    expect(
      calls("copy", () =>
        Snapshot.setMany(
          large,
          range(320, (i) => ["n", (i % 10) * 32 + (i >> 4), -i - 1])
        )
      )
    ).toBe(10)
  })

  it("a look-up reads one row", () => {
    expect(calls("get", () => Snapshot.lookup(large, 77_777))).toBeLessThan(6)
  })
})
