import { Effect, Schema, Stream } from "effect"
import iconv from "iconv-lite"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { gzipSync } from "node:zlib"
import { Ndjson, Source, Table } from "tidetable"
import { describe, expect } from "vitest"
import { pieces, quiet } from "../../support/csv.js"
import { eventually, fileWith, flow, liveFlow, range, rowsOf } from "../../support/harness.js"
import { linesOf, listening } from "../../support/ndjson.js"
import { life, newFile } from "../../support/stores.js"

const schema = Schema.Struct({ n: Schema.Int })
const numbered = (...numbers) => linesOf(...numbers.map((n) => ({ n })))
const numbersIn = (table) => Effect.map(rowsOf(table), (rows) => rows.map(({ n }) => n))

describe("an ingest of NDJSON", () => {
  liveFlow("takes a folder with gzip, and sets bad lines aside", function* () {
    const path = fileWith(`${numbered(1, "x")}{oops\n${"9".repeat(600_000)}\n${numbered(2)}`, "a.log")
    fs.writeFileSync(join(dirname(path), "b.log.gz"), gzipSync(numbered(3)))
    const [table, rejects] = [yield* Table.make({ schema }), yield* Table.make({ schema: Source.Reject })]
    yield* Ndjson.ingest(table, dirname(path), { rejects, maxLineLength: 2000 })
    expect(yield* numbersIn(table)).toEqual([1, 2, 3])
    expect(yield* rowsOf(rejects)).toMatchObject([
      { origin: path, line: 2, column: "n", text: "x", record: '{"n":"x"}' },
      { line: 3, column: null, record: "{oops" },
      { line: 4, reason: expect.stringMatching(/maxLineLength/), record: "9".repeat(1024) }
    ])
  })

  flow(
    "into a table without a schema adds columns as they come, and keeps a value that its sample did not foresee",
    function* () {
      const [table, { onWarning, said }] = [yield* Table.make(), listening()]
      const early = linesOf(...range(10_000, () => ({ at: "2024-03-05" })))
      yield* Ndjson.ingest(table, pieces(early, linesOf({ at: "soon", more: 1 })), { onWarning })
      expect((yield* rowsOf(table)).slice(-2)).toEqual([
        { at: new Date("2024-03-05"), more: null },
        { at: "soon", more: 1 }
      ])
      expect(said.at(-1)).toMatch(/^Line 10001: .*kept as text/)
    }
  )

  flow("refuses keys that lost digits would merge", function* () {
    const times = ["605", "605", "912"].map((micros) => ({ at: `2024-03-05T12:00:01.376${micros}Z` }))
    for (const [at, text] of [
      [Schema.Date, linesOf(...times)],
      [Schema.Number, '{"at":0.1}\n\n{"at":0.100000000000000000001}'],
      [Schema.Unknown, '{"at":0.1}\n\n{"at":0.100000000000000000001}'],
      [Schema.Number, '{"at":9.000000000000002}\n\n{"at":9.000000000000001}']
    ]) {
      const table = yield* Table.make({ schema: Schema.Struct({ at }), key: "at" })
      const error = yield* Effect.flip(Ndjson.ingest(table, pieces(text), quiet))
      expect(error).toMatchObject({ kind: "Key", line: 3, column: "at" })
    }
    const error = yield* Effect.flip(Ndjson.load(pieces(linesOf(...times.slice(1))), { ...quiet, key: "at" }))
    expect(error.reason).toMatch(/digits that are lost/)
  })

  liveFlow("`tail` takes a row once its line has ended, and follows a rotation", function* () {
    const [path, seen] = [fileWith(`${numbered(1)}{"n":2`), []]
    const rows = Ndjson.tail(path, { schema, pollInterval: "5 millis" })
    yield* Effect.forkScoped(Stream.runForEach(rows, ({ n }) => Effect.sync(() => seen.push(n))))
    yield* eventually(Effect.sync(() => seen.length === 1))
    fs.appendFileSync(path, "0}\n")
    fs.renameSync(path, `${path}.1`)
    fs.writeFileSync(path, numbered(3))
    yield* eventually(Effect.sync(() => seen.length >= 3))
    expect(seen).toEqual([1, 20, 3])
  })
})

describe("a resumed ingest of NDJSON", () => {
  const ingested = (place, path, { rowSchema = schema, setsAside = false, ...options } = {}) =>
    life(place, function* () {
      const table = yield* Table.make({ name: "rows", schema: rowSchema, durable: true })
      const rejects = yield* Table.make({ name: "rejects", schema: Source.Reject, durable: true })
      yield* Ndjson.ingest(table, path, { ...quiet, ...options, ...(setsAside && { rejects }) })
      return [yield* numbersIn(table), (yield* rowsOf(rejects)).map(({ line }) => line)]
    })

  for (const encoding of ["utf-8", "utf-16be"]) {
    liveFlow(`goes on after its last line, in ${encoding}`, function* () {
      const encode = (text) => iconv.encode(text.replaceAll("\n", "\r\n"), encoding)
      const [place, path] = [newFile(), fileWith(encode(`\ufeff${numbered(...range(3000)).trim()}`))]
      for (let run = 0; run < 2; run++) expect(yield* ingested(place, path)).toEqual([range(3000), []])
      fs.appendFileSync(path, encode(`\n\n${numbered("x", 3000)}`))
      expect(yield* Effect.flip(ingested(place, path))).toMatchObject({ line: 3002, row: 3001 })
      expect(yield* ingested(place, path, { setsAside: true })).toEqual([range(3001), [3002]])
    })
  }

  liveFlow("refuses a last line that has grown", function* () {
    const [place, path] = [newFile(), fileWith(`${numbered(1)}{"n":2`)]
    expect(yield* ingested(place, path, { setsAside: true })).toEqual([[1], [2]])
    fs.appendFileSync(path, "}\n")
    expect((yield* Effect.flip(ingested(place, path))).message).toMatch(/line 2: .*has grown/)
  })

  liveFlow("goes on inside a line that was too long, and rejects it once", function* () {
    const [place, path] = [newFile(), fileWith(numbered(1) + "x".repeat(600_000))]
    const options = { setsAside: true, maxLineLength: 100 }
    for (let run = 0; run < 2; run++) expect(yield* ingested(place, path, options)).toEqual([[1], [2]])
    fs.appendFileSync(path, `${numbered(9, 2)}bad\n`)
    expect(yield* ingested(place, path, { setsAside: true })).toEqual([
      [1, 2],
      [2, 4]
    ])
  })

  liveFlow("remembers the order of its dates", function* () {
    const [place, path] = [newFile(), fileWith(numbered("04/25/2024"))]
    const options = { rowSchema: Schema.Struct({ n: Schema.Date }) }
    yield* ingested(place, path, options)
    fs.appendFileSync(path, numbered("25/04/2024"))
    expect((yield* Effect.flip(ingested(place, path, options))).reason).toMatch(/month first/)
  })
})
