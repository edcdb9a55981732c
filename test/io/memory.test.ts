import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { range, temporaryFolder } from "../support/harness.js"
import { sh } from "../support/processes.js"

// It keeps a row from every 50 KB or so. If those held on to their input, that would be the whole file.
const program = `
  import { NodeFileSystem } from "@effect/platform-node"
  import { Effect, Schema, Stream } from "effect"
  import { Csv } from "./packages/index.ts"
  const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
  const kept = []
  let count = 0
  await Csv.read(process.argv[1], { schema }).pipe(
    Stream.runForEachChunk((rows) => Effect.sync(() => { for (const row of rows) if (count++ % 500 === 0) kept.push(row) })),
    Effect.provide(NodeFileSystem.layer),
    Effect.runPromise
  )
  gc()
  const { external, heapUsed } = process.memoryUsage()
  console.log(JSON.stringify({ count, kept: kept.length, megabytes: (external + heapUsed) / 1e6 }))
`

it("a file of 1 GB streams under a heap of 128 MB, and kept rows hold on to no input", async () => {
  const path = join(temporaryFolder(), "large.csv")
  const block = Buffer.from(range(10_000, (i) => `${10_000 + i},${`text ${i}`.padEnd(93, "x")}\n`).join(""))
  fs.writeFileSync(path, "id,text\n")
  for (let i = 0; i < 1000; i++) fs.appendFileSync(path, block)
  expect(fs.statSync(path).size).toBeGreaterThan(1e9)
  const flags = ["--max-old-space-size=128", "--expose-gc", "--import=tsx", "--input-type=module"]
  const result = JSON.parse(await sh(".", process.execPath, ...flags, "-e", program, path))
  expect(result).toMatchObject({ count: 10_000_000, kept: 20_000 })
  expect(result.megabytes).toBeLessThan(128)
}, 240_000)
