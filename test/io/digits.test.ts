import { Effect, Schema } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Csv, Table } from "tidetable"
import { afterAll, describe, expect, it } from "vitest"
import { KeyGuard, KEYS_COMPARED } from "../../packages/io/fields/keys.js"
import { decode, load, pieces, quiet } from "../support/csv.js"
import { flow, liveFlow, rowsOf } from "../support/harness.js"

const folder = fs.mkdtempSync(join(tmpdir(), "digits-"))
afterAll(() => fs.rmSync(folder, { recursive: true }))

const Reading = Schema.Struct({ at: Schema.Date, v: Schema.Number })
const fileOf = (...fractions) => `at,v\n${fractions.map((f, i) => `2024-05-01T12:00:01.${f}Z,${i}\n`).join("")}`
const merged = { _tag: "CsvError", kind: "Key", reason: expect.stringMatching(/digits that are lost/) }

const warningsOf = (read) =>
  Effect.suspend(() => {
    const said = []
    return Effect.as(read({ onWarning: (warning) => Effect.sync(() => said.push(warning)) }), said)
  })

describe("digits that a value cannot hold", () => {
  flow("are reported once, for times in any spelling", function* () {
    const expected = [expect.stringMatching(/^Line 3: Column "at" has times finer than a millisecond/)]
    const file = fileOf("376000", "376605", "376912")
    expect(yield* warningsOf((options) => decode(file, Reading, options))).toEqual(expected)
    expect(yield* warningsOf((options) => load(file, options))).toEqual(expected)
    const others = "at,v\n1 May 2024 12:00:01.376,1\n1 May 2024 12:00:01.3766,2\n"
    expect(yield* warningsOf((options) => decode(others, Reading, options))).toEqual(expected)
    const counts = "at,v\n1714564801.376,1\n1714564801.3766,2\n"
    const seconds = (options) => decode(counts, Reading, { ...options, numericDates: "seconds" })
    expect(yield* warningsOf(seconds)).toEqual(expected)
  })

  flow("are reported for numbers, unless a double gives them back", function* () {
    const said = (text) => warningsOf((options) => decode(`at,v\n2024-05-01,${text}\n`, Reading, options))
    for (const text of ["0.12345678901234567890", "9007199254740993.0", "1e-400", "9.000000000000001"])
      expect(yield* said(text)).toEqual([expect.stringMatching(/more digits than a double holds/)])
    for (const text of [
      "0.30000000000000004",
      "9.000000000000002",
      "1.000000000000000056e-01",
      "1.50000000000000000000"
    ])
      expect(yield* said(text)).toEqual([])
  })
})

describe("keys that lost digits would merge", () => {
  flow("are refused by load", function* () {
    for (const options of [{ schema: Reading }, {}]) {
      const error = yield* Effect.flip(load(fileOf("376605", "376912"), { ...options, key: "at" }))
      expect(error).toMatchObject({ ...merged, line: 3, column: "at" })
    }
    const twice = yield* Effect.flip(load(fileOf("376605", "376605"), { key: "at" }))
    expect(twice).toMatchObject({ kind: "Key", reason: expect.stringMatching(/To keep the last/) })
  })

  flow("are refused by ingest, whichever of the two has the digits", function* () {
    for (const file of [fileOf("376605", "1", "376912"), fileOf("376", "1", "376912"), fileOf("376912", "1", "376")]) {
      const table = yield* Table.make({ schema: Reading, key: "at" })
      expect(yield* Effect.flip(Csv.ingest(table, pieces(file), quiet))).toMatchObject({ ...merged, line: 4 })
      expect((yield* rowsOf(table)).map(({ v }) => v)).toEqual([0, 1])
    }
    const numbers = "at,v\n2024-05-01,0.12345678901234567890\n2024-05-01,0.12345678901234567891\n"
    const table = yield* Table.make({ schema: Reading, key: "v" })
    expect(yield* Effect.flip(Csv.ingest(table, pieces(numbers), quiet))).toMatchObject(merged)
  })

  flow("go to the rejects, while a key that truly comes again is an update", function* () {
    const table = yield* Table.make({ schema: Reading, key: "at" })
    const rejects = yield* Table.make({ schema: Csv.Reject })
    yield* Csv.ingest(table, pieces(fileOf("376605", "376912", "376605000")), { ...quiet, rejects })
    expect(yield* rowsOf(table)).toMatchObject([{ v: 2 }])
    expect(yield* rowsOf(rejects)).toMatchObject([{ line: 3, column: "at" }])
  })

  flow("are fine where another column tells them apart", function* () {
    const table = yield* Table.make({ schema: Reading, key: ["at", "v"] })
    yield* Csv.ingest(table, pieces(fileOf("376605", "376912")), quiet)
    expect(yield* rowsOf(table)).toHaveLength(2)
  })

  liveFlow("are found across files, unless the file is in the key", function* () {
    fs.writeFileSync(join(folder, "a.csv"), fileOf("376605"))
    fs.writeFileSync(join(folder, "b.csv"), fileOf("376912"))
    const table = yield* Table.make({ schema: Reading, key: "at" })
    expect(yield* Effect.flip(Csv.ingest(table, folder, quiet))).toMatchObject(merged)
    const schema = Schema.Struct({ ...Reading.fields, file: Schema.String })
    const byFile = yield* Table.make({ schema, key: ["file", "at"] })
    yield* Csv.ingest(byFile, folder, { ...quiet, fileColumn: "file" })
    expect(yield* rowsOf(byFile)).toHaveLength(2)
  })

  it("are looked for among a bounded number of keys", () => {
    for (const lost of ["", "5"]) {
      const guard = new KeyGuard(["k"])
      const count = 2 * KEYS_COMPARED + 10
      for (let k = 0; k < count; k++) guard.check({ k }, lost)
      expect(guard.check({ k: count - KEYS_COMPARED }, "7")).toMatch(/digits/)
      expect(guard.check({ k: 0 }, "7")).toBeUndefined()
    }
  })
})
