import { BigDecimal, Effect, FastCheck as fc, Fiber, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { Csv, Snapshot, Table } from "tidetable"
import { describe, expect } from "vitest"
import {
  collect,
  eventually,
  fileWith,
  flow,
  liveFlow,
  property,
  range,
  record,
  rowsIn,
  rowsOf,
  run,
  temporaryFolder
} from "../support/harness.js"

const bytes = (text) => new TextEncoder().encode(text)
const decode = (text, fields) => collect(Csv.decode({ schema: Schema.Struct(fields) })(Stream.make(bytes(text))))
const cell = (text, schema) =>
  Effect.match(decode(`v,w\n${text},1\n`, { v: schema }), { onFailure: (e) => e._tag, onSuccess: ([{ v }]) => v })

describe("the tokenizer", () => {
  flow("gives the same records and places wherever a chunk ends", function* () {
    const input = bytes('\ufeffk,v\r\nt€a,"x\r\n""y"""\r\n,""\nlast,')
    for (let cut = 0; cut <= input.length; cut++) {
      const records = yield* collect(Csv.parse()(Stream.make(input.slice(0, cut), input.slice(cut))))
      expect(records.map(({ fields, line, offset, row }) => [line, row, offset, ...fields])).toEqual([
        [2, 2, 8, "t€a", 'x\r\n"y"'],
        [4, 3, 26, "", ""],
        [5, 4, 30, "last", ""]
      ])
    }
  })

  flow("says where a quote was left open", function* () {
    const error = yield* Effect.flip(decode('a\n1\n"2\n3\n', { a: Schema.String }))
    expect(error).toMatchObject({ _tag: "CsvError", line: 3, row: 3, offset: 4 })
  })
})

describe("fields", () => {
  const accepted = [
    [Schema.Int, "-42", -42],
    [Schema.Number, "0.1", 0.1],
    [Schema.Number, "1.2345678901234568e-5", 1.2345678901234568e-5],
    [Schema.Boolean, "TRUE", true],
    [Schema.BigInt, "9007199254740993", 9007199254740993n],
    [Schema.BigDecimal, "-1.50", BigDecimal.make(-150n, 2)],
    [Schema.Date, "2024-02-29", new Date("2024-02-29T00:00Z")],
    [Schema.Date, "2024-03-01T01:02:03.5+02:00", new Date("2024-02-29T23:02:03.500Z")],
    [Schema.NullOr(Schema.Int), "", null],
    [Schema.NullOr(Schema.String), '""', ""],
    [Schema.String, "", ""]
  ]
  flow("are read by the table's own schema", function* () {
    for (const [schema, text, value] of accepted) expect(yield* cell(text, schema)).toEqual(value)
  })

  flow("are refused where Schema alone would misread them", function* () {
    const refused = [
      [Schema.BigDecimal, ""],
      [Schema.Date, "2024-02-30"],
      [Schema.Date, "03/04/2024"],
      [Schema.NumberFromString, "0x10"],
      [Schema.Number, ""],
      [Schema.Number, "9007199254740993"],
      [Schema.Int, "1.5"],
      [Schema.BigDecimal, "1e999999999"]
    ]
    for (const [schema, text] of refused) expect([text, yield* cell(text, schema)]).toEqual([text, "CsvError"])
  })

  flow("that are wrong are named, after the good rows before them", function* () {
    const path = fileWith("n\n1\nx\n2\n")
    const results = yield* collect(Stream.either(Csv.read(path, { schema: Schema.Struct({ n: Schema.Int }) })))
    expect(results.map((result) => result.right ?? result.left)).toMatchObject([
      { n: 1 },
      { path, line: 3, column: "n", text: "x" }
    ])
  })
})

const Row = Schema.Struct({
  n: Schema.Number,
  at: Schema.NullOr(Schema.Date),
  text: Schema.NullOr(Schema.String),
  price: Schema.BigDecimal
})
const row = fc.record({
  n: fc.double().map((n) => n + 0),
  at: fc.option(fc.date({ noInvalidDate: true })),
  text: fc.option(fc.string({ unit: fc.constantFrom(...'a ,"\r\n€😀') }).filter((text) => !text.startsWith("\r"))),
  price: fc.tuple(fc.bigInt(), fc.nat(30)).map(([digits, scale]) => BigDecimal.make(digits, scale))
})

describe("files", () => {
  property(
    "read back as they were written",
    fc.array(row),
    (rows) =>
      run(function* () {
        const path = join(temporaryFolder(), "new", "folder", "out.csv")
        const snapshot = Snapshot.fromRows(rows, { schema: Row })
        yield* Csv.write(path, snapshot)
        expect(Snapshot.diff(snapshot, yield* Csv.load(path, { schema: Row })).rows).toEqual([])
      }),
    100
  )

  liveFlow("stay whole, with nothing left beside them, when a write fails or is interrupted", function* () {
    const path = fileWith("old\n")
    const start = Stream.make({ a: 1 })
    yield* Effect.flip(Csv.write(path, Stream.concat(start, Stream.fail("boom"))))
    const writer = yield* Effect.fork(Csv.write(path, Stream.concat(start, Stream.never)))
    yield* eventually(Effect.sync(() => fs.readdirSync(dirname(path)).length === 2))
    yield* Fiber.interrupt(writer)
    expect([fs.readFileSync(path, "utf8"), fs.readdirSync(dirname(path))]).toEqual(["old\n", ["data.csv"]])
  })

  liveFlow("guard a formula, and leave a negative number alone", function* () {
    const path = fileWith("")
    yield* Csv.write(path, [{ text: "=2*3", n: -4.5 }])
    expect(fs.readFileSync(path, "utf8")).toBe(`text,n\n"'=2*3",-4.5\n`)
  })

  liveFlow("keep columns called __proto__ and constructor", function* () {
    const path = fileWith("__proto__,constructor\nred,blue\n")
    const snapshot = yield* Csv.load(path)
    expect(Object.entries(rowsIn(snapshot)[0])).toEqual([
      ["__proto__", "red"],
      ["constructor", "blue"]
    ])
    yield* Csv.write(path, snapshot)
    expect(fs.readFileSync(path, "utf8")).toBe("__proto__,constructor\nred,blue\n")
  })
})

describe("ingest", () => {
  const readings = Table.make({ schema: Schema.Struct({ s: Schema.String, v: Schema.Int }), key: "s" })

  liveFlow("commits by the chunk", function* () {
    const table = yield* readings
    const heard = yield* record(table)
    yield* Csv.ingest(table, fileWith(`s,v\n${range(5000, (i) => `k${i % 4000},${i}\n`).join("")}`))
    expect((yield* heard).length).toBe(5)
    expect([(yield* rowsOf(table)).length, (yield* Table.lookup(table, "k1")).value.v]).toEqual([4000, 4001])
  })

  liveFlow("follows a growing file, and never takes half a row", function* () {
    const table = yield* readings
    const heard = yield* record(table)
    const path = fileWith("s,v\na,1\nb,2")
    yield* Effect.fork(Csv.ingest(table, path, { follow: true, pollInterval: "5 millis" }))
    const has = (n) => eventually(Effect.map(rowsOf(table), (rows) => rows.length === n))
    yield* Effect.zipRight(has(1), Effect.sleep("30 millis"))
    fs.appendFileSync(path, "50\n")
    yield* has(2)
    expect((yield* heard).flatMap((commit) => commit.rows.map((change) => change.newRow))).toEqual([
      { s: "a", v: 1 },
      { s: "b", v: 250 }
    ])
  })
})
