import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { sh } from "../support/processes.js"

const pages = [
  "README.md",
  ...fs
    .readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => join("docs", name))
]

const modules = (text) => [...text.matchAll(/export \* as (\w+)/g)].map(([, name]) => name)
const library = fs.readdirSync("packages").flatMap((folder) => {
  const index = join("packages", folder, "index.ts")
  return fs.existsSync(index) ? modules(fs.readFileSync(index, "utf8")) : []
})

/** A sample with imports is a whole program. A page's other samples are, in order, the body of one `Effect.gen`. */
const programsOf = (page) => {
  const samples = [...fs.readFileSync(page, "utf8").matchAll(/^```ts\n(.*?)^```$/gms)].map(([, code]) => code)
  const isWhole = (code) => code.startsWith("import ")
  const body = `
    import { BigDecimal, Console, Context, Duration, Effect, Either, Fiber, Layer, Metric, Option, Predicate, Schedule, Schema, Stream, TestClock } from "effect"
    import { ${library.join(", ")} } from "tidetable"
    export const page = Effect.gen(function* () {\n${samples.filter((code) => !isWhole(code)).join("\n")}\n})`
  return [...samples.filter(isWhole), body]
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
