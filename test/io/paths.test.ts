import { FileSystem } from "@effect/platform"
import { Effect, Option, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { dirname, join, relative } from "node:path"
import { gzipSync } from "node:zlib"
import { Csv, Source, Table } from "tidetable"
import { describe, expect } from "vitest"
import { eventually, liveFlow, range, rowsOf, temporaryFolder } from "../support/harness.js"
import { HEADER, Line, lines, numbersIn, Observer } from "../support/logs.js"
import { life, newFile } from "../support/stores.js"
import { placesOf, tableImpl } from "../../packages/stream/kernel.js"

/** A folder with files of one row each, which has the file's number among the names. */
const folderOf = (...names) => {
  const folder = temporaryFolder()
  names.forEach((name, n) => {
    const [path, text] = [join(folder, name), `${HEADER}${n},x\n`]
    fs.mkdirSync(dirname(path), { recursive: true })
    fs.writeFileSync(path, name.endsWith(".gz") ? gzipSync(text) : text)
  })
  return folder
}

const ingested = (paths, options = {}, make = Table.make({ schema: Line })) =>
  Effect.flatMap(make, (table) => Effect.zipRight(Csv.ingest(table, paths, options), rowsOf(table)))

const numbers = (paths, options) => Effect.map(ingested(paths, options), (rows) => rows.map(({ n }) => n))

describe("paths", () => {
  liveFlow("are files, folders, globs or lists, read in the order of their names, each once", function* () {
    const folder = folderOf("b.csv", "a.csv", "c.csv.gz", "in/d.csv", ".hidden.csv", "_SUCCESS", "in/deep/e.csv")
    const [at, { options, warnings }] = [(name) => join(folder, name), new Observer()]
    fs.symlinkSync("a.csv", at("link.csv"))
    expect(yield* numbers(at("c.csv.gz"))).toEqual([2])
    expect(yield* numbers(at("*.csv"))).toEqual([1, 0])
    expect(yield* numbers(at("**/*.{csv,gz}"))).toEqual([1, 0, 2, 3, 6])
    expect(yield* numbers(relative(".", at("*/?.csv")))).toEqual([3])
    expect(yield* numbers([at("in/d.csv"), at("b.csv"), at("[ab].csv")])).toEqual([1, 0, 3])
    expect(yield* numbers(folder, options)).toEqual([1, 0, 2])
    expect(warnings).toEqual([expect.stringMatching(/folder inside a folder/)])
  })

  liveFlow("name a file before they are a pattern", function* () {
    const folder = folderOf("a.csv", "[a].csv", "*.csv")
    expect([yield* numbers(join(folder, "[a].csv")), yield* numbers(join(folder, "*.csv"))]).toEqual([[1], [2]])
  })

  liveFlow("that match nothing are an error before any row, or with `follow` a warning", function* () {
    const [folder, observer, table] = [folderOf("a.csv"), new Observer(), yield* Table.make({ schema: Line })]
    const later = join(folder, "later/*.csv")
    for (const paths of [later, join(folder, "b.csv"), temporaryFolder(), [folder, later], []])
      expect(yield* Effect.flip(Csv.ingest(table, paths))).toMatchObject({ reason: "NotFound" })
    yield* observer.follow(table, later)
    yield* eventually(Effect.sync(() => observer.warnings.length > 0))
    fs.renameSync(folderOf("x", "b.csv"), dirname(later))
    yield* observer.polls
    expect([yield* numbersIn(table), observer.warnings]).toEqual([[1], ["No file matches yet. Waiting for one"]])
  })

  liveFlow("take x and x.gz for one file only if they hold the same", function* () {
    const folder = folderOf("a.csv", "b.csv", "b.csv.gz")
    fs.writeFileSync(join(folder, "a.csv.gz"), gzipSync(fs.readFileSync(join(folder, "a.csv"))))
    expect(yield* numbers(folder)).toEqual([0, 1, 2])
  })
})

describe("`fileColumn`", () => {
  const fields = { n: Schema.Int, file: Schema.String }
  class Row extends Schema.Class("Row")(fields) {}
  const renamed = Schema.propertySignature(Schema.Int).pipe(Schema.fromKey("n"))
  const schemas = {
    "a struct": Schema.Struct(fields),
    "a class": Row,
    "a refined struct": Schema.Struct(fields).pipe(Schema.filter(({ file }) => file.endsWith(".csv"))),
    "a refined column": Schema.Struct({ ...fields, file: Schema.NullOr(Schema.String.pipe(Schema.endsWith(".csv"))) }),
    "a struct with another key": Schema.Struct({ file: Schema.String, number: renamed }),
    "a class with another key": Schema.Class("Other")({ file: Schema.String, number: renamed }),
    "a sheet": undefined
  }
  for (const [name, schema] of Object.entries(schemas))
    liveFlow(`gets each row's path, in ${name}`, function* () {
      const folder = folderOf("a.csv", "b.csv")
      const rows = yield* ingested(folder, { fileColumn: "file" }, Table.make({ schema }))
      expect(rows.map(({ file, n, number }) => [n ?? number, relative(folder, file)])).toEqual([
        [0, "a.csv"],
        [1, "b.csv"]
      ])
    })

  liveFlow("is refused if the table lacks it, if it takes no text, and if it would hide the file's own", function* () {
    const refusal = (...args) => Effect.map(Effect.flip(ingested(...args)), ({ _tag, message }) => `${_tag} ${message}`)
    const folder = folderOf("a.csv")
    expect(yield* refusal(folder, { fileColumn: "file" })).toMatch(/CsvError.*no such column/)
    expect(yield* refusal(folder, { fileColumn: "n" })).toMatch(/CsvError.*takes no text/)
    expect(yield* refusal(folder, { fileColumn: "text" }, Table.make())).toMatch(/CsvError.*has such a column itself/)
    expect(yield* refusal(Stream.make(HEADER), { fileColumn: "text" })).toMatch(/CsvError.*needs paths/)
  })

  liveFlow("has the path that a file was written under, whenever it is read", function* () {
    const [folder, observer, table] = [folderOf("app.log"), new Observer(), yield* Table.make()]
    const path = join(folder, "app.log")
    yield* Effect.flatten(observer.follow(table, folder, { fileColumn: "file" }))
    for (const turn of [2, 1]) {
      fs.renameSync(path, `${path}.${turn}`)
      fs.writeFileSync(path, `${HEADER}${turn},x\n`)
    }
    yield* observer.polls
    expect((yield* rowsOf(table)).map(({ file }) => file)).toEqual([path, path, path])
  })
})

liveFlow("rejects name their files, and an error comes after the rows before it", function* () {
  const folder = folderOf("a.csv", "b.csv", "c.csv")
  for (const name of ["b.csv", "c.csv"]) fs.appendFileSync(join(folder, name), "bad,x\n")
  for (const schema of [Source.Reject, undefined]) {
    const rejects = yield* Table.make({ schema })
    expect(yield* numbers(folder, { rejects })).toEqual([0, 1, 2])
    expect((yield* rowsOf(rejects)).map(({ line, origin, text }) => [relative(folder, origin), line, text])).toEqual([
      ["b.csv", 3, "bad"],
      ["c.csv", 3, "bad"]
    ])
  }
  const table = yield* Table.make({ schema: Line })
  expect(yield* Effect.flip(Csv.ingest(table, folder))).toMatchObject({ path: join(folder, "b.csv"), line: 3 })
  expect(yield* numbersIn(table)).toEqual([0, 1])
})

liveFlow("a file that is rotated during a run without `follow` is read once", function* () {
  const folder = folderOf("a.csv", "b.csv")
  const [path, observer] = [join(folder, "b.csv"), new Observer()]
  fs.writeFileSync(join(folder, "a.csv"), Buffer.concat([Buffer.alloc(8), Buffer.from(`${HEADER}0,x\n`)]))
  const rotate = Effect.sync(() => {
    fs.renameSync(path, `${path}.1`)
    fs.writeFileSync(path, `${HEADER}2,x\n`)
  })
  yield* life(newFile(), function* () {
    const table = yield* lines
    // The warning of the NULs comes while the first file is read.
    yield* Csv.ingest(table, join(folder, "*.csv"), { onWarning: () => rotate })
    expect(yield* numbersIn(table)).toEqual([0, 1, 2])
    yield* Csv.ingest(table, join(folder, "*.csv"), observer.options)
    expect(yield* numbersIn(table)).toEqual([0, 1, 2])
  })
})

/** Calls the system at once, which for many small files is several times as quick as through Node's threads. */
const withoutThreads = (effect) => {
  const infoOf = (stats) => ({
    type: stats.isFile() ? "File" : "Directory",
    size: stats.size,
    dev: stats.dev,
    ino: Option.some(stats.ino),
    mtime: Option.some(stats.mtime)
  })
  const fileOf = (descriptor) => {
    let position = 0
    return {
      stat: Effect.sync(() => infoOf(fs.fstatSync(descriptor))),
      seek: (offset) => Effect.sync(() => (position = offset)),
      read: (buffer) =>
        Effect.sync(() => {
          const length = fs.readSync(descriptor, buffer, { position })
          position += length
          return BigInt(length)
        })
    }
  }
  const close = (descriptor) => Effect.sync(() => fs.closeSync(descriptor))
  return Effect.updateService(effect, FileSystem.FileSystem, (real) => ({
    ...real,
    stat: (path) =>
      Effect.orElse(
        Effect.try(() => infoOf(fs.statSync(path))),
        () => real.stat(path)
      ),
    open: (path) =>
      Effect.map(
        Effect.acquireRelease(
          Effect.sync(() => fs.openSync(path)),
          close
        ),
        fileOf
      )
  }))
}

liveFlow("over 10,000 files, descriptors and positions stay bounded, and an idle source reads nothing", function* () {
  const [folder, observer] = [temporaryFolder(), new Observer()]
  const pathOf = (n) => join(folder, `${n}.csv`)
  const until = (effect, wanted) => Effect.repeat(Effect.delay(effect, 100), { until: (value) => value === wanted })
  const looks = (count) =>
    Effect.suspend(() => {
      const { listings } = observer
      return until(
        Effect.sync(() => observer.listings >= listings + count),
        true
      )
    })
  // Most are empty, which keeps this quick. They are opened and have positions all the same.
  for (const n of range(10_000)) fs.writeFileSync(pathOf(n), n % 20 === 19 ? `${HEADER}${n},x\n` : "")
  yield* life(
    newFile(),
    function* () {
      const table = yield* lines
      const positions = Effect.map(placesOf(tableImpl(table), "drop"), ({ size }) => size)
      yield* withoutThreads(observer.follow(table, folder, { resume: "drop" }))
      yield* until(
        Effect.map(numbersIn(table), ({ length }) => length),
        500
      )
      yield* looks(2)
      const { bytes } = observer
      yield* looks(2)
      expect([observer.bytes, yield* positions]).toEqual([bytes, 10_001])
      for (const n of range(9999)) fs.rmSync(pathOf(n))
      yield* Effect.zipRight(looks(3), observer.skip(61))
      yield* until(positions, 102)
      expect(new Set(yield* numbersIn(table)).size).toBe(500)
      expect([observer.mostOpen <= 65, observer.open <= 1, observer.warnings]).toEqual([true, true, []])
    },
    { sync: "normal" }
  )
})
