import { BigDecimal, Effect, Fiber, Schema, Stream, TestClock } from "effect"
import iconv from "iconv-lite"
import { Csv } from "tidetable"
import { describe, expect, it } from "vitest"
import { isTyped } from "../../packages/io/csv/detect/cells.js"
import { decode, load, pieces, quiet, refusal } from "../support/csv.js"
import { collect, fileWith, flow, liveFlow, range, settle } from "../support/harness.js"

const Item = Schema.Struct({ name: Schema.String, unitPrice: Schema.Number })
const clean = "name,unitPrice\ncafé €,1.5\ntea,1200.25\n"
const items = [
  { name: "café €", unitPrice: 1.5 },
  { name: "tea", unitPrice: 1200.25 }
]

describe("an ordinary file gives the rows of a clean one, with a schema and without", () => {
  const files = {
    "a BOM": `\ufeff${clean}`,
    "UTF-16 with a BOM": iconv.encode(clean, "utf-16be", { addBOM: true }),
    "UTF-16 without": iconv.encode(clean, "utf-16le"),
    "windows-1252": iconv.encode(clean, "windows-1252"),
    semicolons: "name;unitPrice\ncafé €;1,5\ntea;1.200,25\n",
    tabs: clean.replaceAll(",", "\t"),
    pipes: clean.replaceAll(",", "|"),
    "a sep= line": `sep=^\n${clean.replaceAll(",", "^")}`,
    CRLF: clean.replaceAll("\n", "\r\n"),
    CR: clean.replaceAll("\n", "\r"),
    "titles and a footnote": `Prices\nAs of today,\n\n${clean}\nSource: our own shop\n`,
    "a title wider than the table": `Prices, by item, today\n${clean}`,
    "blank and empty rows": clean.replace("\ntea", "\n\n,\ntea"),
    "trailing separators": clean.replaceAll("\n", ",\n"),
    spaces: clean.replaceAll(",", " ,  "),
    "thousands and exponents": 'name,unitPrice\ncafé €,15e-1\ntea,"1,200.25"\n'
  }
  for (const [name, file] of Object.entries(files)) {
    flow(name, function* () {
      expect([yield* decode(file, Item), yield* load(file)]).toEqual([items, items])
    })
  }
})

describe("headers and quotes", () => {
  flow("names match despite case and spacing", function* () {
    expect(yield* decode(clean.replace("name,unitPrice", "NAME, Unit price"), Item)).toEqual(items)
  })

  flow("a file without a header gets letters, and needs to be matched by position", function* () {
    expect(yield* load("a,1\nb,2\n")).toEqual([
      { A: "a", B: 1 },
      { A: "b", B: 2 }
    ])
    expect(yield* refusal(decode("a,1\nb,2\n", Item))).toMatch(/set `header` to false/)
    expect(yield* decode("a,1\n", Item, { header: false })).toEqual([{ name: "a", unitPrice: 1 }])
  })

  flow("repeated and empty names lose no column", function* () {
    expect(yield* load("t,t,t_1\n5,6,7\n")).toEqual([{ t: 5, t_2: 6, t_1: 7 }])
    expect(yield* load("a,,c\n5,6,7\n")).toEqual([{ a: 5, B: 6, c: 7 }])
  })

  flow("backslash escapes are found, and a stray quote or a path stays as it is", function* () {
    expect(yield* load('a,n\n"say \\"hi\\", twice",1\n')).toEqual([{ a: 'say "hi", twice', n: 1 }])
    expect(yield* load('a,n\n5" disk,1\n"C:\\dir\\",2\n')).toEqual([
      { a: '5" disk', n: 1 },
      { a: "C:\\dir\\", n: 2 }
    ])
  })

  flow("strict mode detects and forgives nothing", function* () {
    expect(yield* load("a;b\n x;1\n", { strict: true })).toEqual([{ "a;b": " x;1" }])
    expect(yield* refusal(load('a,n\n5" disk,1\n', { strict: true }))).toMatch(/^CsvError: In line 2/)
  })

  flow("a record of another width is refused, unless it is short and padRows is set", function* () {
    const file = "a,b,c\n1,2,3\n4,5\n6,7,8\n"
    expect(yield* refusal(load(file))).toMatch(/line 3.*padRows/)
    expect((yield* load(file, { padRows: true }))[1]).toEqual({ a: 4, b: 5, c: null })
    expect(yield* refusal(load("a,b\n1,2\n3,4,5\n6,7\n"))).toMatch(/line 3.*3 fields/)
  })

  flow("whatever was skipped or guessed is reported", function* () {
    const said = []
    const file = iconv.encode("Prices\nname;unitPrice\ncafé;1,5\n\ntea;2\n\nSource: our shop\n", "latin1")
    yield* decode(file, Item, { onWarning: (warning) => Effect.sync(() => said.push(warning)) })
    for (const what of [/windows-1252/, /Line 1.*Prices/, /decimal commas/, /Line 4.*empty/, /Line 7.*Source/])
      expect(said.join("\n")).toMatch(what)
  })
})

describe("values", () => {
  const column = (texts, options) =>
    Effect.map(load(`v;w\n${texts.map((text) => `${text};1\n`).join("")}`, options), (rows) => rows.map(({ v }) => v))
  const Day = Schema.Struct({ day: Schema.Date })

  flow("keep what a number would spoil", function* () {
    expect(yield* load("ref\n9007199254740993\n")).toEqual([{ ref: 9007199254740993n }])
    expect(yield* load("zone,lot\n0042,12e3\n42,7f10\n")).toEqual([
      { zone: "0042", lot: "12e3" },
      { zone: "42", lot: "7f10" }
    ])
    expect(yield* column(["0E8", "1E2"])).toEqual(["0E8", "1E2"])
    expect((yield* column(["0.12345678901234567890"])).map(BigDecimal.format)).toEqual(
      ["1.234567890123456789e-1"].map((text) => BigDecimal.format(BigDecimal.unsafeFromString(text)))
    )
  })

  flow("that make text of a column of numbers are pointed out", function* () {
    const said = []
    yield* load("id,n\n1,5\n2,5\n3,5\nTotal,15\n", { onWarning: (warning) => Effect.sync(() => said.push(warning)) })
    expect(said).toEqual(['Line 5: Column "id" was read as text, because of "Total"'])
  })

  flow("may have decimal commas between tabs", function* () {
    expect(yield* load("len\twid\n1,5\t2,25\n3,75\t4,5\n")).toEqual([
      { len: 1.5, wid: 2.25 },
      { len: 3.75, wid: 4.5 }
    ])
  })

  flow("may be missing, or booleans and dates in their usual spellings", function* () {
    expect(yield* column(["1", "NA", "-", "", "null"])).toEqual([1, null, null, null, null])
    expect(yield* column(["1", "-999"], { missing: ["-999"] })).toEqual([1, null])
    expect(yield* column(["Yes", "no", "TRUE"])).toEqual([true, false, true])
    const day = new Date("2024-03-25")
    for (const text of ["25.03.2024", "3/25/2024", "2024/03/25", "25 Mar 2024", "March 25, 2024"])
      expect(yield* column([text])).toEqual([day])
    expect(yield* column(["25. März 2024"], { locale: "de-DE" })).toEqual([day])
    expect(yield* column(["2024-03-25 01:00"], { timeZone: "Europe/Berlin" })).toEqual([day])
  })

  flow("that can be read in two ways are refused, with the option that settles it", function* () {
    const days = "day\n03/04/2024\n05/06/2024\n"
    const message = yield* refusal(decode(days, Day))
    for (const part of [/2024-04-03/, /2024-03-04/, /dateOrder/]) expect(message).toMatch(part)
    expect((yield* decode(`${days}25/06/2024\n`, Day))[0].day).toEqual(new Date("2024-04-03"))
    expect((yield* decode(days, Day, { dateOrder: "mdy" }))[0].day).toEqual(new Date("2024-03-04"))
    expect(yield* refusal(column(["1,234", "5,678"]))).toMatch(/`decimal`/)
    expect(yield* column(["1,234"], { decimal: "." })).toEqual([1234])
  })
})

describe("what comes after the sample", () => {
  const plain = `n,text\n${range(30_000, (i) => `${i},plain row\n`).join("")}`
  const Row = Schema.Struct({ n: Schema.Number, text: Schema.String })

  liveFlow("may be a first quote, fraction or byte beyond ASCII", function* () {
    const late = [
      ['2,"bolt, ""M4"""', { n: 2, text: 'bolt, "M4"' }],
      ["2.5,x", { n: 2.5, text: "x" }],
      ["2,café", { n: 2, text: "café" }]
    ]
    for (const [line, row] of late) {
      for (const file of [plain + line, iconv.encode(plain + line, "latin1")])
        expect([(yield* load(file)).at(-1), (yield* decode(file, Row)).at(-1)]).toEqual([row, row])
    }
  })

  liveFlow("settles a file's dates, and cannot turn a stream's around", function* () {
    const schema = Schema.Struct({ day: Schema.Date })
    const unclear = "03/04/2024\n".repeat(30_000)
    const rows = yield* collect(Csv.read(fileWith(`day\n${unclear}25/06/2024\n`), { ...quiet, schema }))
    expect(rows[0].day).toEqual(new Date("2024-04-03"))
    expect(yield* refusal(decode(`day\n25/06/2024\n${unclear}06/25/2024\n`, schema))).toMatch(/line 30003/)
  })

  flow("is not waited for on a live source", function* () {
    const source = Stream.concat(pieces(clean), Stream.never)
    const reader = yield* Effect.fork(collect(source.pipe(Csv.decode({ schema: Item }), Stream.take(2))))
    yield* Effect.zipRight(settle, TestClock.adjust(250))
    expect(yield* Fiber.join(reader)).toEqual(items)
  })
})

describe("refusals", () => {
  flow("each limit says what it is, and can be raised", function* () {
    const file = `a,b,c\n${"x".repeat(100)},2,3\n`
    for (const [limit, low] of Object.entries({ maxFieldBytes: 99, maxRecordBytes: 100, maxColumns: 2 })) {
      expect(yield* refusal(load(file, { [limit]: low }))).toContain(limit)
      expect((yield* load(file, { [limit]: low + 10 })).length).toBe(1)
    }
  })

  flow("an open quote fails at its line, though the input never ends", function* () {
    const endless = Stream.concat(pieces('a,b\n1,2\n3,"4\n'), Stream.forever(pieces("5,6\n".repeat(20_000))))
    expect(yield* refusal(Stream.runDrain(Csv.parse()(endless)))).toMatch(/line 3.*quote/)
  })

  flow("a workbook or a binary file is called that", function* () {
    expect(yield* refusal(load("PK\x03\x04\x14\0"))).toMatch(/workbook/)
    expect(
      yield* refusal(
        load(Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10, 0, 0, 0, 13, 0x49, 0x48, 0x44, 0x52, 0, 0, 1, 0xff))
      )
    ).toMatch(/binary/)
  })
})

describe("a last row is no footnote", () => {
  flow("for its #, or for the blank lines of a spaced file", function* () {
    expect((yield* load("name,age,city\n#1001,3,X\n#1002,,\n")).at(-1).name).toBe("#1002")
    expect((yield* load("name,age,city\r\r\nAnn,3,X\r\r\nMary Ann Smith,,\r\r\n")).at(-1).name).toBe("Mary Ann Smith")
  })

  flow("for being of the wrong width after a blank line", function* () {
    for (const last of ["Bob,4,Paris, France", "2,2"])
      expect(yield* refusal(load(`name,age,city\nAnn,3,X\nCy,5,Y\n\n${last}\n`))).toMatch(/line 5.*fields/)
  })
})

describe("amounts of money", () => {
  it("count as figures, unless they may be a column's name", () => {
    expect(["($30.00)", "-$5", "¥1200", "12,50 kr", "EUR 5.00", "80 %"].filter((text) => !isTyped(text))).toEqual([])
    expect(["EUR 2024", "TOP 10", "ABC 1.5", "$ per 100"].filter(isTyped)).toEqual([])
  })

  flow("show that a file has no header", function* () {
    expect(yield* Csv.inspect(pieces("rope,¥1200\ntar,¥300\nsail,¥45\n"))).toMatchObject({ header: null, rowCount: 3 })
  })
})
