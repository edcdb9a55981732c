import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { sh } from "../support/processes.js"
import { moduleOf, pages, samplesOf } from "../support/samples.js"

const programsOf = (page) => {
  const codes = (whole) => samplesOf(page).flatMap(({ code, isWhole }) => (isWhole === whole ? [code] : []))
  return [...codes(true), moduleOf(codes(false))]
}

it("the type tests, the examples and every sample in the docs compile, and the sample test passes", async () => {
  const folder = "test/types/samples"
  fs.rmSync(folder, { recursive: true, force: true })
  fs.mkdirSync(folder)
  for (const page of pages) {
    programsOf(page).forEach((code, i) => fs.writeFileSync(join(folder, `${page.replace(/\W/g, "-")}-${i}.ts`), code))
  }
  expect(await sh(".", "npx", "tsc")).toBe("")
  await sh(".", process.execPath, "--import", "tsx", join(folder, "docs-testing-md-0.ts"))
  fs.rmSync(folder, { recursive: true })
}, 180_000)

it("a query that does not compile says why, in words", async () => {
  const source = fs.readFileSync("test/types/queries.ts", "utf8")
  const folder = "test/types/samples"
  fs.mkdirSync(folder, { recursive: true })
  fs.writeFileSync(join(folder, "refused.ts"), source.replaceAll("@ts-expect-error", ""))
  const output = await sh(".", "npx", "tsc").catch((error) => error.message)
  fs.rmSync(folder, { recursive: true })
  const phrases = [...source.matchAll(/@ts-expect-error: (.+)/g)].map(([, phrase]) => phrase)
  expect(phrases).toHaveLength(8)
  expect(
    phrases.filter((phrase) => !output.includes(phrase)),
    output
  ).toEqual([])
}, 180_000)
