import { Effect } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Parquet } from "tidetable"
import { describe, expect } from "vitest"
import { act, becomes, browser, skipBrowser, textsOf } from "../support/browser.js"
import { fileWith, liveFlow, temporaryFolder } from "../support/harness.js"
import { startNode } from "../support/processes.js"
import { programOf } from "../support/programs.js"

describe.skipIf(skipBrowser)("in Chromium", () => {
  const open = browser()
  const start = (...args) => startNode(".", "--import", "tsx", ...args)
  const view = (...args) => startNode(".", programOf("cli"), "view", ...args)
  const pageOf = (job) =>
    Effect.flatMap(
      becomes(() => /http:\S+\n/.test(job.output), true),
      () => open(/http:\S+/.exec(job.output)[0])
    )

  liveFlow("tidetable view shows a file as it is, in columns that fit, until it is interrupted", function* () {
    const job = view(
      fileWith("ship;2024;note\nAda;1,5;A rather long remark on the state of her sails\n", "dues.csv"),
      "--header",
      "yes"
    )
    const page = yield* pageOf(job)
    yield* becomes(() => textsOf(page), [["0", "Ada", "1.5", "A rather long remark on the state of her sails"]])
    yield* becomes(
      () => page.$$eval(".tt-cell", (cells) => cells.some((cell) => cell.scrollWidth > cell.clientWidth)),
      false
    )
    yield* becomes(() => page.textContent("h1"), "dues.csv")
    job.child.kill("SIGINT")
    expect(yield* act(() => job.exited)).toEqual([130, null])
  })

  liveFlow("with --follow it shows new rows, and warns of one that does not fit", function* () {
    const path = fileWith("ship,fee\nAda,1\n")
    const job = view(path, "--follow")
    const page = yield* pageOf(job)
    yield* becomes(() => textsOf(page), [["0", "Ada", "1"]])
    fs.appendFileSync(path, "Bess,2,3\nCleo,4.5\n")
    yield* becomes(async () => (await textsOf(page)).at(-1), ["1", "Cleo", "4.5"])
    yield* becomes(() => job.output, expect.stringMatching(/warning: .*data.csv: Line 3 is not shown/))
  })

  liveFlow("it shows several files of any format, and follows a folder's", function* () {
    const [logs, parquet] = [temporaryFolder(), fileWith("", "old")]
    fs.writeFileSync(join(logs, "a.gz"), gzipSync('{"ship":"Ada","fee":1}\n'))
    yield* Parquet.write(parquet, [{ ship: "Bess", fee: 2 }])
    const both = yield* pageOf(view(join(logs, "a.gz"), parquet))
    yield* becomes(
      () => textsOf(both),
      [
        ["0", "Ada", "1"],
        ["1", "Bess", "2"]
      ]
    )
    const following = yield* pageOf(view(logs, "--follow"))
    fs.writeFileSync(join(logs, "b"), '{"ship":"Cleo","fee":3}\n')
    yield* becomes(
      () => textsOf(following),
      [
        ["0", "Ada", "1"],
        ["1", "Cleo", "3"]
      ]
    )
    const job = view("-", "--follow")
    job.child.stdin.write('{"ship":"Dora"}\n')
    const piped = yield* pageOf(job)
    yield* becomes(() => textsOf(piped), [["0", "Dora"]])
  })

  liveFlow("a file that is not there is an error, and nothing is served", function* () {
    const job = view("missing.csv")
    expect([yield* act(() => job.exited), job.output]).toEqual([
      [1, null],
      "error: missing.csv: no such file or directory\n"
    ])
  })

  liveFlow("npm start -- --serve shows the flights as they arrive, with a chart, and finds an airport", function* () {
    const page = yield* pageOf(start("examples/flights.ts", "--serve"))
    yield* becomes(() => page.getAttribute("canvas", "aria-label"), "A bar chart of meanDelay, over 30 rows")
    const first = yield* act(() => textsOf(page))
    yield* becomes(async () => Number((await textsOf(page))[0][2]) > Number(first[0][2]), true)
    yield* act(() => page.goto(new URL("?view=airports", page.url()).href))
    yield* act(() => page.getByRole("searchbox").fill("sfo"))
    yield* becomes(async () => (await textsOf(page)).map(([, ...cells]) => cells), [["SFO", "CA"]])
    yield* becomes(() => page.textContent(".tt-facts"), expect.stringMatching(/^1 of 3,376 rows/))
  })
})
