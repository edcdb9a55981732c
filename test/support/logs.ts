import { FileSystem } from "@effect/platform"
import { Clock, Effect, Fiber, Schema } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Csv, Table } from "tidetable"
import { eventually, range, rowsOf, temporaryFolder } from "./harness.js"
import { life, newFile } from "./stores.js"

export const Line = Schema.Struct({ n: Schema.Int, text: Schema.String })

export const HEADER = "n,text\n"

/** A log of numbered rows, and what logrotate does to one. */
export class Log {
  folder = temporaryFolder()
  path = join(this.folder, "app.log")
  count = 0

  constructor(header = HEADER, line = (n) => `${n},row ${n}\n`) {
    Object.assign(this, { header, line })
  }

  get written() {
    return range(this.count)
  }

  rows(count) {
    return range(count, () => this.line(this.count++)).join("")
  }

  write(count, suffix = "") {
    const path = this.path + suffix
    const isNew = !fs.existsSync(path) || fs.statSync(path).size === 0
    fs.appendFileSync(path, (isNew ? this.header : "") + this.rows(count))
  }

  /** Makes room for `app.log.1`. */
  shift() {
    for (let turn = 30; turn > 0; turn--)
      for (const end of ["", ".gz"])
        if (fs.existsSync(`${this.path}.${turn}${end}`)) this.move(`.${turn}${end}`, `.${turn + 1}${end}`)
  }

  move(from, to) {
    fs.renameSync(this.path + from, this.path + to)
  }

  remove(suffix) {
    fs.rmSync(this.path + suffix)
  }

  rotate() {
    this.shift()
    this.move("", ".1")
  }

  copy() {
    this.shift()
    fs.copyFileSync(this.path, `${this.path}.1`)
  }

  truncate() {
    fs.truncateSync(this.path)
  }

  gzipOf(suffix) {
    return gzipSync(fs.readFileSync(this.path + suffix))
  }

  compress(suffix) {
    const { atime, mtime } = fs.statSync(this.path + suffix)
    fs.writeFileSync(`${this.path}${suffix}.gz`, this.gzipOf(suffix))
    fs.utimesSync(`${this.path}${suffix}.gz`, atime, mtime)
    this.remove(suffix)
  }
}

export const makeOld = (path, seconds = 3600) => fs.utimesSync(path, new Date(), Date.now() / 1000 - seconds)

const LONGEST_STEP = 100_000_000n

/** Real nanoseconds, in which a stall of the host counts for a tenth of a second at most, and so ends no period of grace. */
const withoutStalls = (clock) => {
  let [last, lost] = [clock.unsafeCurrentTimeNanos(), 0n]
  return () => {
    const now = clock.unsafeCurrentTimeNanos()
    if (now - last > LONGEST_STEP) lost += now - last - LONGEST_STEP
    last = now
    return now - lost
  }
}

/** Runs sources on a clock that can be put forward, and counts what they do to files. */
export class Observer {
  warnings = []
  listings = 0
  bytes = 0
  open = 0
  mostOpen = 0
  skipped = 0n
  /** The paths that may not be opened. */
  forbidden = new Set()
  options = { pollInterval: 1, onWarning: (warning) => Effect.sync(() => this.warnings.push(warning)) }

  watch(effect) {
    const live = Clock.make()
    const nanos = withoutStalls(live)
    const clock = Object.assign(Object.create(live), {
      unsafeCurrentTimeNanos: () => nanos() + this.skipped
    })
    const counted = (file) =>
      Object.create(file, {
        seek: { value: file.seek.bind(file) },
        read: { value: (buffer) => Effect.tap(file.read(buffer), (length) => void (this.bytes += Number(length))) }
      })
    const held = Effect.acquireRelease(
      Effect.sync(() => (this.mostOpen = Math.max(this.mostOpen, ++this.open))),
      () => Effect.sync(() => this.open--)
    )
    return Effect.updateService(Effect.withClock(effect, clock), FileSystem.FileSystem, (real) => ({
      ...real,
      readDirectory: (path) => Effect.tap(real.readDirectory(path), () => void this.listings++),
      open: (path, options) =>
        // Not even root may open a file as a folder.
        Effect.map(Effect.zipLeft(real.open(this.forbidden.has(path) ? `${path}/x` : path, options), held), counted)
    }))
  }

  /** Starts to follow, and gives an effect that waits for some polls, or fails with the source. */
  follow(table, paths, options = {}, format = Csv) {
    const ingest = format.ingest(table, paths, { ...this.options, follow: true, ...options })
    return Effect.map(Effect.forkScoped(this.watch(ingest)), (fiber) => Effect.raceFirst(this.polls, Fiber.join(fiber)))
  }

  get polls() {
    return Effect.suspend(() => {
      const { listings } = this
      return eventually(Effect.sync(() => this.listings >= listings + 8))
    })
  }

  skip(seconds) {
    return Effect.sync(() => void (this.skipped += BigInt(seconds * 1e9)))
  }
}

export const lines = Table.make({ name: "lines", schema: Line, durable: true })

export const numbersIn = (table) => Effect.map(rowsOf(table), (rows) => rows.map(({ n }) => n))

/**
 * Plays a script, which is a generator that changes files, and yields where a source is to catch up. It gives the numbers of the
 * rows that came. The source is one process that follows; or at each yield a new one, which follows or does not.
 */
export const play = (script, paths, mode, observer = new Observer(), format = Csv) => {
  const place = newFile()
  const inLife = (body) => life(place, body, { sync: "normal" })
  if (mode === "followed")
    return inLife(function* () {
      const table = yield* lines
      script.next()
      const caughtUp = yield* observer.follow(table, paths, {}, format)
      do yield* caughtUp
      while (!script.next().done)
      yield* caughtUp
      return yield* numbersIn(table)
    })
  const once = inLife(function* () {
    const table = yield* lines
    const follows = (typeof mode === "function" ? mode() : mode) === "followed across restarts"
    yield* follows
      ? Effect.flatten(observer.follow(table, paths, {}, format))
      : observer.watch(format.ingest(table, paths, observer.options))
    return yield* numbersIn(table)
  })
  return Effect.gen(function* () {
    while (!script.next().done) yield* once
    return yield* once
  })
}
