import { Effect, FastCheck as fc, Schema, Stream } from "effect"
import iconv from "iconv-lite"
import { setImmediate } from "node:timers/promises"
import { Csv } from "tidetable"
import { describe, expect } from "vitest"
import { bytes } from "../support/csv.js"
import { collect, property, range, run } from "../support/harness.js"

const MARKS = [...',,,;\t| ""\'\\#\n\n\n\r\x1a\0\ufeff', "\r\n", '""', "_____\n", "sep=;\n", "a,b\n", "b,a\n"]
const WORDS = [..."abé€功😀", "1", "2.5", "1,234", "03/04/2024", "25/04/2024", "NA", "Total", "kg", "© An office"]
const ENCODINGS = ["utf-8", "utf-16le", "utf-16be", "utf-32le", "windows-1252", "shift_jis", "cp950", "gb18030"]

const soup = (maxLength) => fc.string({ unit: fc.constantFrom(...MARKS, ...WORDS), maxLength, size: "max" })
const field = fc.oneof(
  { arbitrary: fc.constantFrom(...WORDS), weight: 4 },
  soup(4).map((text) => `"${text.replaceAll('"', '""')}"`),
  soup(2)
)
const table = fc.array(fc.tuple(field, field), { maxLength: 8 }).map((rows) => `a,b\n${rows.join("\n")}`)

const options = fc.record(
  {
    strict: fc.boolean(),
    padRows: fc.boolean(),
    header: fc.boolean(),
    skipTotals: fc.boolean(),
    skipUnits: fc.boolean(),
    quote: fc.constantFrom(null, '"', "'"),
    escape: fc.constantFrom(null, "\\")
  },
  { requiredKeys: [] }
)
const limits = fc.record({
  maxFieldBytes: fc.integer({ min: 1, max: 12 }),
  maxRecordBytes: fc.integer({ min: 1, max: 24 }),
  maxColumns: fc.integer({ min: 1, max: 4 })
})
const cases = fc.record({
  text: fc.oneof(table, table, soup(40)),
  encoding: fc.constantFrom("utf-8", "utf-8", "utf-8", ...ENCODINGS),
  told: fc.constantFrom("no", "by a mark", "by the option"),
  damage: fc.oneof(fc.constant([]), fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 })),
  options: fc.oneof(fc.constant({}), options),
  limits: fc.oneof({ arbitrary: fc.constant({}), weight: 3 }, limits),
  cuts: fc.array(fc.nat(), { minLength: 1, maxLength: 4 })
})

const schema = Schema.Struct({ a: Schema.String, b: Schema.NullOr(Schema.Union(Schema.Date, Schema.Number)) })
const readers = [
  (input, options) => Stream.map(Csv.parse(options)(input), (record) => ({ ...record })),
  (input, options) => Stream.map(Csv.decodeEither({ ...options, schema })(input), (row) => row.right ?? facts(row.left))
]

const facts = (error) => {
  expect(error).toMatchObject({ _tag: "CsvError", kind: expect.any(String) })
  return { ...error, message: error.message }
}

/** All that a reader gives. A defect rejects the promise. */
const outcome = (reader, pieces, options) =>
  run(function* () {
    const said = []
    const onWarning = (warning) => Effect.sync(() => said.push(warning))
    const results = yield* collect(Stream.either(reader(Stream.fromIterable(pieces), { ...options, onWarning })))
    return [results.map((result) => result.right ?? facts(result.left)), said]
  })

const cutAt = (file, places) =>
  [0, ...places.toSorted((a, b) => a - b)].map((from, i, all) => file.subarray(from, all[i + 1]))

/** Each of the bytes from `from` on comes alone, and then in a few pieces. */
const expectSameAtAllCuts = async (file, from, cuts, options) => {
  // Reading from memory never lets the event loop turn, and in a long run the test runner would lose touch.
  await setImmediate()
  const length = file.length - from
  const ways = [range(length, (i) => from + i), cuts.map((cut) => from + (cut % (length + 1)))]
  for (const reader of readers) {
    const whole = await outcome(reader, [file], options)
    for (const places of ways) expect(await outcome(reader, cutAt(file, places), options)).toEqual(whole)
  }
}

const check = (before) => (given) => {
  const { cuts, damage, encoding, text, told } = given
  const start = iconv.encode((told === "by a mark" ? "\ufeff" : "") + before, encoding)
  const rest = iconv.encode(text, encoding)
  for (const [at, byte] of damage) rest[at % rest.length] = byte
  const options = { ...given.options, ...given.limits, ...(told === "by the option" && { encoding }) }
  return expectSameAtAllCuts(Buffer.concat([start, rest]), before === "" ? 0 : start.length, cuts, options)
}

describe("CSV gives the same rows, warnings and typed error wherever it is cut", () => {
  property("for what looks like it", cases, check(""), 150)

  property(
    "for what comes after the sample",
    cases.map((given) => ({ ...given, limits: {} })),
    check(`a,b\n${`${"x".repeat(44_000)},1\n`.repeat(3)}`),
    20
  )

  property(
    "for any bytes",
    fc.tuple(fc.uint8Array({ maxLength: 60, size: "max" }), fc.boolean(), fc.array(fc.nat())),
    ([tail, hasHeader, cuts]) =>
      expectSameAtAllCuts(Buffer.concat([bytes(hasHeader ? "a,b\n" : ""), tail]), 0, cuts, {}),
    50
  )
})
