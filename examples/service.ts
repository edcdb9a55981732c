// A scheduled report inside an application with its own Layers and HTTP server. POST an order to /orders, POST to
// /report/run or wait for 6:00, and GET /report. The tables are at /tables.
import { HttpRouter, HttpServer, HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer, NodeRuntime } from "@effect/platform-node"
import { BigDecimal, Config, Effect, Layer, Schema } from "effect"
import { createServer } from "node:http"
import { Aggregate, Csv, Dataflow, Query, Recompute, Snapshot, Table, Tick, View } from "tidetable"

const Order = Schema.Struct({ id: Schema.Int, region: Schema.NonEmptyString, euros: Schema.BigDecimal })
const Line = Schema.Struct({ region: Schema.String, orders: Schema.Int, usd: Schema.BigDecimal })

class Rates extends Effect.Service<Rates>()("Rates", {
  effect: Effect.map(Config.string("USD_RATE").pipe(Config.withDefault("1.10")), (rate) => ({
    usd: Schema.decode(Schema.BigDecimal)(rate).pipe(Effect.delay("300 millis"))
  }))
}) {}

class Orders extends Effect.Service<Orders>()("Orders", {
  scoped: Table.make({ name: "orders", schema: Order, key: "id" })
}) {}

class Report extends Effect.Service<Report>()("Report", {
  dependencies: [Orders.Default, Rates.Default],
  scoped: Effect.gen(function* () {
    const rates = yield* Rates
    return yield* Recompute.table({
      name: "report",
      from: { orders: yield* Orders },
      schema: Line,
      key: "region",
      when: Tick.cron("0 6 * * *", { timeZone: "Europe/Berlin" }),
      // The rate moves even if the orders do not.
      skipUnchanged: false,
      timeout: "10 seconds",
      retry: { delay: "100 millis", attempts: 3 },
      compute: ({ orders }) =>
        Effect.map(rates.usd, (rate) =>
          Query.from(orders).pipe(
            Query.withColumns({ usd: ({ euros }) => BigDecimal.multiply(euros, rate) }),
            Query.groupBy("region", { orders: Aggregate.count(), usd: Aggregate.sum("usd") }),
            Query.run
          )
        )
    })
  })
}) {}

const Api = Layer.unwrapScoped(
  Effect.gen(function* () {
    const orders = yield* Orders
    const report = yield* Report
    const chart = yield* View.make(report, { chart: { type: "bar", x: "region", y: ["usd"] } })

    const place = HttpServerRequest.schemaBodyJson(Order).pipe(
      Effect.flatMap((order) => Table.append(orders, [order])),
      Effect.as(HttpServerResponse.empty({ status: 201 })),
      Effect.catchTags({
        ParseError: ({ message }) => HttpServerResponse.text(message, { status: 400 }),
        KeyError: ({ message }) => HttpServerResponse.text(message, { status: 409 })
      })
    )
    const show = Table.snapshot(report).pipe(
      Effect.map((snapshot) => [...Snapshot.rows(snapshot)]),
      Effect.flatMap(HttpServerResponse.schemaJson(Schema.Array(Line)))
    )
    const csv = Table.snapshot(report).pipe(Effect.flatMap(Csv.format), Effect.map(HttpServerResponse.text))

    return HttpRouter.empty.pipe(
      HttpRouter.post("/orders", place),
      HttpRouter.get("/report", show),
      HttpRouter.get("/report.csv", csv),
      HttpRouter.get("/report/status", Effect.flatMap(report.status.get, HttpServerResponse.json)),
      HttpRouter.post("/report/run", Effect.andThen(report.runNow, show)),
      HttpRouter.mount("/tables", yield* View.routes([orders, chart])),
      HttpServer.serve(),
      HttpServer.withLogAddress
    )
  })
)

const Server = NodeHttpServer.layerConfig(createServer, {
  host: Config.succeed("127.0.0.1"),
  port: Config.integer("PORT").pipe(Config.withDefault(3000))
})

Api.pipe(
  Layer.provide([Report.Default, Orders.Default, Server]),
  Layer.provide(Dataflow.layer),
  Layer.launch,
  NodeRuntime.runMain
)
