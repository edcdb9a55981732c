import { Effect, FastCheck as fc, Schema, Stream } from "effect"
import iconv from "iconv-lite"
import { Ndjson } from "tidetable"
import { describe, expect } from "vitest"
import { quiet } from "../../support/csv.js"
import { property, rowsIn, run } from "../../support/harness.js"
import { outcome } from "../../support/ndjson.js"

const { Date: Day, Int, NullOr, optional, Struct, String: Text } = Schema
const schemas = [
  Struct({ a: Text, b: Schema.Number }),
  Struct({ a: optional(Day), b: optional(NullOr(Int)), é: optional(Schema.Unknown) }),
  Struct({ a: optional(Schema.Trim), b: optional(Schema.BigDecimal), é: optional(Schema.Array(Schema.BigInt)) }),
  Struct({ a: optional(Schema.Literal("x", "é")), b: Schema.UndefinedOr(Schema.Union(Schema.Boolean, Int)) }).pipe(
    Schema.filter(({ b }) => b !== 7)
  )
]

const words = (text) => fc.constantFrom(...text.split(" "))
const value = fc.oneof(
  words("0 -0 7 1.50 -12.5 1e3 1E-7 1e999 9007199254740993 0.12345678901234567890 true null [] [1,2] {} [{}]"),
  words('"x" "é" "😀" "" "\\n" "\\u00e9" "a\\"}" "12" "1,250" "2,5" "$5" "NaN" {"a":1,"a":2}'),
  words('"2024-03-05" "2024-02-30" "2024-03-05T12:00:01.376605Z" "03/04/2024" "25/04/2024"'),
  fc.oneof(words('01 1. .5 - +1 1x tru [1} "\\x" 1\x1a \ufeff1'), fc.json({ maxDepth: 2 }))
)
const member = fc.tuple(
  words('"a" "b" "a" "b" "é" "c" "\\u0061" "__proto__" ""'),
  fc.constantFrom(":", ":", " : ", ":\t"),
  value
)
const object = fc
  .tuple(fc.array(member, { maxLength: 3 }), fc.constantFrom(",", ", "))
  .map(([members, comma]) => `{${members.map((parts) => parts.join("")).join(comma)}}`)
const lines = fc.array(fc.oneof({ arbitrary: object, weight: 9 }, value), { maxLength: 12, size: "max" })

/** Some bytes are written over, or put in. */
const damage = fc.array(
  fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\{}[],: 0'))), fc.nat(1)),
  { maxLength: 3 }
)
const damaged = (bytes, edits) => {
  const list = [...bytes]
  for (const [at, byte, removed] of edits) list.splice(at % (list.length + 1), removed, byte)
  return Buffer.from(list)
}

const saved = fc
  .tuple(
    lines,
    fc.constantFrom("\n", "\r\n", "\r", "\n\n", "\n\x1e"),
    words("utf-8 utf-8 utf-8 utf-16le utf-32be latin1"),
    fc.boolean(),
    damage
  )
  .map(([list, end, encoding, addBOM, edits]) => damaged(iconv.encode(list.join(end), encoding, { addBOM }), edits))
const input = fc.oneof({ arbitrary: saved, weight: 5 }, fc.uint8Array({ maxLength: 60 }))

const cut = (bytes, places) => {
  const ends = [0, ...places.map((at) => at % (bytes.length + 1)).sort((a, b) => a - b), bytes.length]
  return ends.slice(1).map((end, i) => bytes.subarray(ends[i], end))
}

const facts = (result) => (result?._tag === "NdjsonError" ? { ...result, message: result.message } : result)

const typedError = (error) => {
  expect(error).toMatchObject({ _tag: "NdjsonError", kind: expect.any(String) })
  expect(error.message).not.toMatch(/FromSelf/)
  return facts(error)
}

describe("the NDJSON reader", () => {
  const withSchema = (schema) => (parts, options) =>
    Effect.map(outcome(parts, schema, options), ({ errors, results }) => [errors.map(typedError), results.map(facts)])
  const readings = fc.constantFrom(
    ...schemas.map(withSchema),
    (parts, options) => Effect.map(Ndjson.load(Stream.fromIterable(parts), options), rowsIn),
    (parts, options) => Ndjson.inspect(Stream.fromIterable(parts), options)
  )
  const cases = fc.tuple(
    input,
    fc.array(fc.nat(), { maxLength: 12, size: "max" }),
    readings,
    fc.constantFrom(undefined, 20)
  )

  property(
    "gives the same rows or the same typed error for any bytes, cut anywhere",
    cases,
    ([bytes, places, read, maxLineLength]) =>
      run(function* () {
        const found = (parts) =>
          Effect.catchAll(read(parts, { ...quiet, maxLineLength }), (error) => Effect.succeed(typedError(error)))
        expect(yield* found(cut(bytes, places))).toEqual(yield* found([bytes]))
      })
  )

  const sound = fc.tuple(lines, damage).map(([list, edits]) =>
    damaged(
      Buffer.from(`{}\n${list.join("\n")}`),
      edits.filter(([, byte]) => byte >= 0x20)
    )
  )

  // A line that starts with a space is never read the quick way.
  property(
    "reads a line the quick way as it does the general way",
    fc.tuple(sound, fc.constantFrom(...schemas)),
    ([bytes, schema]) =>
      run(function* () {
        const indented = Buffer.from(bytes.toString("latin1").replace(/^\{/gm, " {"), "latin1")
        const gist = ({ results, said }) => [
          results.map((result) => (result._tag === "NdjsonError" ? [result.kind, result.line, result.column] : result)),
          said.filter((warning) => warning.includes("repeated"))
        ]
        expect(gist(yield* outcome(bytes, schema))).toStrictEqual(gist(yield* outcome(indented, schema)))
      }),
    200
  )

  property("takes what JSON.parse takes, and reads it the same", sound, (bytes) =>
    run(function* () {
      const texts = String(bytes)
        .split("\n")
        .filter((text) => text.trim() !== "" && !/\d{16}|[eE]\+?\d{3}|^\ufeff/.test(text) && !text.endsWith("\x1a"))
      const parsed = texts.map((text) => {
        try {
          return JSON.parse(text)
        } catch {
          return "refused"
        }
      })
      const { results } = yield* outcome(`{}\n${texts.join("\n")}`, Schema.Unknown)
      expect(results.slice(1).map((result) => (result?._tag === "NdjsonError" ? "refused" : result))).toEqual(parsed)
    })
  )
})
