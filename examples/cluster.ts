// Streams the flights through three runners, kills one on the way, and ends with the figures of flights.ts.
// With --local, the partitions run in this process, and no database is needed.
// Data: U.S. Bureau of Transportation Statistics (flights) and Federal Aviation Administration (airports),
// as published in vega-datasets.
import { FileSystem } from "@effect/platform"
import { NodeContext, NodeRuntime } from "@effect/platform-node"
import { Array, Console, Effect, Schema, Stream } from "effect"
import { fork } from "node:child_process"
import { once } from "node:events"
import { Csv, Dataflow, Snapshot, Table, Tick } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { Airport, database, Delays, Flight } from "./clusterDefinition.js"
import { log } from "./flightsDisplay.js"

const data = "node_modules/vega-datasets/data"
type Client = Effect.Effect.Success<typeof locally>

/** `halfway` runs once half the flights have been appended. */
const stream = <E, R>(cluster: Client, halfway: Effect.Effect<unknown, E, R>) =>
  Effect.gen(function* () {
    const airports = yield* Table.make({ schema: Airport, key: "iata" })
    const flights = yield* Table.events({ schema: Flight, time: "date" })
    yield* Csv.ingest(airports, `${data}/airports.csv`)
    yield* Effect.all([cluster.feed("airports", airports), cluster.feed("flights", flights)])
    // A flight is enriched as it arrives, so its airport must be there first.
    yield* cluster.settled
    const [byState, byDay] = [yield* cluster.output("byState"), yield* cluster.output("byDay")]

    const json = yield* (yield* FileSystem.FileSystem).readFileString(`${data}/flights-20k.json`)
    const batches = Array.chunksOf(yield* Schema.decode(Schema.parseJson(Schema.Array(Flight)))(json), 1000)
    yield* log(byState)
    yield* Stream.zip(Stream.zipWithIndex(Stream.fromIterable(batches)), Tick.fixedRate("150 millis")).pipe(
      Stream.runForEach(([[batch, i]]) =>
        Effect.zipRight(Table.append(flights, batch), i === 10 ? halfway : Effect.void)
      )
    )
    yield* Table.advance(flights, "end")
    yield* cluster.settled
    yield* Csv.write("out/delays-by-state.csv", yield* Table.snapshot(byState))
    yield* Csv.write("out/delays-by-day.csv", yield* Table.snapshot(byDay), { quoting: "none" })
  })

const startRunner = Effect.acquireRelease(
  Effect.sync(() => fork(new URL("clusterRunner.ts", import.meta.url))),
  (child) => Effect.promise(async () => child.kill("SIGTERM") && (await once(child, "exit")))
)

const locally = Cluster.local(Delays)

const onRunners = Effect.gen(function* () {
  yield* Cluster.drop(Delays.name)
  const [victim] = yield* Effect.replicateEffect(startRunner, 3)
  const cluster = yield* Cluster.connect(Delays)
  const status = yield* cluster.status
  const show = Effect.flatMap(Table.snapshot(status), (snapshot) => Console.log(Snapshot.format(snapshot)))
  yield* Stream.runDrain(
    Stream.takeUntil(Table.snapshots(status), (snapshot) => {
      const runners = new Set(Array.map([...Snapshot.rows(snapshot)], ({ runner }) => runner))
      return runners.size === 3 && !runners.has(null)
    })
  )
  const kill = Effect.sync(() => victim!.kill("SIGKILL"))
  yield* stream(
    cluster,
    Effect.all([show, kill, Console.log("One runner is killed. Its partitions move when its lease ends.")])
  )
  yield* show
})

const program = Effect.gen(function* () {
  if (process.argv.includes("--local")) return yield* stream(yield* locally, Effect.void)
  yield* Effect.provide(Effect.scoped(onRunners), database)
})

program.pipe(Effect.scoped, Effect.provide([Dataflow.layer, NodeContext.layer]), NodeRuntime.runMain)
