// Drives 10M changes with ever new keys through a retained durable table, a join, a window and a slow subscriber.
// It fails unless the heap and the database are as flat in the second half as they were before it.
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Layer, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Aggregate, Query, Store, Table } from "../dist/index.js"

const [ROWS, BATCH, KEPT, LOOKS, SLACK] = [10_000_000, 1000, 50_000, 20, 1.25]

const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-soak-"))
const filename = join(folder, "soak.db")
const looks = []
let heard = 0

const look = (rows) => {
  globalThis.gc()
  const heap = process.memoryUsage().heapUsed / 1e6
  const database = (fs.statSync(filename).size + fs.statSync(`${filename}-wal`).size) / 1e6
  looks.push({ heap, database })
  console.log(`${String(rows).padStart(9)} rows   heap ${heap.toFixed(1)} MB   database ${database.toFixed(1)} MB`)
}

const program = Effect.gen(function* () {
  const schema = Schema.Struct({ id: Schema.String, gauge: Schema.Int, at: Schema.Date, level: Schema.Number })
  const readings = yield* Table.make({ name: "readings", schema, key: "id", durable: true, retain: { rows: KEPT } })
  const gauges = yield* Table.make({ schema: Schema.Struct({ gauge: Schema.Int, coast: Schema.String }), key: "gauge" })
  yield* Table.append(
    gauges,
    Array.from({ length: 100 }, (_, gauge) => ({ gauge, coast: `coast ${gauge % 7}` }))
  )
  const windows = yield* Query.from(readings).pipe(
    Query.join(gauges, { on: { gauge: "gauge" } }),
    Query.window("at", { size: "1 minute" }),
    Query.groupBy(["windowStart", "coast"], { mean: Aggregate.mean("level"), highest: Aggregate.max("level") }),
    Table.derive
  )
  const slowly = (millis) =>
    Stream.tap((commit) =>
      Effect.delay(
        Effect.sync(() => (heard += commit.rows.length)),
        millis
      )
    )
  yield* Table.listen(readings, slowly(10), { resume: "slow", capacity: 8 })
  yield* Table.listen(windows, slowly(200), { overflow: "merge", capacity: 4 })
  for (let n = 0; n < ROWS;) {
    const rows = Array.from({ length: BATCH }, () => ({
      id: `r${n}`,
      gauge: n % 100,
      at: new Date(n * 100),
      level: Math.sin(n++)
    }))
    yield* Table.append(readings, rows)
    if (n % (ROWS / LOOKS) === 0) look(n)
  }
})

try {
  const store = Layer.provide(Store.layerWith({ sync: "normal" }), SqliteClient.layer({ filename }))
  await program.pipe(Effect.scoped, Effect.provide(store), Effect.runPromise)
} finally {
  fs.rmSync(folder, { recursive: true })
}

const most = (what, from) => Math.max(...looks.slice(from, from + LOOKS / 2).map((sizes) => sizes[what]))
const grown = ["heap", "database"].filter((what) => most(what, LOOKS / 2) > SLACK * most(what, 0))
console.log(`Subscribers heard of ${heard} changes. ${grown.length === 0 ? "Both are flat." : `GROWN: ${grown}`}`)
process.exitCode = grown.length === 0 && heard >= 2 * ROWS - KEPT ? 0 : 1
