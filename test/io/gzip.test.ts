import { Effect, FastCheck as fc, Stream } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import { gunzipSync, gzipSync } from "node:zlib"
import { Csv, Table } from "tidetable"
import { describe, expect } from "vitest"
import { collect, fileWith, liveFlow, property, range, rowsOf, run, temporaryFolder } from "../support/harness.js"
import { HEADER, Line } from "../support/logs.js"
import { bytesInUse } from "../support/memory.js"

const rows = range(300, (n) => ({ n, text: `row ${n}` }))
const text = HEADER + rows.map(({ n, text }) => `${n},${text}\n`).join("")
const members = Buffer.concat([text.slice(0, 100), "", text.slice(100)].map((part) => gzipSync(part)))

const ingested = (input) =>
  Effect.flatMap(Table.make({ schema: Line }), (table) => Effect.zipRight(Csv.ingest(table, input), rowsOf(table)))

const readers = {
  "an ingest of a file": (bytes) => ingested(fileWith(bytes)),
  "an ingest of a stream": (bytes) => ingested(Stream.make(bytes)),
  "a reading of a file": (bytes) => collect(Csv.read(fileWith(bytes), { schema: Line }))
}

for (const [name, read] of Object.entries(readers))
  describe(`gzip in ${name}`, () => {
    liveFlow("is known by its bytes, and may have several members, padding, or nothing in it", function* () {
      for (const bytes of [gzipSync(text), members, Buffer.concat([members, Buffer.alloc(600_000)])])
        expect(yield* read(bytes)).toEqual(rows)
      expect(yield* read(gzipSync(""))).toEqual([])
    })

    liveFlow("is refused if it is cut short or damaged", function* () {
      const refusal = (bytes) => Effect.map(Effect.flip(read(bytes)), ({ _tag, message }) => `${_tag} ${message}`)
      for (const length of [2, 11, members.length >> 1, members.length - 1])
        expect(yield* refusal(members.subarray(0, length))).toMatch(/CsvError.*ends too early/)
      const checksum = Buffer.from(members)
      checksum[checksum.length - 6] ^= 1
      const withGap = (length) => Buffer.concat([members, Buffer.alloc(length), gzipSync("1,lost\n")])
      for (const bytes of [checksum, Buffer.concat([members, Buffer.from("junk")]), withGap(1), withGap(600_000)])
        expect(yield* refusal(bytes)).toMatch(/CsvError.*gzip is damaged/)
    })
  })

const padded = Buffer.concat([members, Buffer.alloc(9)])

property(
  "a stream of gzip gives the same rows wherever it is cut",
  fc.array(fc.oneof(fc.nat(padded.length), fc.nat(3), fc.constant(members.length), fc.integer({ min: 70, max: 110 }))),
  (places) =>
    run(function* () {
      const cuts = [0, ...places.toSorted((a, b) => a - b)]
      const pieces = cuts.map((cut, i) => padded.subarray(cut, cuts[i + 1]))
      expect(yield* ingested(Stream.fromIterable(pieces))).toEqual(rows)
    }),
  60
)

liveFlow("a gzip of a gigabyte is decompressed no further than it is read", function* () {
  const member = gzipSync(`1,${"x".repeat(61)}\n`.repeat(2 ** 16))
  const path = fileWith(Buffer.concat([gzipSync(HEADER), ...range(256, () => member)]))
  const before = bytesInUse()
  const deep = Stream.drop(Csv.tail(path, { schema: Line }), 1_000_000)
  const [growth] = yield* collect(
    Stream.mapEffect(Stream.take(deep, 1), () => Effect.delay(Effect.sync(bytesInUse), 100))
  )
  expect(growth - before).toBeLessThan(15e6)
})

liveFlow("a name that ends in .gz is written as gzip", function* () {
  const path = join(temporaryFolder(), "out.csv.gz")
  const many = range(30_000, (n) => ({ n, text: "x".repeat(50) }))
  yield* Csv.write(path, rows)
  expect(gunzipSync(fs.readFileSync(path)).toString()).toBe(text)
  yield* Csv.write(path, many)
  expect(yield* ingested(path)).toEqual(many)
})
