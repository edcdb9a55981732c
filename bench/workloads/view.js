import { Effect, Schema } from "effect"
import * as fs from "node:fs"
import { delimiter, join } from "node:path"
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

export default [
  workload("view, offered 50,000 changes/s", 75_000, 10, 50_000),
  workload("view, writing flat out", 600_000, 10, undefined)
]
