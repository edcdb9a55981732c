// A pipeline to kill and restart: npx tsx examples/durable.ts [FOLDER]
// However it ends, `kill -9` included, it comes back with each reading counted once.
import { FileSystem } from "@effect/platform"
import { NodeContext, NodeRuntime } from "@effect/platform-node"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Console, Effect, Layer, Schema, Stream } from "effect"
import { mkdirSync } from "node:fs"
import { Aggregate, Csv, Query, Snapshot, Store, Table, Tick } from "tidetable"

const folder = process.argv[2] ?? "out"
const file = `${folder}/readings.csv`
mkdirSync(folder, { recursive: true })

const Reading = Schema.Struct({ gauge: Schema.String, at: Schema.Date, level: Schema.Number })

/** Stands in for another program, which appends to the file. */
const gauges = Effect.gen(function* () {
  const fs = yield* FileSystem.FileSystem
  if (!(yield* fs.exists(file))) yield* fs.writeFileString(file, "gauge,at,level\n")
  yield* Stream.runForEach(Tick.fixedRate("50 millis"), ({ number }) => {
    const line = `${number % 2 ? "north" : "south"},${new Date().toISOString()},${Math.sin(number / 20).toFixed(2)}\n`
    return fs.writeFileString(file, line, { flag: "a" })
  })
})

const program = Effect.gen(function* () {
  const readings = yield* Table.make({
    name: "readings",
    schema: Reading,
    durable: true,
    retain: { age: "7 days", column: "at" }
  })
  const levels = yield* Query.from(readings).pipe(
    Query.groupBy("gauge", { readings: Aggregate.count(), highest: Aggregate.max("level") }),
    Table.derive
  )
  yield* Console.log(`Process ${process.pid} restored ${Snapshot.size(yield* Table.snapshot(readings))} readings`)
  const report = Stream.runForEach(Tick.fixedRate("1 second", { resume: "report" }), () =>
    Effect.flatMap(Table.snapshot(levels), (snapshot) => Console.log(Snapshot.format(snapshot)))
  )
  yield* Effect.all([gauges, Csv.ingest(readings, file, { follow: true }), report], { concurrency: "unbounded" })
})

const store = Layer.provide(Store.layer, SqliteClient.layer({ filename: `${folder}/readings.db` }))

program.pipe(Effect.scoped, Effect.provide([store, NodeContext.layer]), NodeRuntime.runMain)
