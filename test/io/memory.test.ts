import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { range, temporaryFolder } from "../support/harness.js"
import { weighedApart } from "../support/processes.js"

// It keeps a row from every 50 KB or so. If those held on to their input, that would be the whole file.
const program = `
  import { NodeFileSystem } from "@effect/platform-node"
  import { Effect, Schema, Stream } from "effect"
  import { Csv } from "./packages/index.ts"
  import { bytesInUse } from "./test/support/memory.ts"
  const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
  const kept = []
  let count = 0
  await Csv.read(process.argv[1], { schema }).pipe(
    Stream.runForEachChunk((rows) => Effect.sync(() => { for (const row of rows) if (count++ % 500 === 0) kept.push(row) })),
    Effect.provide(NodeFileSystem.layer),
    Effect.runPromise
  )
  const bytes = bytesInUse()
  console.log(JSON.stringify({ count, kept: kept.length, bytes }))
`

it("a file of 1 GB streams under a heap of 128 MB, and kept rows hold on to no input", async () => {
  const path = join(temporaryFolder(), "large.csv")
  const block = Buffer.from(range(10_000, (i) => `${10_000 + i},${`text ${i}`.padEnd(93, "x")}\n`).join(""))
  fs.writeFileSync(path, "id,text\n")
  for (let i = 0; i < 1000; i++) fs.appendFileSync(path, block)
  expect(fs.statSync(path).size).toBeGreaterThan(1e9)
  const result = await weighedApart(program, [path], ["--max-old-space-size=128"])
  expect(result).toMatchObject({ count: 10_000_000, kept: 20_000 })
  expect(result.bytes).toBeLessThan(128e6)
}, 240_000)

// For each file, it gives the most memory that was in use, with a schema and without.
const weighing = `
  import { NodeFileSystem } from "@effect/platform-node"
  import { Effect, Schema, Stream } from "effect"
  import { Csv } from "./packages/index.ts"
  import { Scales } from "./test/support/memory.ts"
  const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
  const weigh = (rows) => {
    const scales = new Scales(12_000)
    return Effect.as(Stream.runForEach(rows, () => Effect.sync(() => scales.add())), scales)
  }
  const peaks = await Effect.forEach(process.argv.slice(1), (path) =>
    Effect.forEach([{ schema }, {}], (options) => weigh(Csv.read(path, options)))
  ).pipe(Effect.provide(NodeFileSystem.layer), Effect.runPromise)
  console.log(JSON.stringify(peaks))
`

it("CSV of ten times the size takes the same memory", async () => {
  const block = range(2000, (id) => `${id},${`text ${id}`.padEnd(495, "x")}\n`).join("")
  const paths = [6, 60].map((megabytes) => {
    const path = join(temporaryFolder(), "rows.csv")
    fs.writeFileSync(path, `id,text\n${block.repeat(megabytes)}`)
    return path
  })
  const [small, large] = await weighedApart(weighing, paths)
  expect(large.map(({ work }) => work)).toEqual([120_000, 120_000])
  large.forEach(({ peak }, i) => expect(peak).toBeLessThan(small[i].peak + 10e6))
}, 120_000)
