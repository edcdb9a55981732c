import { NodeContext, NodeRuntime } from "@effect/platform-node"
import { Effect, Schema, Stream } from "effect"
import { Aggregate, Csv, Dataflow, Query, Table, Tick } from "tidetable"

const Order = Schema.Struct({ id: Schema.Int, region: Schema.String, amount: Schema.BigDecimal })

const program = Effect.gen(function* () {
  const orders = yield* Table.make({ name: "orders", schema: Order, key: "id" })
  const revenue = yield* Query.from(orders).pipe(
    Query.groupBy("region", { total: Aggregate.sum("amount"), orders: Aggregate.count() }),
    Table.derive
  )
  const report = Table.snapshots(revenue).pipe(
    Tick.debounce("200 millis", { maxWait: "5 seconds" }),
    Stream.runForEach((snapshot) => Csv.write("revenue.csv", snapshot))
  )
  yield* Effect.all([Csv.ingest(orders, "orders.csv", { follow: true }), report], { concurrency: 2 })
})

program.pipe(Effect.scoped, Effect.provide([Dataflow.layer, NodeContext.layer]), NodeRuntime.runMain)
