import { Effect, Fiber, Schema, Stream, TestClock } from "effect"
import iconv from "iconv-lite"
import * as fs from "node:fs"
import { relative, resolve } from "node:path"
import { gzipSync } from "node:zlib"
import { Csv, Query, Table, Tick } from "tidetable"
import { describe, expect } from "vitest"
import {
  collect,
  eventually,
  fileWith,
  flow,
  liveFlow,
  range,
  rowsOf,
  settle,
  temporaryFolder
} from "../support/harness.js"
import { makeOld } from "../support/logs.js"
import { life, newFile, onEachDatabase } from "../support/stores.js"

describe("an ingest", () => {
  const schema = Schema.Struct({ s: Schema.String, v: Schema.Number })
  const table = Table.make({ name: "readings", schema, durable: true })
  const texts = (rows) => rows.map(({ s, v }) => s + v)
  const ingested = (place, path, options = {}) =>
    life(place, function* () {
      const readings = yield* table
      yield* Csv.ingest(readings, path, { onWarning: () => Effect.void, ...options })
      return texts(yield* rowsOf(readings))
    })

  for (const encoding of ["utf-8", "utf-16", "windows-1252"]) {
    liveFlow(`goes on at the byte, with the dialect that it had, in ${encoding}`, function* () {
      const encode = (text) => iconv.encode(text, encoding === "utf-16" ? "utf-16le" : encoding)
      const many = range(3000, (i) => `é${i};1,5\r\n`)
      const [place, path] = [newFile(), fileWith(iconv.encode(`Title\r\ns;v\r\n${many.join("")}`, encoding))]
      expect((yield* ingested(place, path)).length).toBe(3000)
      expect((yield* ingested(place, path)).length).toBe(3000)
      fs.appendFileSync(path, encode("€;1.234\r\nbad;x\r\n"))
      expect(yield* Effect.flip(ingested(place, path))).toMatchObject({ line: 3004, text: "x" })
      fs.truncateSync(path, fs.statSync(path).size - encode("bad;x\r\n").length)
      expect((yield* ingested(place, path)).slice(2999)).toEqual(["é29991.5", "€1234"])
    })
  }

  liveFlow("notices a file that was replaced, and reads one again if told to", function* () {
    const [place, path, said] = [newFile(), fileWith("s,v\na,1\n"), []]
    yield* ingested(place, path)
    expect(yield* ingested(place, relative(".", path))).toEqual(["a1"])
    fs.writeFileSync(path, "s,v\nb,2\nc,3\n")
    expect(yield* ingested(place, path, { onWarning: (text) => Effect.sync(() => said.push(text)) })).toEqual([
      "a1",
      "b2",
      "c3"
    ])
    expect(said).toEqual([expect.stringMatching(/has been replaced/)])
    expect((yield* ingested(place, path, { resume: false })).length).toBe(5)
  })

  liveFlow("refuses a last row that has grown since it was taken", function* () {
    const [place, path] = [newFile(), fileWith("s,v\na,1")]
    yield* ingested(place, path)
    fs.appendFileSync(path, "\nb,2")
    expect(yield* ingested(place, path)).toEqual(["a1", "b2"])
    fs.appendFileSync(path, "50\n")
    expect((yield* Effect.flip(ingested(place, path))).message).toMatch(/line 3.*has grown/)
  })

  liveFlow("that follows keeps its place across a rotation, and a restart before the file is back", function* () {
    const [place, path] = [newFile(), fileWith("s,v\na,1\nb,")]
    const following = (count, meanwhile) =>
      life(place, function* () {
        const readings = yield* table
        yield* Effect.forkScoped(Csv.ingest(readings, path, { follow: true, pollInterval: 5 }))
        const has = (n) => eventually(Effect.map(rowsOf(readings), (rows) => rows.length >= n))
        if (meanwhile) yield* Effect.map(has(count - 1), meanwhile)
        yield* has(count)
        return texts(yield* rowsOf(readings))
      })
    yield* following(1)
    fs.appendFileSync(path, "2\n")
    yield* following(3, () => (fs.renameSync(path, `${path}.1`), fs.writeFileSync(path, "v;s\n3;c\n")))
    fs.appendFileSync(path, "4;d\n")
    fs.renameSync(path, `${path}.away`)
    yield* Effect.fork(
      Effect.delay(
        Effect.sync(() => fs.renameSync(`${path}.away`, path)),
        200
      )
    )
    expect(yield* following(4)).toEqual(["a1", "b2", "c3", "d4"])
  })

  describe("that the first release left in the middle of feed.csv", () => {
    const start = `s;v\n${range(600, (i) => `row ${i};1,5\n`).join("")}`
    const goesOn = (name, options) =>
      Effect.gen(function* () {
        const [place, before] = [newFile(), process.cwd()]
        fs.copyFileSync("test/store/samples/store-1-ingest.sqlite", place)
        process.chdir(temporaryFolder())
        yield* Effect.addFinalizer(() => Effect.sync(() => process.chdir(before)))
        // Only what was stored says that the point is no decimal mark.
        fs.writeFileSync("feed.csv", `${start}next;1.000\n`)
        return life(place, function* () {
          const readings = yield* Table.make({ name, schema, durable: true })
          yield* Csv.ingest(readings, resolve("feed.csv"), { onWarning: () => Effect.void, ...options })
          return texts(yield* rowsOf(readings)).slice(599)
        })
      })

    for (const [name, options] of [
      ["by path", {}],
      ["by id", { resume: "feed" }]
    ]) {
      liveFlow(`goes on there, ${name}`, function* () {
        const ingest = yield* goesOn(name, options)
        expect(yield* ingest).toEqual(["row 5991.5", "next1000"])
        expect(yield* ingest).toEqual(["row 5991.5", "next1000"])
      })

      liveFlow(`goes on there if the file has been rotated since, ${name}`, function* () {
        const ingest = yield* goesOn(name, options)
        fs.writeFileSync("feed.csv.3", "s;v\nolder;0\n")
        fs.writeFileSync("feed.csv.2.gz", gzipSync(fs.readFileSync("feed.csv")))
        fs.writeFileSync("feed.csv.1", "s;v\nmiddle;2\n")
        fs.writeFileSync("feed.csv", "s;v\nlast;3\n")
        for (const [i, end] of [".1", ".2.gz", ".3"].entries()) makeOld(`feed.csv${end}`, 100 * (i + 1))
        expect(yield* ingest).toEqual(["row 5991.5", "next1000", "middle2", "last3"])
        expect((yield* ingest).length).toBe(4)
      })
    }
  })
})

onEachDatabase((newDatabase) => {
  const counter = (history) =>
    Table.make({
      name: "counter",
      schema: Schema.Struct({ id: Schema.Int, n: Schema.Int }),
      key: "id",
      durable: { history }
    })
  const write = (table, n) =>
    Table.upsert(
      table,
      range(1000, (id) => ({ id, n }))
    )
  const summary = ({ reset, rows, version }) => [version, reset ? "reset" : rows[0]?.oldRow?.n, rows[0]?.newRow.n]
  /** Makes some commits, and then hears all that is due. */
  const hear = (place, values, { history, ...options } = {}) =>
    life(place, function* () {
      const table = yield* counter(history)
      for (const n of values) yield* write(table, n)
      const commits = yield* Table.subscribe(table, { resume: "mail", ...options })
      yield* Table.close(table)
      return (yield* collect(commits)).map(summary)
    })

  liveFlow("a subscriber goes on after the last commit that it finished, across compactions", function* () {
    const place = newDatabase()
    expect(yield* hear(place, [1])).toEqual([[1, "reset", 1]])
    yield* life(place, function* () {
      const table = yield* counter()
      for (let n = 2; n <= 20; n++) yield* write(table, n)
      const failing = Stream.runForEach(Table.changes(table, { resume: "mail" }), ({ version }) =>
        version === 4 ? Effect.fail("down") : Effect.void
      )
      yield* Effect.flip(failing)
    })
    expect(yield* hear(place, [21])).toEqual(range(18, (i) => [i + 4, i + 3, i + 4]))
    expect(yield* hear(place, [])).toEqual([])
  })

  liveFlow("past the bound of its history it gets the present content, marked as that", function* () {
    const place = newDatabase()
    expect(yield* hear(place, [1], { history: 2, skipHistory: true })).toEqual([])
    expect(yield* hear(place, [2, 3], { history: 2 })).toEqual([
      [2, 1, 2],
      [3, 2, 3]
    ])
    expect(yield* hear(place, [4, 5, 6], { history: 2, skipHistory: true })).toEqual([[6, "reset", 6]])
  })

  liveFlow("its history outlasts a new column, and a migration resets it though it has missed nothing", function* () {
    const place = newDatabase()
    const schema = Schema.Struct({ id: Schema.Int, n: Schema.Int, note: Schema.NullOr(Schema.String) })
    const reopened = (durable) =>
      life(place, function* () {
        const table = yield* Table.make({ name: "counter", schema, key: "id", durable })
        const commits = yield* Table.subscribe(table, { resume: "mail" })
        yield* Table.close(table)
        return (yield* collect(commits)).map(({ reset, rows }) => [reset, rows[0].newRow])
      })
    yield* Effect.zipRight(hear(place, [1]), hear(place, [2], { acknowledge: "manual" }))
    expect(yield* reopened(true)).toEqual([[false, { id: 0, n: 2, note: null }]])
    expect(yield* reopened({ version: 2, migrate: (row) => ({ ...row, n: 7 }) })).toEqual([
      [true, { id: 0, n: 7, note: null }]
    ])
  })

  liveFlow("it can acknowledge by hand, and a derived table gives it the content again", function* () {
    const place = newDatabase()
    yield* hear(place, [1])
    expect((yield* hear(place, [2, 3], { acknowledge: "manual" })).length).toBe(2)
    for (let i = 0; i < 2; i++) {
      yield* life(place, function* () {
        const table = yield* counter()
        yield* Table.acknowledge(table, "mail", { version: 2 })
        const commits = yield* Table.subscribe(yield* Table.derive(Query.from(table), { name: "copy" }), {
          resume: "mail"
        })
        yield* Table.close(table)
        expect((yield* collect(commits)).map(({ reset }) => reset)).toEqual([true])
      })
    }
    expect(yield* hear(place, [])).toEqual([[3, 2, 3]])
  })
})

flow("a subscriber with resume needs a store", function* () {
  expect((yield* Effect.flip(collect(Table.changes(yield* Table.make(), { resume: "x" })))).message).toMatch(
    /Store.layer/
  )
})

describe("a schedule", () => {
  const MINUTE = 60_000
  /** The minutes at which it ticks while it is up, in lives from one minute to another. */
  const ticksIn = (ticks, lives) =>
    Effect.gen(function* () {
      const [place, minutes] = [newFile(), []]
      for (const [from, to] of lives) {
        yield* TestClock.setTime(from * MINUTE)
        const note = () => Effect.map(TestClock.currentTimeMillis, (now) => minutes.push(now / MINUTE))
        yield* life(
          place,
          function* () {
            const fiber = yield* Effect.fork(Stream.runForEach(ticks, note))
            for (let minute = from; minute < to; minute++) yield* Effect.zipRight(settle, TestClock.adjust(MINUTE))
            yield* Effect.zipRight(settle, Fiber.interrupt(fiber))
          },
          { sync: "normal" }
        )
      }
      return minutes
    })
  const lives = [
    [0, 1],
    [1, 3],
    [7, 9]
  ]
  const cases = [
    ["at a fixed rate", (options) => Tick.fixedRate("2 minutes", options), [2, 7, 8], [2, 8]],
    ["with a fixed delay", (options) => Tick.fixedDelay("2 minutes", options), [2, 7, 9], [2, 9]],
    ["by cron", (options) => Tick.cron("*/2 * * * *", options), [2, 7, 8], [2, 8]]
  ]
  for (const [name, make, madeUp, skipped] of cases) {
    flow(`${name} keeps its pace across restarts, and makes up a missed run once or not at all`, function* () {
      expect(yield* ticksIn(make({ resume: "report" }), lives)).toEqual(madeUp)
      expect(yield* ticksIn(make({ resume: "report", makeUp: false }), lives)).toEqual(skipped)
    })
  }
})
