import { BigDecimal, Effect, Either, FastCheck as fc, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { Csv, CsvRecord, Ndjson, Table } from "tidetable"
import { describe, expect, it } from "vitest"
import { decode, pieces, quiet, refusal } from "../support/csv.js"
import { collect, fileWith, flow, liveFlow, property, run } from "../support/harness.js"

const format = (rows, options) => Either.getOrThrow(Csv.format(rows, options))
const bytesOf = (stream) => Effect.map(collect(stream), Buffer.concat)

const Row = Schema.Struct({
  text: Schema.NullOr(Schema.String),
  n: Schema.NullOr(Schema.Number),
  at: Schema.NullOr(Schema.Date),
  price: Schema.NullOr(Schema.BigDecimal),
  id: Schema.NullOr(Schema.BigInt),
  ok: Schema.NullOr(Schema.Boolean)
})
const words = [..."a ,;|\t\"'\\\r\n€é#=-1.", "NA", "\\N", "sep=", "Source: x"]
const rows = fc.array(
  fc.record({
    text: fc.option(fc.string({ unit: fc.constantFrom(...words), maxLength: 6 })),
    n: fc.option(
      fc.oneof(
        fc.double().map((n) => n + 0),
        fc.nat(99_999).map((n) => n / 1000)
      )
    ),
    at: fc.option(fc.date({ noInvalidDate: true })),
    price: fc.option(fc.tuple(fc.bigInt(), fc.nat(6)).map(([digits, scale]) => BigDecimal.make(digits, scale))),
    id: fc.option(fc.bigInt()),
    ok: fc.option(fc.boolean())
  }),
  { maxLength: 5 }
)
const exact = (list) => list.map((row) => ({ ...row, price: row.price && [row.price.value, row.price.scale] }))

describe("round trips", () => {
  const dialect = fc.record({
    delimiter: fc.constantFrom(",", ";", "\t", "|"),
    quote: fc.constantFrom('"', "'"),
    escape: fc.constantFrom(null, "\\"),
    encoding: fc.constantFrom("utf-8", "utf-16le", "utf-16be", "windows-1252"),
    locale: fc.constantFrom(undefined, "de-DE", "en-US", "fr-FR"),
    timeZone: fc.constantFrom(undefined, "Asia/Kolkata"),
    lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
    quoting: fc.constantFrom("minimal", "text", "all")
  })
  const readBack = (list, written, read) =>
    run(function* () {
      const file = yield* bytesOf(Csv.encode({ schema: Row, ...written })(Stream.fromIterable(list)))
      expect(exact(yield* decode(file, Row, { ...read, unguardFormulas: true }))).toEqual(exact(list))
    })

  property("in every dialect", fc.tuple(rows, dialect), ([list, options]) => readBack(list, options, options), 400)

  property(
    "with the dialect left to detection",
    fc.tuple(rows, dialect),
    ([list, { delimiter, lineEnd, quoting }]) => readBack(list, { delimiter, lineEnd, quoting }, {}),
    400
  )

  property("of a single column of text", rows, (list) =>
    run(function* () {
      const [schema, texts] = [Row.pick("text"), list.map(({ text }) => ({ text }))]
      expect(yield* decode(format(texts, { schema, guardFormulas: false }), schema)).toEqual(texts)
    })
  )

  property(
    "cut at every byte",
    fc.tuple(rows, dialect),
    ([list, options]) =>
      run(function* () {
        const file = yield* bytesOf(Csv.encode({ schema: Row, ...options })(Stream.fromIterable(list)))
        // Strict mode takes no sample, so each byte reaches the tokenizer alone.
        for (const strict of [false, true]) {
          const read = (input) => Effect.either(collect(Csv.parse({ ...quiet, ...options, strict })(input)))
          expect(yield* read(pieces(...Array.from(file, (byte) => Uint8Array.of(byte))))).toEqual(
            yield* read(pieces(file))
          )
        }
      }),
    25
  )

  property("of NDJSON", rows, (list) =>
    run(function* () {
      const back = Stream.fromIterable(list).pipe(Ndjson.encode({ schema: Row }), Ndjson.decode({ schema: Row }))
      expect(yield* collect(back)).toEqual(list)
    })
  )

  const noise = fc.oneof(
    fc.uint8Array({ maxLength: 200, size: "max" }),
    fc.string({
      unit: fc.constantFrom(...words, "\0", "\ufeff", "text", "1,5", "1/2/2024"),
      maxLength: 60,
      size: "max"
    })
  )
  property(
    "arbitrary bytes give rows or a typed error",
    noise,
    (input) =>
      run(function* () {
        const reads = [
          Csv.load(pieces(input), quiet),
          Csv.inspect(pieces(input)),
          decode(input, Row.pick("text")),
          decode(input, Row, { strict: true })
        ]
        for (const read of reads) expect((yield* Effect.either(read)).left?._tag ?? "CsvError").toBe("CsvError")
      }),
    600
  )
})

describe("the writer", () => {
  it("quotes text that would not read back, and more if asked", () => {
    expect(format([{ a: " x", b: "", c: "NA", d: null, e: "plain" }])).toBe('a,b,c,d,e\n" x","","NA",,plain\n')
    const row = [{ a: "x", n: 1 }]
    expect(["text", "all"].map((quoting) => format(row, { quoting, header: false }))).toEqual(['"x",1\n', '"x","1"\n'])
    expect(Csv.format([{ a: "x,y" }], { quoting: "none" }).left._tag).toBe("CsvError")
  })

  it("takes tuples, records, chosen columns, a locale and a user's own renderers", () => {
    expect(
      format(
        [
          [1, 10],
          [11, 20]
        ],
        { delimiter: "|", header: ["from", "to"] }
      )
    ).toBe("from|to\n1|10\n11|20\n")
    expect(format([CsvRecord.fromObject({ a: 1, b: "x" })])).toBe("a,b\n1,x\n")
    const row = [{ n: 1.5, day: new Date("2024-03-25"), ok: true, other: 1 }]
    const options = {
      columns: ["day", "n", "ok"],
      delimiter: ";",
      locale: "de-DE",
      render: { ok: (ok) => (ok ? "ja" : "nein") }
    }
    expect(format(row, options)).toBe("day;n;ok\n25.03.2024;1,5;ja\n")
  })

  it("guards formulas in fields and names, unless told not to", () => {
    expect(format([{ "@a": "=1" }])).toBe(`'@a\n"'=1"\n`)
    expect(format([{ a: "=1" }], { guardFormulas: false })).toBe("a\n=1\n")
  })

  flow("refuses a character that the encoding lacks", function* () {
    expect(yield* refusal(collect(Csv.encode({ encoding: "windows-1252" })(Stream.make({ a: "Ж" }))))).toMatch(
      /windows-1252/
    )
  })

  liveFlow("appends a table's changes to a log, under one header", function* () {
    const path = fileWith("")
    const table = yield* Table.make({ schema: Schema.Struct({ k: Schema.String, n: Schema.Int }), key: "k" })
    for (const write of [Table.upsert([{ k: "a", n: 1 }]), Table.upsert([{ k: "a", n: 2 }]), Table.remove(["a"])]) {
      const commits = yield* Table.subscribe(table, { skipHistory: true })
      yield* write(table)
      yield* commits.pipe(Stream.take(1), Csv.appendChanges(path), Stream.runDrain)
    }
    expect(fs.readFileSync(path, "utf8")).toBe(
      "_version,_change,_row,k,n\n1,insert,0,a,1\n2,update,0,a,2\n3,delete,0,a,2\n"
    )
  })
})
