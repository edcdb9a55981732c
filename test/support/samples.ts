import * as fs from "node:fs"
import { join } from "node:path"

export const pages = [
  "README.md",
  ...fs
    .readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => join("docs", name))
]

const modules = (text) => [...text.matchAll(/export \* as (\w+)/g)].map(([, name]) => name)
/** `remote` and `cluster` are entry points of their own. */
const library = fs.readdirSync("packages").flatMap((folder) => {
  const index = join("packages", folder, "index.ts")
  return !["remote", "cluster"].includes(folder) && fs.existsSync(index) ? modules(fs.readFileSync(index, "utf8")) : []
})

/**
 * A page's samples. One with imports is a whole program; the others are, in order, the body of one `Effect.gen`.
 * A `text` block that follows a sample, with no words between them, is that sample's `output`.
 */
export const samplesOf = (page) =>
  [...fs.readFileSync(page, "utf8").matchAll(/^```ts\n(.*?)^```$(?:\n+```text\n(.*?)^```$)?/gms)].map(
    ([, code, output]) => ({ code, output, isWhole: code.startsWith("import ") })
  )

/** A module that exports some samples as the effect `page`. */
export const moduleOf = (codes) => `
  import { BigDecimal, Console, Context, Duration, Effect, Either, Fiber, Layer, Metric, Option, Predicate, Schedule, Schema, Stream, TestClock } from "effect"
  import { ${library.join(", ")} } from "tidetable"
  export const page = Effect.gen(function* () {\n${codes.join("\n")}\n})`
