import { BigDecimal, Either, Equal, Option } from "effect"
import { Cell, Column, Html, Select, Snapshot, Value } from "tidetable"
import { describe, expect, it } from "vitest"
import { range, thrown } from "../support/harness.js"

const decimal = BigDecimal.unsafeFromString
const sheet = (...cells) => Snapshot.setMany(Snapshot.empty, cells)
const of = (value) => Cell.make("a", 0, value)
const kinds = [
  "some text",
  true,
  2n ** 63n - 1n,
  Number.MAX_VALUE,
  0n,
  decimal("10"),
  Html.element("div", {}, "web"),
  new Date(0)
]

describe("cells", () => {
  it("are there even when empty, and are left out of iteration then", () => {
    const snapshot = sheet(["a", 1, "x"], ["b", 0, 1], ["b", 5, 2])
    const cell = Snapshot.cell(snapshot, "zz", -7)
    expect([{ ...cell }, Cell.isEmpty(cell), Cell.isNumeric(cell), Cell.isText(cell)]).toEqual([
      { column: "zz", row: -7, value: null },
      true,
      false,
      false
    ])
    const within = (selection) => [...Snapshot.cells(snapshot, selection)].map(String).join()
    const selections = [
      undefined,
      Select.column("b"),
      Select.row(1),
      Select.cell("a", 0),
      Select.cell("a", 1),
      Select.range(["b", 5], ["a", 1])
    ]
    expect(selections.map(within)).toEqual(["1,x,2", "1,2", "x", "", "x", "x,2"])
  })

  it("hold every kind of value, of which numbers are numeric and only strings are text", () => {
    const cells = [...Snapshot.cells(sheet(...kinds.map((value, row) => ["a", row, value])))]
    expect(cells.map(({ value }) => value)).toEqual(kinds)
    expect(cells.map((cell) => (Cell.isNumeric(cell) ? "n" : Cell.isText(cell) ? "t" : "-")).join("")).toBe("t-nnnn--")
  })

  it("rank empty first, then numbers, dates, and the rest by their text", () => {
    expect([...kinds, null].map(of).sort(Cell.Order).map(String)).toEqual([
      "",
      "0",
      "10",
      "9223372036854775807",
      "1.7976931348623157e+308",
      "1970-01-01T00:00:00.000Z",
      "<div>web</div>",
      "some text",
      "true"
    ])
  })

  it("keep their value when the table changes, as does an iterator", () => {
    const first = sheet(["a", 1, "v1"])
    const [cell, iterator] = [Snapshot.cell(first, "a", 1), Snapshot.cells(first)[Symbol.iterator]()]
    const second = Snapshot.set(first, cell.column, cell.row, "v2")
    expect([cell, iterator.next().value, Snapshot.cell(second, "a", 1)].map(String)).toEqual(["v1", "v1", "v2"])
  })

  it("are equal by place and value, and contain a value wherever they are", () => {
    expect([Equal.equals(of(10n), of(10)), Equal.equals(of(10n), Cell.make("b", 2, 10n))]).toEqual([true, false])
    expect([10, 10n, decimal("10.0"), "10", null].map((value) => Cell.contains(of(10n), value))).toEqual([
      true,
      true,
      true,
      false,
      false
    ])
    expect(Cell.contains(of(2n ** 53n + 1n), 2 ** 53)).toBe(false)
  })

  it("are searched in a table, a row, a column, a range or one cell", () => {
    const snapshot = sheet(["a", 0, 10n], ["b", 1, decimal("1")], ["c", 2, "text"])
    const found = [
      [10],
      [1, Select.row(1)],
      ["text", Select.column("c")],
      [1, Select.range(["a", 0], ["c", 1])],
      [null, Select.cell("a", 1)]
    ]
    const missed = [
      [11],
      [10, Select.row(1)],
      ["text", Select.range(["a", 0], ["c", 1])],
      [null],
      [null, Select.cell("a", 0)]
    ]
    for (const args of found) expect(Snapshot.contains(snapshot, ...args)).toBe(true)
    for (const args of missed) expect(snapshot.pipe(Snapshot.contains(...args))).toBe(false)
  })

  it("convert without throwing, and never parse text", () => {
    const conversions = [
      Cell.asNumber,
      Cell.asBigInt,
      Cell.asBigDecimal,
      Cell.asNumeric,
      Cell.asBoolean,
      Cell.asString,
      Cell.asDate
    ]
    const converted = (value) => conversions.map((as) => Value.toText(Option.getOrNull(as(of(value))))).join()
    expect([100, "100", 1.5, NaN, true, null].map(converted)).toEqual([
      "100,100,100,100,,,",
      ",,,,,100,",
      "1.5,,1.5,1.5,,,",
      "NaN,,,NaN,,,",
      ",,,,true,,",
      ",,,,,,"
    ])
    expect(Value.toText(Cell.asBigDecimal(of(123_456_789), { precision: 7 }).value)).toBe("123456800")
  })

  it("are found by their relation to an index", () => {
    const snapshot = sheet(["a", -(2 ** 40), "low"], ["b", 5, "other"], ["a", 10, "mid"], ["a", 2 ** 40, "high"])
    const around = (row) =>
      ["before", "atOrBefore", "at", "atOrAfter", "after"].map(
        (relation) => Snapshot.nearest(snapshot, "a", relation, row).value?.value
      )
    expect(around(10)).toEqual(["low", "mid", "mid", "mid", "high"])
    expect(around(5)).toEqual(["low", "low", undefined, "mid", "mid"])
    expect(around(2 ** 41)).toEqual(["high", "high", undefined, undefined, undefined])
  })

  it("say where a spreadsheet would show them", () => {
    const wide = sheet(...range(30, (i) => [`c${i}`, 0, i]))
    expect([Cell.position({ column: "c4", row: 2 }, wide), Cell.position(Snapshot.cell(wide, "c27", 0), wide)]).toEqual(
      ["Row 3, Column E", "Row 1, Column AB"]
    )
  })
})

describe("arithmetic", () => {
  const spelled = (result) =>
    Either.match(result, { onLeft: (error) => error._tag, onRight: (n) => `${typeof n} ${Value.toText(n)}` })
  it.each([
    ["add", 100, 123.123, `number ${100 + 123.123}`],
    ["add", 1, 2n, "bigint 3"],
    ["add", 0.1, 2n ** 70n, "object 1180591620717411303424.1"],
    ["add", 0.1, decimal("0.2"), "object 0.3"],
    ["add", 2 ** 53 - 1, 2, "bigint 9007199254740993"],
    ["add", Infinity, 1n, "number Infinity"],
    ["subtract", decimal("1.25"), 2n, "object -0.75"],
    ["multiply", 2 ** 30 + 1, 2 ** 30 + 1, "bigint 1152921506754330625"],
    ["multiply", decimal("1.5"), 0.25, "object 0.375"],
    ["divide", 7, 2, "number 3.5"],
    ["divide", 8n, 2, "bigint 4"],
    ["divide", 7n, 2n, "object 3.5"],
    ["divide", 2n, 3n, `object 0.${"6".repeat(33)}7`],
    ["remainder", decimal("-7.5"), 2, "object -1.5"],
    ["remainder", 7n, Infinity, "bigint 7"],
    ["add", null, 1, "ArithmeticError"],
    ["add", 1, "1", "ArithmeticError"],
    ["divide", 1, null, "ArithmeticError"],
    ["divide", 1n, 0, "ArithmeticError"],
    ["remainder", 1n, decimal("0"), "ArithmeticError"]
  ])("%s, case %#", (operation, a, b, expected) => {
    expect([spelled(Value[operation](a, b)), spelled(Value[operation](b)(a))]).toEqual([expected, expected])
  })

  it("divides decimals to a chosen precision, half to even", () => {
    const to = (a, b, precision) => spelled(Value.divide(a, b, { precision }))
    expect([to(1n, 8n, 2), to(-3n, 8n, 2), to(999n, 10n, 2), to(1n, 3n, 0)]).toEqual([
      "object 0.12",
      "object -0.38",
      "object 100",
      "ArithmeticError"
    ])
  })
})

describe("Html", () => {
  it("nests elements, and keeps text and attributes as text", () => {
    const html = Html.element(
      "div",
      { class: '"><x', title: null },
      Html.element("p", {}, "<b>&", 1),
      Html.element("br")
    )
    expect(String(html)).toBe('<div class="&#34;&#62;&#60;x"><p>&#60;b&#62;&#38;1</p><br></div>')
    expect(String(Html.unsafeFromString("<b>"))).toBe("<b>")
    expect([Html.isHtml(html), Html.isHtml({ markup: "<b>" })]).toEqual([true, false])
  })

  it("runs no code", () => {
    for (const href of ["javascript:x", " JaVa\nscript:x", "data:text/html,x"])
      expect(String(Html.element("a", { href }))).toBe('<a href="about:invalid"></a>')
    for (const href of ["https://example.com/a:b", "/a:b", "#top"])
      expect(String(Html.element("a", { href }))).toContain(href)
    for (const args of [["script"], ["a b"], ["p", { onclick: "x" }], ["p", { "a=b": 1 }]])
      expect(thrown(() => Html.element(...args)).message).toContain("cannot make")
  })
})

describe("headers and printing", () => {
  it("a name gives its labels back, whatever is in them", () => {
    for (const labels of [["a"], ["2024", "Q1"], ["a › b", "›", "", " "], range(9, String)])
      expect(Column.labels(Column.of(...labels))).toEqual(labels)
    expect(Column.of("a")).toBe("a")
  })

  it("aligns wide characters, numbers and several labels, and spells out control characters", () => {
    const snapshot = sheet(
      [Column.of("city", "name"), 9, "東京"],
      [Column.of("city", "name"), 10, "a\n\u001b"],
      ["n", 9, 1],
      ["n", 10, 22.5]
    )
    expect(Snapshot.format(snapshot).split("\n")).toEqual([
      "   | city      | n",
      "   | name      |",
      "---+-----------+-----",
      " 9 | 東京      |    1",
      "10 | a\\n\\u001b | 22.5"
    ])
  })

  it("leaves out the middle of a long table, and the end of a long cell", () => {
    const long = Snapshot.fromRows(range(100, (n) => ({ t: `${n}東東東東` })))
    expect(Snapshot.format(long, { maxRows: 2, maxCellWidth: 6 }).split("\n").slice(2)).toEqual([
      " 0 | 0東東…",
      "… 98 more rows",
      "99 | 99東…"
    ])
  })
})
