// Takes flights as a stream of events. It keeps their delays by state current, and reports each day once that is over.
// With --serve, it shows them in a browser until it is interrupted.
// Data: U.S. Bureau of Transportation Statistics (flights) and Federal Aviation Administration (airports),
// as published in vega-datasets.
import { FileSystem } from "@effect/platform"
import { NodeContext, NodeRuntime } from "@effect/platform-node"
import { Array, Effect, Schema, Stream } from "effect"
import { Aggregate, Csv, Dataflow, Query, Table, Tick } from "tidetable"
import { log, serve } from "./flightsDisplay.js"

const data = "node_modules/vega-datasets/data"
const serves = process.argv.includes("--serve")
// The file's times have no zone. Read as UTC, their days are the same wherever this runs.
const Time = Schema.transform(Schema.String, Schema.Date, { decode: (text) => `${text} UTC`, encode: (text) => text })
const Flight = Schema.Struct({ date: Time, origin: Schema.String, delay: Schema.Int })
const Airport = Schema.Struct({ iata: Schema.String, state: Schema.String })
const totals = { flights: Aggregate.count(), totalDelay: Aggregate.sum("delay") }

// When the scope closes, a pipe may finish: the last state is always written.
const save = <A extends object>(table: Table.ReadonlyTable<A>, options: Csv.WriteOptions<A> = {}) =>
  Table.listen(table, (commits) =>
    commits.pipe(
      Tick.debounce("300 millis", { maxWait: "1 second" }),
      Stream.tap(({ after }) => Csv.write(`out/${table.name}.csv`, after, options))
    )
  )

const program = Effect.gen(function* () {
  const airports = yield* Table.make({ name: "airports", schema: Airport, key: "iata" })
  const flights = yield* Table.events({ name: "flights", schema: Flight, time: "date" })
  const byState = yield* Query.from(flights).pipe(
    Query.enrich(airports, { on: { origin: "iata" } }),
    Query.groupBy("state", { ...totals, meanDelay: Aggregate.mean("delay") }),
    Table.derive({ name: "delays-by-state" })
  )
  const byDay = yield* Query.from(flights).pipe(
    Query.window("date", { size: "1 day" }),
    Query.groupBy("windowStart", totals),
    Query.final,
    Query.select(({ windowStart, ...sums }) => ({ day: windowStart.toISOString().slice(0, 10), ...sums })),
    Table.derive({ name: "delays-by-day" })
  )
  yield* Effect.all([save(byState), save(byDay, { quoting: "none" })])
  yield* serves ? serve(byState, [byDay, flights, airports]) : log(byState)

  yield* Csv.ingest(airports, `${data}/airports.csv`)
  const json = yield* (yield* FileSystem.FileSystem).readFileString(`${data}/flights-20k.json`)
  const all = yield* Schema.decode(Schema.parseJson(Schema.Array(Flight)))(json)
  yield* Stream.fromIterable(Array.chunksOf(all, serves ? 25 : 1000)).pipe(
    Stream.zip(Tick.fixedRate("150 millis")),
    Stream.runForEach(([batch]) => Table.append(flights, batch))
  )
  // No later flight will close the last day.
  yield* Table.advance(flights, "end")
  if (serves) yield* Effect.never
})

program.pipe(Effect.scoped, Effect.provide([Dataflow.layer, NodeContext.layer]), NodeRuntime.runMain)
