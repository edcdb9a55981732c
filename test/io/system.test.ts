import { FileSystem } from "@effect/platform"
import { Effect, Fiber, Schema, Stream } from "effect"
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import { join } from "node:path"
import { Csv, Snapshot, SnapshotFile, Table } from "tidetable"
import { describe, expect } from "vitest"
import { collect, eventually, fileWith, liveFlow, range, rowsIn, rowsOf, temporaryFolder } from "../support/harness.js"

const read = (path) => fs.readFileSync(path, "utf8")

/** Runs an effect on a file system whose open files `change` has altered. */
const withFiles = (effect, change) =>
  Effect.updateService(effect, FileSystem.FileSystem, (real) => ({
    ...real,
    open: (path, options) => Effect.map(real.open(path, options), (file) => change(file, path))
  }))

describe("replacing a file", () => {
  const write = (path) => Csv.write(path, [{ n: 1 }])

  liveFlow("follows links as the system does, also to nothing, and takes any name", function* () {
    const folder = temporaryFolder()
    fs.mkdirSync(join(folder, "deep/er"), { recursive: true })
    fs.symlinkSync("deep/er", join(folder, "link"))
    fs.symlinkSync("later.csv", join(folder, "dangling"))
    fs.writeFileSync(join(folder, "a.csv"), "other")
    const names = ["x".repeat(255), "back\\slash"]
    for (const name of ["link/../a.csv", "dangling", ...names]) yield* write(`${folder}/${name}`)
    expect(["a.csv", "deep/a.csv", "later.csv"].map((name) => read(join(folder, name)))).toEqual([
      "other",
      "n\n1\n",
      "n\n1\n"
    ])
    expect(fs.readdirSync(folder).sort()).toEqual(["a.csv", "dangling", "deep", "later.csv", "link", ...names].sort())
  })

  liveFlow("keeps its owner, and flushes its folder", function* () {
    const path = fileWith("old")
    if (process.getuid() === 0) fs.chownSync(path, 1234, 4321)
    const { gid, uid } = fs.statSync(path)
    const flushed = []
    yield* withFiles(write(path), (file, opened) =>
      Object.create(file, { sync: { value: Effect.tap(file.sync, () => void flushed.push([opened, read(path)])) } })
    )
    expect(fs.statSync(path)).toMatchObject({ gid, uid })
    expect(flushed).toEqual([
      [expect.stringMatching(/\.tmp$/), "old"],
      [join(path, ".."), "n\n1\n"]
    ])
  })

  liveFlow("writes into a pipe, and leaves it one", function* () {
    const path = join(temporaryFolder(), "pipe")
    execFileSync("mkfifo", [path])
    const text = fs.promises.readFile(path, "utf8")
    yield* write(path)
    expect([yield* Effect.promise(() => text), fs.statSync(path).isFIFO()]).toEqual(["n\n1\n", true])
  })
})

describe("a log of changes", () => {
  const log = (path, text, options) =>
    Effect.gen(function* () {
      const table = yield* Table.make()
      yield* Table.append(table, [{ text }])
      yield* Table.changes(table).pipe(Stream.take(1), Csv.appendChanges(path, options), Stream.runDrain)
    })

  liveFlow("may have no header", function* () {
    const path = join(temporaryFolder(), "log.csv")
    yield* log(path, "a", { header: false })
    expect(read(path)).toBe("1,insert,0,a\n")
  })

  liveFlow("goes on after a crash at any byte of a quoted field", function* () {
    for (const options of [{}, { escape: "\\" }, { encoding: "utf-16le" }]) {
      const path = join(temporaryFolder(), "log.csv")
      yield* log(path, 'a,\n"b', options)
      const whole = fs.readFileSync(path)
      for (const lost of range(9, (n) => n * (options.encoding ? 2 : 1))) {
        fs.writeFileSync(path, whole.subarray(0, whole.length - lost))
        yield* log(path, "next", options)
        const records = yield* collect(Csv.parse({ ...options, padRows: true })(Stream.make(fs.readFileSync(path))))
        expect(records.map(({ fields }) => fields[3]).slice(1)).toEqual(["next"])
      }
    }
  })
})

describe("following a file", () => {
  const schema = Schema.Struct({ n: Schema.Int, note: Schema.String })

  liveFlow("takes each row once, however short the reads are", function* () {
    const path = fileWith(`n,note\n${range(300, (n) => `${n},some text\n`).join("")}`)
    let reads = 0
    const rows = yield* withFiles(collect(Stream.take(Csv.tail(path, { schema, pollInterval: 1 }), 301)), (file) =>
      Object.create(file, {
        seek: { value: file.seek.bind(file) },
        read: {
          value: (buffer) => {
            if (++reads === 12) fs.appendFileSync(path, "300,last\n")
            return file.read(buffer.subarray(0, reads % 3 === 0 ? 10 : 2000))
          }
        }
      })
    )
    expect(rows.map(({ n }) => n)).toEqual(range(301))
  })

  liveFlow("never joins bytes from before and after a rewrite that falls between two reads", function* () {
    for (const nth of range(8)) {
      const path = fileWith("n,note\n1,a\n2,b")
      let reads = 0
      const rewrite = Effect.sync(() => reads++ === nth && fs.writeFileSync(path, "n,note\n3,c\n4,dd\n5,e\n"))
      const rows = Stream.takeUntil(
        Csv.tail(path, { schema, pollInterval: 1, onWarning: () => Effect.void }),
        ({ n }) => n === 5
      )
      const seen = yield* withFiles(collect(rows), (file) =>
        Object.create(file, {
          seek: { value: file.seek.bind(file) },
          read: { value: (buffer) => Effect.tap(file.read(buffer), rewrite) }
        })
      )
      expect(seen.map(({ note }) => note).join()).toMatch(/^(a,)?c,dd,e$/)
    }
  })

  liveFlow("warns once of a quote that holds up the lines after it", function* () {
    const path = fileWith("n,note\n1,a\n")
    const table = yield* Table.make({ schema })
    const warnings = []
    const onWarning = (warning) => Effect.sync(() => warnings.push(warning))
    const ingest = yield* Effect.fork(Csv.ingest(table, path, { follow: true, pollInterval: 1, onWarning }))
    const holds = (count) => eventually(Effect.map(rowsOf(table), ({ length }) => length === count))
    yield* holds(1)
    fs.appendFileSync(path, '2,"b\n3,c\n')
    yield* eventually(Effect.sync(() => warnings.length > 0))
    fs.appendFileSync(path, 'd"\n')
    yield* Effect.zipRight(holds(2), Fiber.interrupt(ingest))
    expect(warnings.filter((warning) => /3.*has not been closed.*`quote` to null/.test(warning))).toHaveLength(1)
  })
})

describe("stored values", () => {
  const schema = Schema.Struct({ bytes: Schema.Uint8ArrayFromSelf })

  liveFlow("of any kind count toward the size of a part, and a row that is too large is refused", function* () {
    const path = join(temporaryFolder(), "blobs")
    const blobs = (count, size) =>
      Snapshot.fromRows(
        range(count, () => ({ bytes: new Uint8Array(size) })),
        { schema }
      )
    yield* SnapshotFile.save(path, blobs(7, 1e6))
    expect(fs.readFileSync(path).readUInt32LE("tidetable snapshot\n".length + 4)).toBe(3)
    expect(yield* Effect.flip(SnapshotFile.save(path, blobs(1, 31e6)))).toMatchObject({ kind: "Mismatch" })
    expect(rowsIn(yield* SnapshotFile.load(path))).toHaveLength(7)
  })
})

liveFlow("a snapshot's rows are an array as JSON", function* () {
  const snapshot = yield* Csv.load(Stream.make("n\n5\n"))
  expect(JSON.stringify([Snapshot.rows(snapshot), Snapshot.indexes(snapshot), Snapshot.cells(snapshot)])).toBe(
    '[[{"n":5}],[0],[{"column":"n","row":0,"value":5}]]'
  )
})
