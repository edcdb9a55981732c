import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { sh } from "../support/processes.js"
import { moduleOf, pages, samplesOf } from "../support/samples.js"

const END = "(end of sample)"

/** Runs `page` in a dataflow in memory. Logs come from other fibers at no fixed point, so they are no part of the output. */
const RUN = `
  import { NodeContext } from "@effect/platform-node"
  import { Logger } from "effect"
  const layers = [Dataflow.layer, NodeContext.layer, Logger.remove(Logger.defaultLogger)]
  await page.pipe(Effect.scoped, Effect.provide(layers), Effect.runPromise)`

const printedBy = (program) => {
  fs.mkdirSync(".scratch", { recursive: true })
  const folder = fs.mkdtempSync(join(".scratch", "sample-"))
  onTestFinished(() => fs.rmSync(folder, { recursive: true }))
  fs.writeFileSync(join(folder, "sample.ts"), program)
  return sh(".", process.execPath, "--import", "tsx", join(folder, "sample.ts"))
}

const showsOutput = ({ output }) => output !== undefined

it.each(pages.filter((page) => samplesOf(page).some(showsOutput)))(
  "the samples of %s print what it shows",
  async (page) => {
    const samples = samplesOf(page)
    for (const { code, output } of samples.filter((sample) => sample.isWhole && showsOutput(sample)))
      expect(await printedBy(code)).toBe(output)

    // A part needs those before it. Those after the last that shows its output are only compiled.
    const parts = samples.filter(({ isWhole }) => !isWhole)
    const run = parts.slice(0, parts.findLastIndex(showsOutput) + 1)
    if (run.length === 0) return
    const codes = run.map(({ code }) => `${code}\nyield* Console.log("${END}")`)
    const printed = (await printedBy(moduleOf(codes) + RUN)).split(`${END}\n`)
    expect(printed.filter((_, i) => run[i]?.output !== undefined).join(`${END}\n`)).toBe(
      run.flatMap(({ output }) => output ?? []).join(`${END}\n`)
    )
  },
  60_000
)
