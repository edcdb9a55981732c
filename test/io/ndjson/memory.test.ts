import * as fs from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { range, temporaryFolder } from "../../support/harness.js"
import { weighedApart } from "../../support/processes.js"

// For each way of reading each file, it gives the most memory that was in use.
const program = `
  import { FileSystem } from "@effect/platform/FileSystem"
  import { NodeFileSystem } from "@effect/platform-node"
  import { Effect, Schema, Stream } from "effect"
  import { Dataflow, Ndjson, Snapshot, Source, Table } from "./packages/index.ts"
  import { Scales } from "./test/support/memory.ts"
  const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
  const kept = []
  const counted = (rows) => Effect.gen(function* () {
    const scales = new Scales(12_000)
    yield* Stream.runForEach(rows, (row) => Effect.sync(() => {
      if (scales.work % 500 === 0) kept.push(row)
      scales.add()
    }))
    return { count: scales.work, peak: scales.peak }
  })
  // No row comes while a line is passed over, so the work is the bytes that are read.
  const onScales = (scales) => Effect.updateService(FileSystem, (real) => ({
    ...real,
    open: (path) => Effect.map(real.open(path), (file) => {
      const read = file.read.bind(file)
      return Object.assign(file, { read: (buffer) => Effect.tap(read(buffer), (size) => scales.add(Number(size))) })
    })
  }))
  const followed = (path) => Effect.scoped(Effect.gen(function* () {
    const [table, rejects] = [yield* Table.make({ schema }), yield* Table.make({ schema: Source.Reject })]
    const scales = new Scales(5e6)
    yield* Ndjson.ingest(table, path, { rejects, follow: true, maxLineLength: 1000 }).pipe(onScales(scales), Effect.forkScoped)
    while (Snapshot.size(yield* Table.snapshot(table)) === 0) yield* Effect.sleep(20)
    return { count: Snapshot.size(yield* Table.snapshot(rejects)), peak: scales.peak }
  }))
  const peaks = await Effect.forEach(process.argv.slice(1), (path) =>
    Effect.all([counted(Ndjson.read(path, { schema })), counted(Ndjson.read(path)), followed(path + ".long")])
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
  const [small, large] = await weighedApart(program, paths)
  expect(large.map(({ count }) => count)).toEqual([120_000, 120_000, 1])
  for (const { peak } of [...small, ...large]) expect(peak).toBeGreaterThan(0)
  large.forEach(({ peak }, i) => expect(peak).toBeLessThan(small[i].peak + 10e6))
}, 120_000)
