// Keeps flight delays by state current while the flights arrive.
// With --serve, it shows them in a browser until it is interrupted.
// Data: U.S. Bureau of Transportation Statistics (flights) and Federal Aviation Administration (airports),
// as published in vega-datasets.
import { FileSystem } from "@effect/platform"
import { NodeContext, NodeRuntime } from "@effect/platform-node"
import { Array, Console, Effect, Schema, Stream } from "effect"
import { Aggregate, Csv, Dataflow, Html, Query, Snapshot, Table, Tick, View } from "tidetable"

const data = "node_modules/vega-datasets/data"
const serves = process.argv.includes("--serve")
const Airport = Schema.Struct({ iata: Schema.String, state: Schema.String })
const Flight = Schema.Struct({ origin: Schema.String, delay: Schema.Int })

const program = Effect.gen(function* () {
  const airports = yield* Table.make({ name: "airports", schema: Airport, key: "iata" })
  const flights = yield* Table.make({ name: "flights", schema: Flight })
  const delays = yield* Query.from(flights).pipe(
    Query.join(airports, { on: { origin: "iata" } }),
    Query.groupBy("state", {
      flights: Aggregate.count(),
      totalDelay: Aggregate.sum("delay"),
      meanDelay: Aggregate.mean("delay")
    }),
    Table.derive({ name: "delays" })
  )

  const show = Effect.gen(function* () {
    const view = yield* View.make(delays, {
      name: "Flight delays by state",
      height: 26,
      width: 200,
      transformTable: Snapshot.sort("flights", "desc"),
      chart: { type: "bar", x: "state", y: ["meanDelay"], rows: 30 },
      css: ".late { color: var(--tt-bad) }"
    })
    yield* View.set(view, { column: "totalDelay" }, { transform: (minutes) => `${minutes.toLocaleString("en")} min` })
    yield* View.set(
      view,
      { column: "meanDelay" },
      {
        transform: (mean) =>
          mean === null ? null : Html.element("span", { class: mean > 10 ? "late" : null }, `${mean.toFixed(1)} min`)
      }
    )
    const url = new URL((yield* View.serve([view, flights, airports])).url)
    url.searchParams.set("view", view.name)
    yield* Console.log(`Open ${url}`)
  })
  const log = Table.listen(
    delays,
    Stream.tap(({ after }) => {
      const states = [...Snapshot.rows(after)].sort((a, b) => b.totalDelay - a.totalDelay)
      const seen = states.reduce((sum, state) => sum + state.flights, 0)
      const leaders = states.slice(0, 3).map(({ state, totalDelay }) => `${state} ${totalDelay}`)
      return Console.log(`${String(seen).padStart(5)} flights, most minutes of delay: ${leaders.join(", ")}`)
    }),
    { skipHistory: true }
  )
  yield* serves ? show : log
  // When the scope closes, a pipe may finish: the last state is always written.
  yield* Table.listen(delays, (commits) =>
    commits.pipe(
      Tick.debounce("300 millis", { maxWait: "1 second" }),
      Stream.tap(({ after }) => Csv.write("out/delays-by-state.csv", after))
    )
  )

  yield* Csv.ingest(airports, `${data}/airports.csv`)
  const json = yield* (yield* FileSystem.FileSystem).readFileString(`${data}/flights-20k.json`)
  const all = yield* Schema.decode(Schema.parseJson(Schema.Array(Flight)))(json)
  yield* Stream.fromIterable(Array.chunksOf(all, serves ? 25 : 1000)).pipe(
    Stream.zip(Tick.fixedRate("150 millis")),
    Stream.runForEach(([batch]) => Table.append(flights, batch))
  )
  if (serves) yield* Effect.never
})

program.pipe(Effect.scoped, Effect.provide([Dataflow.layer, NodeContext.layer]), NodeRuntime.runMain)
