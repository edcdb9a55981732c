import { Effect, Schema, Stream } from "effect"
import iconv from "iconv-lite"
import * as fs from "node:fs"
import { gunzipSync } from "node:zlib"
import { Ndjson } from "tidetable"
import { describe, expect } from "vitest"
import { pieces, refusal } from "../../support/csv.js"
import { collect, fileWith, flow, liveFlow, range } from "../../support/harness.js"
import { linesOf, outcome } from "../../support/ndjson.js"

const schema = Schema.Struct({ n: Schema.Int })
const Text = Schema.Struct({ s: Schema.String })

describe("NDJSON as people save it", () => {
  liveFlow("goes to a file and back", function* () {
    const path = fileWith("")
    yield* Ndjson.write(path, [{ n: 1 }, { n: 2 }])
    expect(fs.readFileSync(path, "utf8")).toBe('{"n":1}\n{"n":2}\n')
    expect(yield* collect(Ndjson.read(path, { schema }))).toEqual([{ n: 1 }, { n: 2 }])
  })

  liveFlow("is written with gzip by its name, and read by its content", function* () {
    const path = fileWith("", "a.ndjson.gz")
    yield* Ndjson.write(path, [{ n: 1 }])
    expect(String(gunzipSync(fs.readFileSync(path)))).toBe('{"n":1}\n')
    expect(yield* collect(Ndjson.read(fileWith(fs.readFileSync(path)), { schema }))).toEqual([{ n: 1 }])
  })

  flow("names a bad line, and goes on if asked", function* () {
    const input = pieces('\ufeff{"n":1}\r\n\n{"n":', '"x"}\n{\n{"n":2}')
    const results = yield* collect(Ndjson.decodeEither({ schema })(input))
    expect(results.map((result) => result.right ?? result.left.line)).toEqual([{ n: 1 }, 3, 4, { n: 2 }])
    expect(yield* refusal(collect(Ndjson.decode({ schema })(input)))).toMatch(/^NdjsonError: In line 3/)
    expect(yield* refusal(collect(Ndjson.decode({ schema, maxLineLength: 5 })(input)))).toMatch(/maxLineLength/)
  })

  flow("in any Unicode encoding, with any line ends, cut at every byte", function* () {
    const rows = [{ s: "é😀" }, { s: "\u0a0d\u2028" }]
    for (const encoding of ["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be"]) {
      for (const [mark, end, line] of [
        ["", "\n", 4],
        ["\ufeff", "\r\n", 4],
        ["", "\r", 4],
        ["\x1e", "\n\x1e", 4],
        ["", "\x1e", 1]
      ]) {
        const text = mark + [JSON.stringify(rows[0]), " \t", JSON.stringify(rows[1]), "bad"].join(end)
        const bytes = iconv.encode(text, encoding)
        const { results } = yield* outcome(
          range(bytes.length, (i) => bytes.subarray(i, i + 1)),
          Text
        )
        expect(results).toMatchObject([...rows, { kind: "Syntax", line, row: 3, text: "bad" }])
      }
    }
  })

  flow("joined from files with byte-order marks, and ended by Ctrl-Z", function* () {
    expect((yield* outcome('\ufeff{"n":1}\n\ufeff{"n":2}\n\x1a', schema)).results).toEqual([{ n: 1 }, { n: 2 }])
  })

  flow("a bad byte is blamed on its own line, and `encoding` reads it", function* () {
    const bytes = Buffer.from(linesOf(...range(501, (i) => ({ s: i === 499 ? "café" : "tea" }))), "latin1")
    const seen = []
    const error = yield* Effect.flip(
      Stream.runForEach(Ndjson.decode({ schema: Text })(pieces(bytes)), (row) => Effect.sync(() => seen.push(row)))
    )
    expect([seen.length, error.line, error.kind, error.offset]).toEqual([499, 500, "Encoding", 499 * 12])
    expect(error.message).toMatch(/not UTF-8.*`encoding`/)
    expect((yield* outcome(bytes, Text, { encoding: "windows-1252" })).results[499]).toEqual({ s: "café" })
    const half = Buffer.from('{"s":"\ud83d"}\n', "utf16le")
    expect((yield* outcome(half, Text)).results).toMatchObject([{ kind: "Encoding" }])
  })

  flow("a short first line does not wait for more", function* () {
    const input = Stream.concat(pieces("1\n"), Stream.never)
    expect(yield* collect(Stream.take(Ndjson.decode({ schema: Schema.Int })(input), 1))).toEqual([1])
  })
})

describe("what is not NDJSON is named", () => {
  for (const [input, kind, message] of [
    ['[{"n":1},{"n":2}]', "File", /JSON array/],
    ['[\n  {"n":1}\n]', "File", /JSON array/],
    ['{\n  "n": 1\n}', "File", /pretty-printed/],
    ["n,m\n1,2\n", "File", /CSV/],
    ['"n";"m"\n1;2\n', "File", /CSV/],
    ["PAR1\x15\x04", "File", /Parquet/],
    ['{"n":1}{"n":2}', "Syntax", /character 8, a second value/],
    ['{"n":1},\n{"n":2}', "Syntax", /no commas between/],
    ["{'n':1}", "Syntax", /only double quotes/],
    ['{"n":NaN}', "Syntax", /Put it in quotes/],
    ['{"n":1', "Syntax", /cut short/],
    ["7", "Value", /Expected an object/]
  ]) {
    flow(JSON.stringify(input), function* () {
      for (const reading of [collect(Ndjson.decode({ schema })(pieces(input))), Ndjson.load(pieces(input))])
        expect(yield* Effect.flip(reading)).toMatchObject({ kind, message: expect.stringMatching(message) })
      if (kind === "File") expect((yield* Effect.flip(Ndjson.inspect(pieces(input)))).message).toMatch(message)
    })
  }

  flow("and so is an option that cannot work", function* () {
    for (const options of [{ encoding: "utf-9" }, { locale: "nowhere" }, { dateOrder: "ydm" }, { maxLineLength: NaN }])
      expect(yield* Effect.flip(outcome("{}", schema, options))).toMatchObject({ _tag: "NdjsonError", kind: "Option" })
  })
})

describe("limits", () => {
  const Any = Schema.Struct({ x: Schema.Unknown })
  const nested = (depth) => `{"x":${"[".repeat(depth)}${"]".repeat(depth)}}\n`

  flow("of depth, also under a key that is not wanted", function* () {
    const input = nested(511) + nested(512) + nested(8e6) + nested(3000).replace('"x"', '"x":1,"y"')
    const { errors, results } = yield* outcome(input, Any)
    expect(results[0]).toEqual(JSON.parse(nested(511)))
    expect(errors.map(({ character, kind, line }) => [kind, line, character])).toEqual([
      ["Limit", 2, 517],
      ["Limit", 3, 517],
      ["Limit", 4, 523]
    ])
  })

  flow("a schema that contains itself is read to the greatest depth", function* () {
    const Link = Schema.Struct({ at: Schema.Date, next: Schema.NullOr(Schema.suspend(() => Link)) })
    const chain = (at) => range(512).reduce((next) => ({ at, next }), null)
    expect((yield* outcome(linesOf(chain("2024-03-05")), Link)).results).toEqual([chain(new Date("2024-03-05"))])
  })

  flow("of length, in characters, as soon as it is passed", function* () {
    const { results } = yield* outcome(linesOf({ s: "ééé" }, { s: "éééé" }, { s: "" }), Text, { maxLineLength: 11 })
    expect(results).toMatchObject([{ s: "ééé" }, { kind: "Limit", line: 2 }, { s: "" }])
    const stalled = Stream.concat(pieces("x".repeat(101)), Stream.never)
    expect(yield* refusal(collect(Ndjson.decode({ schema, maxLineLength: 100 })(stalled)))).toMatch(/longer than 100/)
  })

  flow("a long string beside a long id is within them", function* () {
    const Row = Schema.Struct({ s: Schema.String, id: Schema.BigInt })
    const { results } = yield* outcome(`{"s":"${"x".repeat(9e6)}\\n","id":9007199254740993}`, Row)
    expect([results[0].s.length, results[0].id]).toEqual([9e6 + 1, 9007199254740993n])
  })

  flow("of columns, in a line and in all", function* () {
    const { errors } = yield* outcome(linesOf({ n: 1, a: 1, b: 1 }), schema, { maxColumns: 2 })
    expect(errors).toMatchObject([{ kind: "Limit", reason: expect.stringMatching(/maxColumns/) }])
    const many = pieces(linesOf(...range(16_385, (i) => ({ [`k${i}`]: 1 }))))
    const path = fileWith(Buffer.concat(yield* collect(many)))
    expect(yield* Effect.flip(Stream.runDrain(Ndjson.read(path)))).toMatchObject({ kind: "Limit", line: 16_385 })
  })

  flow("of a number's size, and of a line's flaws", function* () {
    for (const type of [Schema.BigDecimal, Schema.BigInt, Schema.Number])
      expect((yield* outcome(`1e999999999\n${"9".repeat(1e6)}`, type)).errors).toHaveLength(2)
    const { errors } = yield* outcome(linesOf(range(10_000, () => true)), Schema.Array(Schema.Int))
    expect(errors[0].flaws).toHaveLength(100)
  })
})
