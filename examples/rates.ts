// Polls a flaky service for exchange rates, values a portfolio on a schedule, and offers both as a Layer.
import { FetchHttpClient, HttpClient, HttpClientResponse, HttpServer, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer, NodeRuntime } from "@effect/platform-node"
import { Console, Duration, Effect, Layer, Schema, Stream } from "effect"
import { createServer } from "node:http"
import { Dataflow, Query, Recompute, Snapshot, Table, Tick } from "tidetable"

const Rate = Schema.Struct({ currency: Schema.String, euros: Schema.Number })
const Holding = Schema.Struct({ currency: Schema.String, amount: Schema.Number })

class Portfolio extends Effect.Service<Portfolio>()("Portfolio", {
  scoped: Effect.gen(function* () {
    const url = yield* HttpServer.addressFormattedWith(Effect.succeed)
    const client = HttpClient.filterStatusOk(yield* HttpClient.HttpClient)
    const rates = yield* Recompute.table({
      name: "rates",
      schema: Rate,
      key: "currency",
      when: Tick.fixedRate("300 millis", { immediately: true }),
      compute: () => Effect.flatMap(client.get(url), HttpClientResponse.schemaBodyJson(Schema.Array(Rate))),
      timeout: "2 seconds",
      retry: { delay: "20 millis", nextDelay: Duration.times(2), attempts: 4 }
    })
    const holdings = yield* Table.make({ name: "holdings", schema: Holding, key: "currency" })
    const valuations = Recompute.stream({
      from: { holdings, rates },
      when: Tick.fixedRate("500 millis"),
      compute: ({ holdings, rates }) => {
        const priced = Query.run(Query.join(Query.from(holdings), rates, { on: { currency: "currency" } }))
        return Effect.succeed([...Snapshot.rows(priced)].reduce((sum, { amount, euros }) => sum + amount * euros, 0))
      }
    })
    yield* rates.runNow
    return { holdings, valuations }
  })
}) {}

// The service: every other request fails, and the dollar creeps up.
let requests = 0
const FlakyService = HttpServer.serve(
  Effect.suspend(() =>
    ++requests % 2 === 1
      ? Effect.zipRight(Console.log("The service answers 503"), HttpServerResponse.empty({ status: 503 }))
      : HttpServerResponse.json([
          { currency: "USD", euros: 0.9 + requests / 1000 },
          { currency: "CHF", euros: 1.05 }
        ])
  )
).pipe(Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })))

const application = Effect.gen(function* () {
  const { holdings, valuations } = yield* Portfolio
  yield* Table.upsert(holdings, [
    { currency: "USD", amount: 1000 },
    { currency: "CHF", amount: 200 }
  ])
  yield* Stream.runForEach(Stream.take(valuations, 4), (euros) =>
    Console.log(`The portfolio is worth €${euros.toFixed(2)}`)
  )
})

application.pipe(
  Effect.provide(Layer.provide(Portfolio.Default, [Dataflow.layer, FetchHttpClient.layer, FlakyService])),
  NodeRuntime.runMain
)
