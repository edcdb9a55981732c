import { Effect, Fiber, Queue, Schema, Stream } from "effect"
import { Aggregate, Query, Source, Table, View } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect } from "vitest"
import { act, becomes, browser, skipBrowser } from "../support/browser.js"
import { liveFlow, range } from "../support/harness.js"
import { countPer, hit, hitTable } from "../support/hits.js"
import { counting } from "../support/serving.js"

describe.skipIf(skipBrowser)("the pipeline's page in Chromium", () => {
  const open = browser()
  const show = (served, options) =>
    Effect.flatMap(View.serve(served), ({ url }) => open(`${url}?page=pipeline`, options))
  const cellsOf = (page, table) => () =>
    page
      .locator(`table[aria-label="${table}"] tbody tr`)
      .evaluateAll((rows) =>
        rows.map((row) => [...row.querySelectorAll(".tt-label > a")].map((cell) => cell.textContent))
      )
  const sourceOf = (table, name) =>
    Effect.tap(Queue.unbounded(), (queue) => {
      const next = Effect.flatMap(queue, (batch) => (batch.rows ? Effect.succeed(batch) : Effect.fail(batch)))
      return Effect.forkScoped(
        Source.ingest(table, { name, position: Schema.Int, read: () => Stream.repeatEffect(next) })
      )
    })

  liveFlow("a lone view leads to it, and it follows a source, its lanes and a window", function* () {
    const hits = yield* hitTable()
    const counts = yield* Table.derive(countPer(5)(Query.from(hits)), { name: "counts" })
    const source = yield* sourceOf(hits, "feed")
    const page = yield* Effect.flatMap(View.serve(counts, { token: "t" }), ({ url }) => open(url))
    yield* act(() => page.getByRole("link", { name: "Pipeline" }).click())
    const connections = cellsOf(page, "Sources and sinks")
    yield* becomes(connections, [["feed", "hits", "Running", "0", "0", "–", ""]])

    yield* source.offer({ lanes: ["east", "west"], lane: "west", rows: [hit(2), hit(1)], behind: 1200 })
    const flowing = Effect.delay(source.offer({ lane: "east", rows: [hit(30)] }), "100 millis")
    const writer = yield* Effect.fork(Effect.forever(flowing))
    yield* becomes(connections, [
      ["feed", "hits", "Running", expect.stringMatching(/[1-9]/), expect.any(String), "1,200 rows", ""]
    ])
    yield* becomes(cellsOf(page, "Lanes"), [
      ["west", "Holds it back", expect.any(String), "1970-01-01 00:02:00 UTC"],
      ["east", "Active", expect.any(String), "1970-01-01 00:30:00 UTC"]
    ])
    const time = () => page.getByRole("region", { name: "Event time" }).textContent()
    yield* becomes(
      time,
      expect.stringMatching(/2 lanes · 1 late row.*The oldest open window ends at 1970-01-01 00:05:00/)
    )
    yield* Fiber.interrupt(writer)
    yield* source.offer(new Error("The broker is down"))
    yield* becomes(async () => (await connections())[0].at(-1), "The broker is down")
    yield* act(() => page.locator("#time").getByRole("link", { name: "counts" }).click())
    yield* becomes(() => page.getByRole("grid").count(), 1)
  })

  liveFlow("the keyboard opens a plan and a long list, and keeps its place when the ranking changes", function* () {
    const [numbers, rival] = [yield* counting(20), yield* counting(1, "rival")]
    yield* Table.derive(Query.groupBy(Query.from(numbers), "n", { count: Aggregate.count() }), { name: "groups" })
    for (const i of range(9)) yield* counting(0, `empty ${i}`)
    const page = yield* show(numbers)
    const press = (...keys) => Effect.forEach(keys, (key) => act(() => page.keyboard.press(key)))
    const focused = () => page.evaluate(() => document.activeElement.querySelector("a")?.textContent)
    const ranking = () => page.locator("summary .tt-label > a").allTextContents()
    yield* press("Tab", "Tab", "Enter", "Tab", "Enter")
    yield* becomes(focused, "groups")
    yield* becomes(
      () => page.locator("details[open] tbody tr").allTextContents(),
      ["result20", 'groupBy "n": count = count()40', 'table "numbers"0']
    )

    yield* press("Tab", "Tab")
    yield* Table.append(
      rival,
      range(500, (n) => ({ n }))
    )
    yield* becomes(async () => (await ranking()).slice(0, 3), ["rival", "groups", "numbers"])
    yield* becomes(focused, "rival")
    yield* press(...range(10, () => "Tab"), "Enter")
    yield* becomes(async () => (await ranking()).length, 12)
  })

  liveFlow("at a phone's width it shows a cluster, and long names and markup are text that fits", function* () {
    const name = `<img src=x>${"long".repeat(30)}`
    const hits = yield* hitTable({ name })
    const source = yield* sourceOf(hits, name)
    yield* source.offerAll([{ lane: name, rows: [hit(1)] }, new Error(name)])
    yield* Table.derive(countPer(5)(Query.from(hits)))
    const inputs = { items: Cluster.table({ schema: Schema.Struct({ id: Schema.Int }), key: "id", by: "id" }) }
    const outputs = ({ items }) => ({ all: Query.from(items) })
    const cluster = yield* Cluster.local(Cluster.define({ name: "shop", partitions: 1, inputs, outputs }))
    const page = yield* show([hits, yield* cluster.status], { viewport: { width: 360, height: 700 } })
    yield* cluster.write("items", { upsert: [{ id: 1 }, { id: 2 }] })
    yield* becomes(
      async () => (await cellsOf(page, "Partitions")())[0].slice(0, 3),
      ["Partition 0", "this process", "2"]
    )
    yield* becomes(
      async () => (await cellsOf(page, "Sources and sinks")())[0].filter((text) => text === name).length,
      3
    )
    const overflowing = () =>
      page.$$eval(
        "html, main, .tt-card:not(.tt-drawing)",
        (all) => all.filter((each) => each.scrollWidth > each.clientWidth).length
      )
    yield* becomes(() => Promise.all([overflowing(), page.locator("img").count()]), [0, 0])
  })
})
