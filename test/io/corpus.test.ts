import { Effect, Either, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import { Csv, CsvRecord } from "tidetable"
import { describe, expect } from "vitest"
import { collect, liveFlow } from "../support/harness.js"
import { sharedCsv, skipShared } from "../support/shared.js"

const json = (...path) => JSON.parse(fs.readFileSync(join(sharedCsv, ...path), "utf8"))
const namesIn = (...path) => fs.readdirSync(join(sharedCsv, ...path)).map((name) => name.replace(/\.csv$/, ""))
const strictly = (path, header) =>
  collect(Csv.parse({ strict: true, header })(Stream.make(fs.readFileSync(join(sharedCsv, `${path}.csv`)))))
const objects = (records) => records.map((record) => Object.fromEntries(CsvRecord.toPairs(record)))

describe.skipIf(skipShared)("outside test files", () => {
  liveFlow("csv-spectrum passes in strict mode", function* () {
    const names = namesIn("conformance/csv-spectrum", "csvs")
    expect(names.length).toBeGreaterThan(10)
    for (const name of names) {
      const records = yield* strictly(`conformance/csv-spectrum/csvs/${name}`, true)
      expect([name, objects(records)]).toEqual([name, json("conformance/csv-spectrum", "json", `${name}.json`)])
    }
  })

  liveFlow("csv-test-data passes in strict mode", function* () {
    const names = namesIn("conformance/csv-test-data", "csv")
    expect(names.length).toBeGreaterThan(20)
    for (const name of names) {
      const header = name.includes("header-")
      const path = `conformance/csv-test-data/csv/${name}`
      if (name.startsWith("bad-")) {
        const schema = Schema.Struct({ foo: Schema.String, bar: Schema.String, baz: Schema.String })
        const read = header ? Csv.load(join(sharedCsv, `${path}.csv`), { strict: true, schema }) : strictly(path, false)
        expect([name, Either.getLeft(yield* Effect.either(read)).value?._tag]).toEqual([name, "CsvError"])
      } else {
        const records = yield* strictly(path, header)
        const found = header ? objects(records) : records.map(({ fields }) => fields)
        expect([name, found]).toEqual([name, json("conformance/csv-test-data", "json", `${name}.json`)])
      }
    }
  })

  liveFlow("at least 58 of the 59 dialects are detected", function* () {
    const files = Object.entries(json("dialects", "expected.json"))
    const misses = []
    for (const [name, expected] of files) {
      const found = yield* Effect.merge(Csv.inspect(join(sharedCsv, "dialects", name)))
      const facts = ["delimiter", "skipRows", "header", "rowCount"]
      if (!expected.asciiOnly) facts.push("encoding")
      if (expected.quoteUsed) facts.push("quote")
      if (expected.escape) facts.push("escape")
      const wrong = facts.filter(
        (fact) => fact in expected && JSON.stringify(found[fact]) !== JSON.stringify(expected[fact])
      )
      if (wrong.length > 0)
        misses.push(
          `${name}: ${found.message ?? wrong.map((f) => `${f} ${JSON.stringify(found[f])} for ${JSON.stringify(expected[f])}`.slice(0, 300))}`
        )
    }
    expect(files.length).toBe(59)
    expect(misses.length, misses.join("\n")).toBeLessThanOrEqual(1)
  })
})
