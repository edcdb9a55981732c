import { Effect } from "effect"
import * as fs from "node:fs"
import { Query, Table, View } from "tidetable"
import { describe, expect } from "vitest"
import { act, becomes, browser, cellAt, skipBrowser, textsOf } from "../support/browser.js"
import { liveFlow, range } from "../support/harness.js"
import { counting } from "../support/serving.js"

describe.skipIf(skipBrowser)("exploring in Chromium", () => {
  const open = browser()
  const harbour = Effect.gen(function* () {
    const table = yield* Table.make({ name: "harbour" })
    yield* Table.append(table, [
      { ship: "Ada", port: "Oban", fee: 1.5, paid: true, at: new Date("2024-03-01T20:00:00Z") },
      { ship: "Bess", port: "Cork", fee: -20.125, paid: false, at: new Date("2024-03-02T10:00:00Z") },
      { ship: "Cleo", port: "Oban", fee: 300, paid: null, at: new Date("2024-03-03T10:00:00Z") }
    ])
    return { table, ...(yield* View.serve(table, { token: "t" })) }
  })
  const header = (page, name) => page.getByRole("columnheader", { name, exact: true })
  const click = (page, name) => act(() => page.getByRole("button", { name, exact: true }).click())
  const ships = (page, names) =>
    becomes(async () => (await page.locator('.tt-cell[data-column="ship"]').allTextContents()).join(" "), names)
  const headers = (page, names) =>
    becomes(async () => (await page.locator(".tt-header").allTextContents()).join(" "), names)
  const press = (page, ...keys) => Effect.forEach(keys, (key) => act(() => page.keyboard.press(key)))
  const filter = (page, column, label, fields = {}) =>
    act(async () => {
      await page.getByRole("button", { name: `Filter and options for ${column}` }).click()
      await page.getByLabel("Show rows whose value").selectOption({ label })
      for (const [name, value] of Object.entries(fields)) await page.getByLabel(name, { exact: true }).fill(value)
      await page.getByRole("button", { name: "Apply" }).click()
    })

  liveFlow("clicks sort, live, for this browser alone, and the URL has it", function* () {
    const { table, url } = yield* harbour
    const [page, other] = [yield* open(url), yield* open(url)]
    yield* act(() => header(page, "port").click())
    yield* ships(page, "Bess Ada Cleo")
    yield* act(() => header(page, "fee").click({ modifiers: ["Shift"], clickCount: 2 }))
    yield* ships(page, "Bess Cleo Ada")
    yield* Table.append(table, [{ ship: "Dora", port: "Oban", fee: 7 }])
    yield* ships(other, "Ada Bess Cleo Dora")
    yield* act(() => page.reload())
    yield* ships(page, "Bess Cleo Dora Ada")
    yield* becomes(
      () => Promise.all(["ship", "port", "fee"].map((name) => header(page, name).getAttribute("aria-sort"))),
      ["none", "ascending", "descending"]
    )
    yield* becomes(() => page.getByRole("rowheader").allTextContents(), ["1", "2", "3", "4"])
    yield* act(() => cellAt(page, "ship", 2).click())
    yield* press(page, "Shift+ArrowDown", "Control+c")
    yield* becomes(() => page.evaluate(() => navigator.clipboard.readText()), "Cleo\nDora")
    yield* act(() => page.goBack())
    yield* ships(page, "Bess Ada Dora Cleo")
    const { x, y } = yield* act(() => page.locator('[data-resize-column="ship"]').boundingBox())
    yield* act(async () => {
      await page.mouse.move(x + 2, y + 9)
      await page.mouse.down()
      await page.mouse.move(x - 28, y + 9)
      await page.mouse.up()
    })
    yield* becomes(async () => (await cellAt(page, "ship", 0).boundingBox()).width, 70)
    expect(new URL(page.url()).searchParams.getAll("sort")).toEqual(["asc:port", "asc:fee"])
  })

  liveFlow("each column has a filter for its type, and dates follow the zone", function* () {
    const page = yield* open((yield* harbour).url, { timezoneId: "Asia/Tokyo" })
    yield* filter(page, "fee", "is between", { From: "-100", To: "many" })
    yield* becomes(
      () => page.getByLabel("To", { exact: true }).evaluate((input) => input.validationMessage),
      "Give a number, such as -1234.5"
    )
    yield* act(() => page.getByLabel("To", { exact: true }).fill("2"))
    yield* click(page, "Apply")
    yield* ships(page, "Ada Bess")
    yield* filter(page, "paid", "is true")
    yield* becomes(
      async () => [await page.getAttribute(".tt-grid", "aria-rowcount"), await page.textContent(".tt-unseen")],
      ["2", "1 of 3 rows · 5 columns"]
    )
    yield* click(page, "Reset")
    yield* filter(page, "at", "is on", { Date: "2024-03-02" })
    yield* ships(page, "Bess")
    yield* act(() => page.getByLabel("Time zone").selectOption("local"))
    yield* ships(page, "Ada Bess")
    yield* act(() => page.reload())
    yield* becomes(() => cellAt(page, "at", 0).textContent(), "2024-03-02 05:00:00")
    yield* click(page, "Remove the filter at is on 2024-03-02")
    yield* ships(page, "Ada Bess Cleo")
  })

  liveFlow("the keyboard alone sorts, filters and searches", function* () {
    const page = yield* open((yield* harbour).url)
    const focus = () =>
      page.$eval("#tt-focus", (cell) => [
        cell.textContent,
        getComputedStyle(cell).outlineColor,
        document.activeElement.role
      ])
    yield* ships(page, "Ada Bess Cleo")
    yield* press(page, "ArrowUp", "Enter", "Space")
    yield* ships(page, "Cleo Bess Ada")
    yield* press(page, "ArrowRight", "Alt+ArrowDown")
    yield* act(() => page.getByRole("dialog", { name: "port" }).waitFor())
    yield* press(page, "o", "b", "Enter")
    yield* ships(page, "Cleo Ada")
    yield* becomes(focus, ["port", "rgb(11, 114, 133)", "grid"])
    yield* press(page, "/", "a", "d", "Enter")
    yield* ships(page, "Ada")
    yield* press(page, "ArrowDown")
    yield* becomes(focus, ["Oban", "rgb(11, 114, 133)", "grid"])
    yield* act(() => page.goBack())
    yield* ships(page, "Cleo Ada")
    yield* becomes(() => page.getByRole("searchbox").inputValue(), "")
  })

  liveFlow("at a phone's width columns are hidden and pinned, and a download has what is shown", function* () {
    const page = yield* open((yield* harbour).url, { viewport: { width: 360, height: 640 }, hasTouch: true })
    const overflows = () =>
      page.$$eval(".tt-tools > *, .tt-search, dialog, dialog button", (all) =>
        all.some((one) => one.getBoundingClientRect().right > innerWidth)
      )
    yield* ships(page, "Ada Bess Cleo")
    yield* click(page, "Columns")
    yield* act(() => page.getByRole("checkbox", { name: "port" }).uncheck())
    yield* click(page, "Pin fee")
    yield* becomes(overflows, false)
    yield* click(page, "Close")
    yield* act(() => page.reload())
    yield* headers(page, "fee ship paid at")
    yield* act(() => page.$eval(".tt-grid", (grid) => (grid.scrollLeft = 60)))
    yield* becomes(
      () => Promise.all(["fee", "ship"].map(async (name) => (await cellAt(page, name, 0).boundingBox()).x)),
      [44, 84]
    )
    yield* act(() => page.getByRole("searchbox").fill("cork"))
    yield* ships(page, "Bess")
    yield* click(page, "Download")
    const [download] = yield* Effect.all([act(() => page.waitForEvent("download")), click(page, "CSV")], {
      concurrency: 2
    })
    expect([download.suggestedFilename(), fs.readFileSync(yield* act(() => download.path()), "utf8")]).toEqual([
      "harbour.csv",
      "fee,ship,paid,at\n-20.125,Bess,false,2024-03-02T10:00:00.000Z\n"
    ])
  })

  liveFlow("a paused table can be scrolled while writes go on, and then resumes", function* () {
    const table = yield* counting(300)
    const page = yield* open((yield* View.serve(table)).url)
    yield* click(page, "Pause")
    yield* becomes(
      () => page.getByRole("status").textContent(),
      expect.stringMatching(/^Paused at \d\d:\d\d:\d\d UTC$/)
    )
    yield* Table.setMany(
      table,
      range(301, (row) => ["n", row, "new"])
    )
    yield* act(() => page.getByRole("grid").press("Control+End"))
    yield* becomes(async () => (await textsOf(page)).at(-1), ["299", "299"])
    yield* click(page, "Resume")
    yield* becomes(async () => (await textsOf(page)).at(-1), ["300", "new"])
  })

  liveFlow("numbers line up on the point, a derived table's rows are counted, and a bad URL is harmless", function* () {
    const { table } = yield* harbour
    const { url } = yield* View.serve(yield* Table.derive(Query.where(Query.from(table), () => true)))
    const junk = [
      "filter={",
      'filter=["fee","gt","x"]',
      'filter=["fee","toString"]',
      "filter=[1]",
      "sort=up",
      "sort=asc:<b>none",
      "paused=%00",
      "time=%",
      "hide=none"
    ]
    const page = yield* open(`${url}?${junk.join("&")}`)
    yield* ships(page, "Ada Bess Cleo")
    yield* becomes(() => page.getByRole("rowheader").allTextContents(), ["1", "2", "3"])
    yield* becomes(() => page.locator(".tt-missing").allTextContents(), ["<b>none"])
    const points = yield* act(() =>
      page.$$eval('.tt-cell[data-column="fee"]', (cells) =>
        cells.map(({ firstChild }) => {
          const whole = new Range()
          whole.setStart(firstChild, 0)
          whole.setEnd(firstChild, firstChild.data.split(".")[0].length)
          return whole.getBoundingClientRect().right
        })
      )
    )
    expect(Math.max(...points) - Math.min(...points)).toBeLessThan(1)
  })

  liveFlow("a long sort shows its progress", function* () {
    let isSlow = false
    const transformCells = (n) => {
      if (isSlow) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.5)
      return n
    }
    const page = yield* open((yield* View.serve(yield* View.make(yield* counting(100_000), { transformCells }))).url)
    yield* act(() => cellAt(page, "n", 0).waitFor())
    isSlow = true
    yield* act(() => header(page, "n").click({ clickCount: 2 }))
    yield* becomes(
      async () => [await page.getByRole("progressbar").isVisible(), await page.getAttribute(".tt-grid", "aria-busy")],
      [true, "true"]
    )
    isSlow = false
    yield* becomes(
      async () => [(await textsOf(page))[0], await page.getByRole("progressbar").isVisible()],
      [["1", "99999"], false]
    )
  })
})
