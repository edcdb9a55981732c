import { SqlClient } from "@effect/sql"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Fiber, Schema } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Dataflow, Sql, Table } from "../../dist/index.js"
import { batchesOf, random, rounds, times } from "../support.js"

const [KEYS, ROWS, PER_COMMIT] = [100_000, 200_000, 1000]
const schema = Schema.Struct({ id: Schema.Int, store: Schema.Int, sku: Schema.String, price: Schema.Number })

/** Each key is inserted, and later updated. */
const generate = () => {
  const next = random(1)
  const below = (n) => Math.floor(next() * n)
  return times(ROWS, (i) => ({
    id: i % KEYS,
    store: below(5000),
    sku: `SKU-${below(1e6)}`,
    price: (below(1e5) + 0.5) / 100
  }))
}

/** Each round fills a new SQLite file, whose commits are synced. */
const contestant = (fill) => async () => {
  const batches = batchesOf(generate(), PER_COMMIT)
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-bench-"))
  const round = Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    yield* sql`PRAGMA synchronous = FULL`
    yield* sql`CREATE TABLE orders (id INTEGER PRIMARY KEY, store INTEGER, sku TEXT, price REAL)`
    yield* fill(sql, batches)
    return (yield* sql`SELECT sum(price) AS total FROM orders`)[0].total
  })
  try {
    return await rounds((_, i) =>
      Effect.runPromise(
        Effect.provide(round, [Dataflow.layer, SqliteClient.layer({ filename: join(folder, String(i)) })])
      )
    )
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

/** Has a latch opened by each COMMIT on the client's one connection. */
const onCommit = (sql, latch) =>
  Effect.map(Effect.scoped(sql.reserve), (connection) => {
    const { execute } = connection
    connection.execute = (text, ...rest) =>
      text === "COMMIT" ? Effect.zipLeft(execute(text, ...rest), latch.open) : execute(text, ...rest)
  })

/** It includes the writes to the table. In step, each waits for the sink, which then has no commits to merge. */
const bySink = (isInStep) => (sql, batches) =>
  Effect.gen(function* () {
    const orders = yield* Table.make({ schema, key: "id" })
    const [first, ...others] = batches
    yield* Table.upsert(orders, first)
    const fiber = yield* Sql.sink(orders, { into: "orders" })
    const landed = sql.withTransaction(sql`SELECT 1 FROM orders LIMIT 1`)
    yield* Effect.repeat(Effect.delay(landed, 1), { until: ({ length }) => length > 0 })
    const committed = yield* Effect.makeLatch()
    if (isInStep) yield* onCommit(sql, committed)
    for (const batch of others) {
      committed.unsafeClose()
      yield* Table.upsert(orders, batch)
      if (isInStep) yield* committed.await
    }
    return fiber
  }).pipe(Effect.scoped, Effect.flatMap(Fiber.join))

const byHand = (sql, batches) =>
  Effect.forEach(batches, (batch) =>
    sql.withTransaction(sql`INSERT INTO orders ${sql.insert(batch)}
      ON CONFLICT (id) DO UPDATE SET store = excluded.store, sku = excluded.sku, price = excluded.price`)
  )

const workload = (name, isInStep) => ({
  name,
  count: ROWS,
  plain: () => {
    const total = generate()
      .slice(-KEYS)
      .reduce((sum, { price }) => sum + price, 0)
    return rounds(() => total)
  },
  tidetable: contestant(bySink(isInStep)),
  peers: { "upserts by hand": contestant(byHand) }
})

export default [
  { ...workload("Sql.sink, 1,000 rows a commit", false), must: 0.7, aim: 1 },
  workload("Sql.sink, in step with its writer", true)
]
