/* global fetch */
import { Effect, Schema } from "effect"
import * as fs from "node:fs"
import { delimiter, join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { Html, Table, View } from "../../dist/index.js"
import { batchesOf, program, random, rounds, times } from "../support.js"

const ROWS = 1_000_000
const columns = times(5, (i) => `c${i}`)
const executablePath = process.env.PATH.split(delimiter)
  .map((folder) => join(folder, "chromium"))
  .find(fs.existsSync)

/** One change in a hundred is to a row in sight, so that the whole window changes from each frame to the next. */
const changes = (count, batch) => (round) => {
  const next = random(2 + round)
  const row = () => Math.floor(next() * (next() < 0.01 ? 40 : ROWS))
  return batchesOf(
    times(count, () => [columns[Math.floor(next() * 5)], row(), next() * 200 - 100]),
    batch
  )
}

const total = (batches) => batches.reduce((sum, cells) => cells.reduce((part, cell) => part + cell[2], sum), 0)

/** Chromium on a view whose every cell is transformed. It gives a count of the frames that the page has had. */
function* watch(table) {
  const transformCells = (n) => Html.element("span", { style: n < 0 ? "color: red" : null }, n.toFixed(2))
  const { url } = yield* View.serve(yield* View.make(table, { transformCells }))
  const { chromium } = yield* Effect.promise(() => import("playwright-core"))
  const args = ["gpu", "quic", "background-networking", "component-update", "sync"].map((what) => `--disable-${what}`)
  const browser = yield* Effect.acquireRelease(
    Effect.promise(() => chromium.launch({ executablePath, args })),
    (browser) => Effect.promise(() => browser.close())
  )
  const page = yield* Effect.promise(() => browser.newPage({ viewport: { width: 1280, height: 900 } }))
  yield* Effect.promise(() => page.goto(url).then(() => page.waitForSelector(".tt-html")))
  yield* Effect.promise(() => page.evaluate("performance.setResourceTimingBufferSize(1e6)"))
  return Effect.promise(() => page.evaluate('performance.getEntriesByType("resource").length'))
}

/** With a `rate`, each commit waits for its time. */
const writing = (count, batch, rate, isWatched) => () =>
  program(function* (timed) {
    const schema = Schema.Struct(Object.fromEntries(columns.map((column) => [column, Schema.Number])))
    const table = yield* Table.make({ schema })
    const next = random(1)
    for (let i = 0; i < ROWS; i += 10_000)
      yield* Table.append(
        table,
        times(10_000, () => Object.fromEntries(columns.map((column) => [column, next()])))
      )
    const frames = isWatched ? yield* watch(table) : undefined
    const results = yield* timed(
      function* (batches) {
        const start = performance.now()
        for (let i = 0; i < batches.length; i++) {
          const early = rate && start + (1000 * i * batch) / rate - performance.now()
          if (early > 0) yield* Effect.sleep(early)
          yield* Table.setMany(table, batches[i])
        }
        return total(batches)
      },
      changes(count, batch)
    )
    const seconds = results.reduce((sum, { cost }) => sum + cost / 1000, 0)
    if (frames && (yield* frames) < 4 * seconds) throw new Error("The browser got fewer than 4 frames a second")
    return results
  })

const workload = (name, count, batch, rate) => ({
  name,
  count,
  must: 0.8,
  aim: 0.95,
  skip: executablePath === undefined && "it needs chromium on the PATH",
  plain: () => rounds(total, changes(count, batch)),
  tidetable: writing(count, batch, rate, true),
  peers: { "no browser": writing(count, batch, rate, false) }
})

const LARGE_EXPLORATIONS = {
  "sort by a number": { sort: [{ column: "fee", direction: "desc" }] },
  "sort by a text": { sort: [{ column: "customer", direction: "asc" }] },
  "sort by two columns": { sort: ["port", "at"].map((column) => ({ column, direction: "asc" })) },
  "search for a word": { search: "bergen" },
  "search for digits": { search: "4711" }
}

const post = (url, message) =>
  fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(message) })

/** Asks as the page does, until there are rows. It gives their number. */
const firstAnswer = async (url, own) => {
  const exploration = { sort: [], filters: [], search: "", zone: null, hidden: [], pinned: [], pause: null, ...own }
  const window = { firstRow: 0, rows: 50, firstColumn: 0, columns: 10 }
  const message = { view: "orders", exploration, window, have: [], wait: false }
  for (;;) {
    const response = await post(`${url}grid`, message)
    const parts = (await response.json()).map(([, part]) => part)
    if (parts[1].problem !== null) throw new Error(parts[1].problem)
    if (parts.some(({ part }) => part === "shape")) return parts[0].rows
    await sleep(30)
  }
}

const download = async (url, format) => {
  const ticket = await (await post(`${url}download`, { view: "orders", format })).text()
  let bytes = 0
  for await (const chunk of (await fetch(`${url}file?ticket=${ticket}`)).body) bytes += chunk.length
  return `${(bytes / 1e6).toFixed(0)} MB`
}

/** A writer commits every millisecond meanwhile. Its stall is the longest time between two of its commits. */
const exploring = () =>
  program(function* () {
    const { Date: at, Int: id, Number: fee, String: text } = Schema
    const schema = Schema.Struct({ id, customer: text, port: text, fee, at })
    const table = yield* Table.make({ name: "orders", schema })
    const next = random(1)
    const order = (id) => ({
      id,
      customer: `customer ${Math.floor(next() * ROWS)}`,
      port: ["Bergen", "Cork", "Gdansk", "Oban", "Vigo"][Math.floor(next() * 5)],
      fee: next() * 1000,
      at: new Date(1.7e12 + Math.floor(next() * 3e10))
    })
    for (let from = 0; from < ROWS; from += 10_000)
      yield* Table.append(
        table,
        times(10_000, (i) => order(from + i))
      )
    let [last, stall] = [0, 0]
    const write = Effect.suspend(() => {
      stall = Math.max(stall, performance.now() - last)
      last = performance.now()
      return Table.set(table, "fee", Math.floor(next() * ROWS), next() * 1000)
    })
    yield* Effect.forkScoped(Effect.forever(Effect.delay(write, 1)))
    const measure = (name, mostSeconds, ask) =>
      Effect.gen(function* () {
        const { url } = yield* View.serve(table)
        yield* Effect.promise(() => firstAnswer(url, {}))
        const start = performance.now()
        last = start
        stall = 0
        const outcome = yield* Effect.promise(() => ask(url))
        const seconds = (performance.now() - start) / 1000
        const verdict = seconds <= (mostSeconds ?? Infinity) && stall <= 100 ? "reached" : "MISSED"
        const figures = `${outcome} in ${seconds.toFixed(2)} s, longest stall of a writer ${stall.toFixed(0)} ms`
        console.log(
          `${`explore, ${name}`.padEnd(34)}  ${figures}  ${verdict} (${mostSeconds ? `${mostSeconds} s, ` : ""}100 ms)`
        )
      }).pipe(Effect.scoped)
    for (const [name, own] of Object.entries(LARGE_EXPLORATIONS))
      yield* measure(name, 3, async (url) => `a first answer of ${await firstAnswer(url, own)} rows`)
    for (const format of ["csv", "parquet"])
      yield* measure(`download ${format}`, undefined, (url) => download(url, format))
  })

export default [
  { name: "explore 1M rows", report: exploring },
  workload("view, offered 50,000 changes/s", 75_000, 10, 50_000),
  workload("view, writing flat out", 600_000, 10, undefined)
]
