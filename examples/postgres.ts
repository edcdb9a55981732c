// Keeps revenue by region in a SQL table: DATABASE_URL=postgres://… npx tsx examples/postgres.ts
// The server needs wal_level = logical, and these tables:
//   CREATE TABLE customers (id integer PRIMARY KEY, region text NOT NULL);
//   CREATE TABLE orders (id integer PRIMARY KEY, customer integer NOT NULL, amount numeric NOT NULL);
// When you are done, drop the slot "revenue" with Postgres.dropSlot, or the server keeps its log for it.
import { NodeRuntime } from "@effect/platform-node"
import { PgClient } from "@effect/sql-pg"
import { Config, Effect, Fiber, Layer, Schema } from "effect"
import { Aggregate, Query, Sql, Store, Table } from "tidetable"
import { Postgres } from "tidetable/postgres"

const Customer = Schema.Struct({ id: Schema.Int, region: Schema.String })
const Order = Schema.Struct({ id: Schema.Int, customer: Schema.Int, amount: Schema.BigDecimal })

const url = Config.redacted("DATABASE_URL")

const program = Effect.gen(function* () {
  const customers = yield* Table.make({ name: "customers", schema: Customer, key: "id", durable: true })
  const orders = yield* Table.make({ name: "orders", schema: Order, key: "id", durable: true })
  const revenue = yield* Query.from(orders).pipe(
    Query.join(Query.rename(Query.from(customers), { id: "customer" }), { on: { customer: "customer" } }),
    Query.groupBy("region", { total: Aggregate.sum("amount"), orders: Aggregate.count() }),
    Table.derive
  )
  const sink = yield* Sql.sink(revenue, { into: "revenue", create: true })
  const tables = { "public.customers": customers, "public.orders": orders }
  yield* Effect.all([Postgres.mirror({ url: yield* url, slot: "revenue", tables }), Fiber.join(sink)], {
    concurrency: 2
  })
})

// The store and the sink share one client.
const database = Layer.provideMerge(Store.layer, PgClient.layerConfig({ url }))

program.pipe(Effect.scoped, Effect.provide(database), NodeRuntime.runMain)
