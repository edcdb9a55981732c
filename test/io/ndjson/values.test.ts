import { BigDecimal, Effect, Option, Schema, Stream } from "effect"
import { Ndjson, Snapshot } from "tidetable"
import { describe, expect } from "vitest"
import { decode, pieces } from "../../support/csv.js"
import { collect, fileWith, flow, liveFlow, range, rowsIn } from "../../support/harness.js"
import { linesOf, listening, outcome } from "../../support/ndjson.js"

const of = (x) => Schema.Struct({ x })
const decimal = BigDecimal.unsafeFromString

describe("JSON's numbers", () => {
  flow("stay numbers, however many digits they have", function* () {
    const line = '{"x":1.2345678901234567e-05}'
    const schemas = [of(Schema.Unknown), of(Schema.Union(Schema.String, Schema.Number)), Schema.Unknown]
    for (const schema of [...schemas, Schema.Record({ key: Schema.String, value: Schema.Number })])
      expect(yield* outcome(line, schema)).toMatchObject({ results: [JSON.parse(line)] })
    expect(rowsIn(yield* Ndjson.load(pieces(line), listening()))).toEqual([JSON.parse(line)])
  })

  flow("an integer that a double would change is a bigint, a string or an error, as the schema allows", function* () {
    const read = (type) => outcome('{"x":9007199254740993}', of(type))
    expect((yield* read(Schema.BigInt)).results).toEqual([{ x: 9007199254740993n }])
    for (const type of [Schema.Unknown, Schema.String])
      expect(yield* read(type)).toMatchObject({
        results: [{ x: "9007199254740993" }],
        said: [expect.stringMatching(/kept as strings/)]
      })
    expect((yield* read(Schema.Number)).errors[0].reason).toMatch(/Schema.BigInt/)
  })

  flow("a decimal keeps every digit, and a double that loses some says so", function* () {
    const line = '{"x":0.12345678901234567890123}'
    expect((yield* outcome(line, of(Schema.BigDecimal))).results[0].x.value).toBe(12345678901234567890123n)
    for (const type of [Schema.Number, Schema.Unknown])
      expect((yield* outcome(line, of(type))).said).toEqual([expect.stringMatching(/^Line 1: .*rounded/)])
  })

  flow("have their own notation, whatever the options say", function* () {
    const schema = Schema.Struct({ n: Schema.Number, d: Schema.BigDecimal, s: Schema.Number, at: Schema.Date })
    const line = '{"n":1.250,"d":1.250,"s":"1.250","at":1700000000.125}'
    const { results } = yield* outcome(line, schema, { decimal: ",", numericDates: "seconds" })
    expect(results).toEqual([{ n: 1.25, d: BigDecimal.make(1250n, 3), s: 1250, at: new Date(1700000000125) }])
  })
})

describe("strings are read as in CSV, at any depth", () => {
  const depths = [
    [(type) => type, (value) => value],
    [(type) => Schema.Array(Schema.NullOr(type)), (value) => [null, value]],
    [(value) => Schema.Record({ key: Schema.String, value }), (value) => ({ key: value })],
    [(type) => Schema.Union(Schema.Struct({ a: Schema.Boolean }), Schema.Struct({ b: type })), (b) => ({ b })]
  ]
  for (const [type, texts, options] of [
    [Schema.Date, ["24-03-05"], {}],
    [Schema.Date, ["24-03-05"], { dateOrder: "ymd" }],
    [Schema.Date, ["03/04/2024", "04/25/2024"], {}],
    [Schema.Date, ["2024-03-05 12:00", "10/Oct/2025:13:55:36 +0000"], { timeZone: "Europe/Berlin" }],
    [Schema.Date, ["1700000000000"], { numericDates: "milliseconds" }],
    [Schema.Date, ["2024-03-05T12:00:01.376605Z"], {}],
    [Schema.BigInt, ["1,250"], {}],
    [Schema.BigDecimal, ["1,250"], { locale: "de-DE" }],
    [Schema.BigDecimal, ["1.250", "2,5"], {}],
    [Schema.NumberFromString, ["$400.00", "($30.00)"], {}],
    [Schema.NullOr(Schema.NumberFromString), ["80%", "n/a"], {}]
  ]) {
    flow(`${texts.join(" and ")}, with ${JSON.stringify(options)}`, function* () {
      const { onWarning, said } = listening()
      const csv = `x\ty\n${texts.map((text) => `${text}\ty\n`).join("")}`
      const rows = yield* decode(csv, of(type), { ...options, delimiter: "\t", onWarning })
      const gist = (warnings) => warnings.map((warning) => warning.replace(/.*Column "[^"]*"/, "")).sort()
      for (const [schemaOf, wrap] of depths) {
        const found = yield* outcome(linesOf(...texts.map((text) => ({ x: wrap(text) }))), of(schemaOf(type)), options)
        expect(found.results).toEqual(rows.map(({ x }) => ({ x: wrap(x) })))
        expect(gist(found.said)).toEqual(gist(said))
      }
    })
  }

  flow("what can be read in two ways names the option", function* () {
    for (const [type, x, option] of [
      [Schema.Date, "03/04/2024", /dateOrder/],
      [Schema.BigDecimal, "1,250", /decimal/]
    ]) {
      const { errors } = yield* outcome(linesOf({ x }), of(type))
      expect(errors).toMatchObject([{ kind: "Ambiguous", column: "x", reason: expect.stringMatching(option) }])
    }
  })

  liveFlow("a file is not asked what its last line tells", function* () {
    const path = fileWith(linesOf(...range(20_000, () => ({ x: "03/04/2024" })), { x: "25/04/2024" }))
    const rows = yield* collect(Ndjson.read(path, { schema: of(Schema.Date), onWarning: () => Effect.void }))
    expect([rows.length, rows[0].x]).toEqual([20_001, new Date("2024-04-03")])
  })

  flow("a number in quotes is reported, and stays a string where the schema takes one", function* () {
    expect(yield* outcome('{"x":"12"}', of(Schema.Int))).toMatchObject({
      results: [{ x: 12 }],
      said: [expect.stringMatching(/read as numbers/)]
    })
    const either = Schema.Union(of(Schema.Number), of(Schema.String))
    expect(yield* outcome('{"x":"12"}', either)).toMatchObject({ results: [{ x: "12" }], said: [] })
  })

  flow("`missing` holds for strings and numbers", function* () {
    const schema = Schema.Struct({ s: Schema.NullOr(Schema.String), n: Schema.NullOr(Schema.Int) })
    expect((yield* outcome('{"s":"NA","n":-999}', schema)).results).toEqual([{ s: "NA", n: -999 }])
    expect((yield* outcome('{"s":"NA","n":-999}', schema, { missing: ["NA", "-999"] })).results).toEqual([
      { s: null, n: null }
    ])
  })
})

describe("a line under a schema", () => {
  flow("has all its flaws told, each with its path and its remedy", function* () {
    const items = Schema.Array(Schema.Struct({ at: Schema.Date, n: Schema.Positive }))
    const schema = Schema.Struct({ id: Schema.Int, at: Schema.Date, name: Schema.String, items })
    const line = '{"at":1700000000,"name":null,"items":[{"at":"2024-02-30","n":-1}]}'
    const [error] = (yield* outcome(line, schema)).errors
    expect(error).toMatchObject({ kind: "Value", line: 1, column: "at", text: line })
    expect(error.flaws.map(({ column, reason, text }) => [column, text, reason])).toEqual([
      ["at", "1700000000", expect.stringMatching(/^Expected a date.*numericDates/)],
      ["name", "null", expect.stringMatching(/Schema.NullOr/)],
      ["items.0.at", "2024-02-30", expect.stringMatching(/^Expected a date such as/)],
      ["id", null, expect.stringMatching(/missing.*Schema.optional/)],
      ["items.0.n", "-1", expect.stringMatching(/positive/)]
    ])
  })

  flow("may be a class, with defaults, options, fallbacks and fields that are left out", function* () {
    class Hit extends Schema.Class("Hit")({
      n: Schema.optionalWith(Schema.Int, { default: () => 7 }),
      at: Schema.OptionFromNullOr(Schema.Date),
      note: Schema.optional(Schema.Trim),
      size: Schema.Number.annotations({ decodingFallback: () => Effect.succeed(0) })
    }) {}
    const { results } = yield* outcome(
      linesOf({ at: null, note: null, size: [] }, { n: 1, at: "2024-03-05", note: " a ", size: 2 }),
      Hit
    )
    expect(results).toStrictEqual([
      new Hit({ n: 7, at: Option.none(), size: 0 }),
      new Hit({ n: 1, at: Option.some(new Date("2024-03-05")), note: "a", size: 2 })
    ])
  })

  flow("has a repeated key reported, and `__proto__` kept as a key", function* () {
    expect(yield* outcome('{"x":1,"x":2}', of(Schema.Int))).toMatchObject({
      results: [{ x: 2 }],
      said: [expect.stringMatching(/"x" is repeated/)]
    })
    const { results } = yield* outcome('{"x":{"__proto__":{"a":1}}}', of(Schema.Unknown))
    expect(Object.keys(results[0].x)).toEqual(["__proto__"])
  })
})

describe("without a schema", () => {
  const quiet = { onWarning: () => Effect.void }

  liveFlow("columns come in order of first appearance, with JSON's own types", function* () {
    const path = fileWith('{"b":1,"2":"12","o":{"n":1.50}}\n{"a":true,"b":"x","2":"03/04/2024"}\n')
    const { onWarning, said } = listening()
    expect(yield* collect(Ndjson.read(path, { onWarning }))).toEqual([
      { b: 1, 2: "12", o: { n: 1.5 }, a: null },
      { b: "x", 2: "03/04/2024", o: null, a: true }
    ])
    expect(said).toEqual([])
    const snapshot = yield* Ndjson.load(path, { onWarning })
    expect([Snapshot.columns(snapshot), rowsIn(snapshot)[0].o]).toEqual([["b", "2", "o", "a"], '{"n":1.50}'])
    expect(said).toEqual([expect.stringMatching(/"o".*JSON text/)])
  })

  liveFlow("what was written reads back, with a warning for each column of strings that is converted", function* () {
    const rows = [
      { at: new Date(0), id: 1n, n: NaN, d: decimal("0.12345678901234567890123"), s: "2024-03-05" },
      { at: null, id: 2n ** 63n, n: 0.1 + 0.2, d: decimal("2.5"), s: "soon" }
    ]
    const [path, { onWarning, said }] = [fileWith(""), listening()]
    yield* Ndjson.write(path, rows)
    expect(yield* collect(Ndjson.read(path, { onWarning }))).toEqual(rows)
    expect(said.map((warning) => /read as (\w+)/.exec(warning)[1])).toEqual(["dates", "bigints", "numbers", "decimals"])
    const [first] = yield* collect(Ndjson.read(path, { infer: false }))
    expect(first).toMatchObject({ at: "1970-01-01T00:00:00.000Z", id: "1", n: "NaN" })
  })

  flow("one long number decides its whole column", function* () {
    const snapshot = yield* Ndjson.load(pieces('{"i":1,"d":1}\n{"i":9007199254740993,"d":1e400}'), quiet)
    expect(rowsIn(snapshot)).toEqual([
      { i: 1n, d: decimal("1") },
      { i: 9007199254740993n, d: BigDecimal.make(1n, -400) }
    ])
  })

  flow("`inspect` tells the columns and the bad lines", function* () {
    const text = '{"at":"2024-03-05","n":1,"m":1}\n\n{oops\n{"at":"2024-03-06","n":1.5,"m":"x","o":[]}\n'
    expect(yield* Ndjson.inspect(pieces(Buffer.from(text, "utf16le")))).toEqual({
      encoding: "utf-16le",
      rowCount: 3,
      columns: [
        { name: "at", type: "date", nullable: false },
        { name: "n", type: "number", nullable: false },
        { name: "m", type: "mixed", nullable: false },
        { name: "o", type: "json", nullable: true }
      ],
      warnings: expect.arrayContaining([expect.stringMatching(/^Line 3: .*not JSON/)])
    })
  })

  flow("`load` names the line of a key that comes twice", function* () {
    const error = yield* Effect.flip(Ndjson.load(pieces(linesOf({ id: 1 }, { id: 1 })), { key: "id" }))
    expect(error).toMatchObject({ kind: "Key", line: 2 })
  })
})

describe("what is written reads back", () => {
  const written = (row, options) => Stream.make(row).pipe(Ndjson.encode(options), Stream.decodeText, Stream.mkString)

  flow("for bytes, maps and sets", function* () {
    const row = { b: Uint8Array.of(1, 255), m: new Map([[1n, "x"]]), s: new Set([2]) }
    const m = Schema.Map({ key: Schema.BigInt, value: Schema.String })
    const schema = Schema.Struct({ b: Schema.Uint8ArrayFromBase64, m, s: Schema.Set(Schema.Int) })
    expect((yield* outcome(yield* written(row), schema)).results).toEqual([row])
  })

  flow("under a schema that contains itself", function* () {
    const schema = Schema.Struct({ n: Schema.BigInt, next: Schema.NullOr(Schema.suspend(() => schema)) })
    const row = range(5, BigInt).reduce((next, n) => ({ n, next }), null)
    expect((yield* outcome(yield* written(row, { schema }), schema)).results).toEqual([row])
    expect(yield* Effect.flip(decode("n,next\n1,x\n", schema))).toMatchObject({ _tag: "CsvError", column: "next" })
  })
})
