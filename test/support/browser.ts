import { Effect } from "effect"
import * as fs from "node:fs"
import { delimiter, join } from "node:path"
import { chromium } from "playwright-core"
import { afterAll, beforeAll, expect, onTestFinished } from "vitest"

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .map((folder) => join(folder, "chromium"))
  .find(fs.existsSync)

export const skipBrowser = executablePath === undefined && !process.env.CI

if (skipBrowser) console.warn("Skipping the tests that need a browser: install Debian's package chromium")

const args = ["gpu", "quic", "background-networking", "component-update", "sync"].map((what) => `--disable-${what}`)

/** A Chromium for the tests of one `describe`. It gives a function that opens a page, which must throw no errors. */
export const browser = () => {
  let running
  beforeAll(async () => void (running = await chromium.launch({ executablePath, args })), 60_000)
  afterAll(() => running?.close())
  return (url, options = {}) =>
    Effect.promise(async () => {
      const context = await running.newContext({
        viewport: { width: 900, height: 600 },
        permissions: ["clipboard-read", "clipboard-write"],
        ...options
      })
      const errors = []
      onTestFinished(async () => {
        await context.close()
        expect(errors).toEqual([])
      })
      const page = await context.newPage()
      page.on("pageerror", (error) => errors.push(error.stack))
      await page.goto(url)
      await page.waitForSelector("[data-connection=live]")
      return page
    })
}

export const act = (step) => Effect.promise(async () => step())

/** Waits until what `read` gives equals a value. */
export const becomes = (read, value) => act(() => expect.poll(read, { timeout: 20_000, interval: 25 }).toEqual(value))

export const cellAt = (page, column, row) => page.locator(`[data-row="${row}"] [data-column="${column}"]`)

/** The texts of the rows that the page holds, each with its index in front. */
export const textsOf = (page) =>
  page.$$eval(".tt-row", (rows) => rows.map((row) => [...row.children].map((cell) => cell.textContent)))
