import { Effect, Option, Stream } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Aggregate, Csv, Query, Table } from "tidetable"
import { describe, expect } from "vitest"
import { eventually, liveFlow, range, rowsOf, temporaryFolder } from "../support/harness.js"
import { HEADER, Line, Log, makeOld, Observer } from "../support/logs.js"
import { life, newFile } from "../support/stores.js"

const events = (options = {}) => Table.events({ name: "events", schema: Line, time: "n", ...options })
const watermarkOf = (table) => Effect.map(Table.watermark(table), (time) => Option.getOrNull(Option.map(time, Number)))
const textOf = (times, width = 1) => HEADER + times.map((n) => `${n},${"x".repeat(width)}\n`).join("")
const countOf = (table) =>
  Effect.map(Table.derive(Query.groupBy(Query.from(table), [], { rows: Aggregate.count() })), (totals) =>
    Effect.map(rowsOf(totals), ([row]) => row?.rows ?? 0)
  )

/** The watermark after each commit. */
const watermarks = (table) =>
  Effect.gen(function* () {
    const seen = []
    const commits = yield* Table.subscribe(table, { capacity: 1 })
    yield* Effect.forkScoped(
      Stream.runForEach(commits, () => Effect.map(watermarkOf(table), (time) => seen.push(time)))
    )
    return seen
  })

const longestStep = (times) => Math.max(...times.map((time, i) => (time ?? 0) - (times[i - 1] ?? 0)))

describe("the lanes of followed files", () => {
  liveFlow("are all declared before a row is written, also if there are more than can be open", function* () {
    const [folder, observer, table] = [temporaryFolder(), new Observer(), yield* events()]
    for (const n of range(90)) fs.writeFileSync(join(folder, `part-${100 + n}`), textOf([1000 - n, 2000 - n]))
    const count = yield* countOf(table)
    yield* observer.follow(table, folder)
    yield* eventually(Effect.map(watermarkOf(table), (time) => time === 1911))
    expect([yield* count, yield* rowsOf(table.late)]).toEqual([180, []])
  })

  liveFlow("retire after a quiet minute or a rotation, and come back when they grow", function* () {
    const [folder, observer, table] = [temporaryFolder(), new Observer(), yield* events()]
    const [a, b] = [join(folder, "a.log"), join(folder, "b.log")]
    fs.writeFileSync(a, textOf([10]))
    fs.writeFileSync(b, textOf([20]))
    const watermark = Effect.zipRight(yield* observer.follow(table, join(folder, "*.log")), watermarkOf(table))
    const after = (seconds, path, time) =>
      Effect.gen(function* () {
        yield* observer.skip(seconds)
        fs.appendFileSync(path, `${time},x\n`)
        return yield* watermark
      })
    expect(yield* watermark).toBe(10)
    expect(yield* after(40, b, 30)).toBe(10)
    expect(yield* after(21, b, 40)).toBe(40)
    yield* after(0, a, 41)
    expect(yield* after(0, b, 50)).toBe(41)
    fs.renameSync(a, `${a}.1`)
    expect(yield* watermark).toBe(41)
    expect(yield* after(2, b, 60)).toBe(60)
    expect(yield* rowsOf(table.late)).toEqual([])
  })

  const backlogs = {
    "side by side": { "a.log": range(20_000, (n) => 2 * n), "b.log": range(20_000, (n) => 2 * n + 1) },
    "one after another": { "app.log.1.gz": range(20_000), "app.log": range(20_000, (n) => 20_000 + n) }
  }
  for (const [name, files] of Object.entries(backlogs))
    liveFlow(`close windows as a backlog is read: two files ${name}`, function* () {
      const [folder, observer, table] = [temporaryFolder(), new Observer(), yield* events()]
      for (const [file, times] of Object.entries(files)) {
        const text = textOf(times, 100)
        fs.writeFileSync(join(folder, file), file.endsWith(".gz") ? gzipSync(text, { level: 0 }) : text)
      }
      const [seen, count] = [yield* watermarks(table), yield* countOf(table)]
      yield* observer.follow(table, folder)
      yield* eventually(Effect.sync(() => seen.at(-1) >= 39_998))
      expect([yield* count, yield* rowsOf(table.late)]).toEqual([40_000, []])
      expect(longestStep(seen)).toBeLessThan(8000)
    })

  liveFlow("close windows as a backlog is read that was rotated while the source was down", function* () {
    const [log, place] = [new Log(HEADER, (n) => `${n},${"x".repeat(100)}\n`), newFile()]
    const following = life(place, function* () {
      const table = yield* events({ durable: true })
      const [seen, observer] = [yield* watermarks(table), new Observer()]
      yield* observer.follow(table, log.path)
      const step = Effect.zipRight(observer.skip(0.1), watermarkOf(table))
      yield* eventually(Effect.map(step, (time) => time === log.count - 1))
      expect(yield* rowsOf(table.late)).toEqual([])
      return seen
    })
    log.write(1)
    yield* following
    log.write(20_000)
    log.rotate()
    log.write(1)
    expect(longestStep(yield* following)).toBeLessThan(8000)
  })

  liveFlow("are held back by an empty file only as far as the file before it has got", function* () {
    const [folder, place] = [temporaryFolder(), newFile()]
    const [a, b] = [join(folder, "a.log"), join(folder, "b.log")]
    const following = life(place, function* () {
      const [table, observer] = [yield* events({ durable: true }), new Observer()]
      const caughtUp = yield* observer.follow(table, join(folder, "*.log"))
      for (const seconds of [3, 0]) yield* Effect.zipRight(caughtUp, observer.skip(seconds))
      return yield* watermarkOf(table)
    })
    for (const path of [a, b]) fs.writeFileSync(path, textOf([10]))
    yield* following
    fs.appendFileSync(a, "50,x\n")
    fs.renameSync(a, `${a}.1`)
    fs.writeFileSync(a, HEADER)
    for (const path of [a, `${a}.1`]) makeOld(path, 1)
    for (const time of [30, 70]) {
      fs.appendFileSync(b, `${time},x\n`)
      expect(yield* following).toBe(Math.min(time, 50))
    }
  })

  liveFlow("stay active across a restart", function* () {
    const [folder, place] = [temporaryFolder(), newFile()]
    const following = life(place, function* () {
      const table = yield* events({ durable: true })
      yield* Effect.flatten(new Observer().follow(table, folder))
      return yield* watermarkOf(table)
    })
    fs.writeFileSync(join(folder, "a"), textOf([10]))
    fs.writeFileSync(join(folder, "b"), textOf([20]))
    expect([yield* following, yield* following]).toEqual([10, 10])
    fs.rmSync(join(folder, "a"))
    expect(yield* following).toBe(20)
  })

  liveFlow("stop holding the watermark back once they are idle", function* () {
    const [folder, table] = [temporaryFolder(), yield* events({ idle: "200 millis" })]
    fs.writeFileSync(join(folder, "a"), textOf([10]))
    fs.writeFileSync(join(folder, "b"), textOf([1_000_000]))
    yield* Effect.forkScoped(Csv.ingest(table, folder, { follow: true, pollInterval: 5 }))
    yield* eventually(Effect.map(watermarkOf(table), (time) => time > 1_000_000))
    expect(yield* rowsOf(table.late)).toEqual([])
  })
})

liveFlow("files that are read once share a lane, which does not hold back the next source", function* () {
  const [folder, table] = [temporaryFolder(), yield* events()]
  fs.writeFileSync(join(folder, "a"), textOf([10]))
  fs.writeFileSync(join(folder, "b"), textOf([20]))
  yield* Csv.ingest(table, folder)
  yield* Table.append(yield* Table.lane(table, "next"), [{ n: 30, text: "" }])
  expect(yield* watermarkOf(table)).toBe(30)
})

liveFlow("a slow subscriber holds the reading back", function* () {
  const [log, observer, table] = [new Log(HEADER, (n) => `${n},${"x".repeat(100)}\n`), new Observer(), yield* events()]
  log.write(50_000)
  const commits = yield* Table.subscribe(table, { capacity: 1 })
  yield* observer.follow(table, log.path)
  yield* eventually(Effect.map(watermarkOf(table), (time) => time !== null))
  yield* Effect.sleep(200)
  expect(observer.bytes).toBeLessThan(1.5e6)
  yield* Effect.forkScoped(Stream.runDrain(commits))
  yield* eventually(Effect.map(watermarkOf(table), (time) => time === 49_999))
})
