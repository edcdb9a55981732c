// A pipeline to be killed: victim.ts PLACE CSV [STATEMENT COUNT]. It kills itself after that statement's nth run.
import { NodeContext, NodeRuntime } from "@effect/platform-node"
import { Effect, Layer, Schedule, Schema, Stream } from "effect"
import { Csv, Dataflow, Store, Table, Tick } from "../../packages/index.js"
import { clientOf } from "../support/clients.js"
import { say as sayLine } from "../support/say.js"

const [place, path, statement, count] = process.argv.slice(2)
let seen = 0
const intercept = (text, run) =>
  Effect.tap(run, () => text.startsWith(statement) && ++seen === Number(count) && process.kill(process.pid, "SIGKILL"))
const say = (line) => Effect.sync(() => sayLine(line))
const patiently = Effect.retry({ schedule: Schedule.spaced(50), while: ({ kind }) => kind === "Unavailable" })

const program = Effect.gen(function* () {
  const schema = Schema.Struct({ id: Schema.Int, n: Schema.Int })
  const lines = yield* Table.make({ name: "lines", schema, durable: true })
  const hot = yield* Table.make({ name: "hot", schema, key: "id", durable: true })
  const steps = yield* Table.make({ name: "steps", schema, durable: true })
  const last = yield* Table.make({ name: "last", durable: true })
  yield* Table.listen(steps, (commits) =>
    commits.pipe(
      Tick.debounce("1 hour"),
      Stream.tap(() => Table.set(last, "drained", 0, true))
    )
  )
  const step = Effect.gen(function* () {
    const n = ((yield* Table.get(hot, "n", 0)) ?? 0) + 1
    const rows = Array.from({ length: 1500 }, (_, id) => ({ id, n }))
    yield* Dataflow.transact(Effect.all([Table.upsert(hot, rows), Table.append(steps, [{ id: n, n }])]))
    yield* Effect.zipRight(say(`acknowledged ${n}`), Effect.sleep(1))
  })
  const ingest = Effect.zipRight(patiently(Csv.ingest(lines, path)), say("ingested"))
  yield* Effect.all([ingest, Effect.forever(patiently(step))], { concurrency: 2 })
})

const store = Layer.provide(Store.layerWith({ takeoverAfter: "1 second" }), clientOf(place, intercept))
program.pipe(Effect.scoped, Effect.provide([store, NodeContext.layer]), NodeRuntime.runMain)
