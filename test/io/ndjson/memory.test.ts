import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { range, temporaryFolder } from "../../support/harness.js"
import { sh } from "../../support/processes.js"

// For each way of reading each file, it gives the most memory that was in use after a collection, in megabytes.
const program = `
  import { NodeFileSystem } from "@effect/platform-node"
  import { Effect, Schema, Stream } from "effect"
  import { Dataflow, Ndjson, Snapshot, Source, Table } from "./packages/index.ts"
  const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
  const peakOf = (effect) => Effect.gen(function* () {
    let peak = 0
    const look = () => {
      gc()
      const { external, heapUsed } = process.memoryUsage()
      peak = Math.max(peak, (external + heapUsed) / 1e6)
    }
    const timer = setInterval(look, 300)
    const count = yield* Effect.tap(effect, look).pipe(Effect.scoped)
    clearInterval(timer)
    return { count, peak }
  })
  const kept = []
  const counted = (rows) => Stream.runFold(rows, 0, (count, row) => (count % 500 === 0 && kept.push(row), count + 1))
  const followed = (path) => Effect.gen(function* () {
    const [table, rejects] = [yield* Table.make({ schema }), yield* Table.make({ schema: Source.Reject })]
    yield* Effect.forkScoped(Ndjson.ingest(table, path, { rejects, follow: true, maxLineLength: 1000 }))
    while (Snapshot.size(yield* Table.snapshot(table)) === 0) yield* Effect.sleep(20)
    return Snapshot.size(yield* Table.snapshot(rejects))
  })
  const peaks = await Effect.forEach(process.argv.slice(1), (path) =>
    Effect.all([peakOf(counted(Ndjson.read(path, { schema }))), peakOf(counted(Ndjson.read(path))), peakOf(followed(path + ".long"))])
  ).pipe(Effect.provide([NodeFileSystem.layer, Dataflow.layer]), Effect.runPromise)
  console.log(JSON.stringify(peaks))
`

it("NDJSON of ten times the size takes the same memory, and so does passing over a line that is too long", async () => {
  const block = range(2000, (id) => `${JSON.stringify({ id, text: `text ${id}`.padEnd(480, "x") })}\n`).join("")
  const paths = [6, 60].map((megabytes) => {
    const path = join(temporaryFolder(), "rows.ndjson")
    fs.writeFileSync(path, block.repeat(megabytes))
    fs.writeFileSync(`${path}.long`, `${"x".repeat(megabytes * 1e6)}\n{"id":1,"text":""}\n`)
    return path
  })
  const flags = ["--expose-gc", "--import=tsx", "--input-type=module"]
  const [small, large] = JSON.parse(await sh(".", process.execPath, ...flags, "-e", program, ...paths))
  expect(large.map(({ count }) => count)).toEqual([120_000, 120_000, 1])
  large.forEach(({ peak }, i) => expect(peak).toBeLessThan(small[i].peak + 10))
}, 120_000)
