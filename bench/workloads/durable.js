import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Layer, Schema } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Csv, Snapshot, Store, Table } from "../../dist/index.js"
import { batchesOf, program, random, rounds, times } from "../support.js"

const [WRITTEN, RESTORED] = [200_000, 1_000_000]
const schema = Schema.Struct({ id: Schema.Int, store: Schema.Int, sku: Schema.String, price: Schema.Number })
const orders = Table.make({ name: "orders", schema, key: "id", durable: true })

const generate = (count) => {
  const next = random(1)
  const below = (n) => Math.floor(next() * n)
  return times(count, (id) => ({ id, store: below(5000), sku: `SKU-${below(1e6)}`, price: (below(1e5) + 0.5) / 100 }))
}

const inFolder = async (use) => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-bench-"))
  try {
    return await use((name) => join(folder, String(name)))
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

const stored = (filename, sync, body) =>
  Effect.provide(
    Effect.scoped(Effect.gen(body)),
    Layer.provide(Store.layerWith({ sync }), SqliteClient.layer({ filename }))
  )

const checksumOf = (snapshot) =>
  Snapshot.size(snapshot) + Snapshot.lookup(snapshot, Snapshot.size(snapshot) - 1).value.price

const plain = (count) => () => {
  const checksum = count + generate(count).at(-1).price
  return rounds(() => checksum)
}

const fill = (filename, sync, batches) =>
  stored(filename, sync, function* () {
    const table = yield* orders
    for (const batch of batches) yield* Table.upsert(table, batch)
    return checksumOf(yield* Table.snapshot(table))
  })

/** Each round opens a new database, fills it and closes it. */
const ingest = (sync) => ({
  name: `durable ingest, sync ${sync}`,
  count: WRITTEN,
  must: 0.5,
  aim: 1,
  plain: plain(WRITTEN),
  tidetable: () => {
    const batches = batchesOf(generate(WRITTEN), 1000)
    return inFolder((file) => rounds((_, i) => Effect.runPromise(fill(file(i), sync, batches))))
  },
  peers: {
    "better-sqlite3": async () => {
      const { default: Database } = await import("better-sqlite3")
      const batches = batchesOf(generate(WRITTEN), 1000)
      return inFolder((file) =>
        rounds((_, i) => {
          const db = new Database(file(i))
          db.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${sync};
            CREATE TABLE orders (id INTEGER PRIMARY KEY, store INTEGER, sku TEXT, price REAL)`)
          const insert = db.prepare("INSERT INTO orders VALUES (?, ?, ?, ?)")
          batches.forEach(
            db.transaction((rows) => rows.forEach((row) => insert.run(row.id, row.store, row.sku, row.price)))
          )
          const { id, price } = db.prepare("SELECT id, price FROM orders ORDER BY id DESC LIMIT 1").get()
          db.close()
          return id + 1 + price
        })
      )
    }
  }
})

const restore = {
  name: "durable restore, 1M rows",
  unit: "ms",
  must: 1,
  aim: 2,
  plain: plain(RESTORED),
  tidetable: () =>
    inFolder(async (file) => {
      await Effect.runPromise(fill(file("db"), "normal", batchesOf(generate(RESTORED), 1000)))
      const open = stored(file("db"), "normal", function* () {
        return checksumOf(yield* Table.snapshot(yield* orders))
      })
      return rounds(() => Effect.runPromise(open))
    }),
  peers: {
    "Csv.load": () =>
      inFolder((file) =>
        program(function* (timed) {
          yield* Csv.write(file("csv"), generate(RESTORED))
          return yield* timed(function* () {
            return checksumOf(yield* Csv.load(file("csv"), { schema, key: "id" }))
          })
        })
      )
  }
}

export default [ingest("full"), ingest("normal"), restore]
