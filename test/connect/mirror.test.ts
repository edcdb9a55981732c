import { BigDecimal, Effect, Fiber, Schema } from "effect"
import { Table } from "tidetable"
import { Postgres } from "tidetable/postgres"
import { describe, expect } from "vitest"
import { eventually, liveFlow, rowsOf } from "../support/harness.js"
import { postgresServer, skipPostgres } from "../support/postgres.js"
import { life, newFile, query } from "../support/stores.js"

describe.skipIf(skipPostgres)("a mirror", () => {
  const server = postgresServer("-c wal_level=logical -c max_replication_slots=100 -c fsync=off")
  const Order = Schema.Struct({ id: Schema.Int, amount: Schema.BigDecimal, at: Schema.Date })

  liveFlow("copies, follows, goes on after a restart, and takes in a table that is added", function* () {
    const [url, place] = [server.newDatabase(), newFile()]
    yield* query(
      url,
      "CREATE TABLE orders (id int PRIMARY KEY, amount numeric, at timestamptz); CREATE TABLE log (LIKE orders INCLUDING ALL)"
    )
    yield* query(url, "INSERT INTO orders VALUES (1, 1.50, '2024-01-01Z'); INSERT INTO log SELECT * FROM orders")
    const following = (names, change, ids) =>
      life(place, function* () {
        const orders = yield* Table.make({ name: "orders", schema: Order, key: "id", durable: true })
        const all = { orders, log: yield* Table.events({ name: "log", schema: Order, time: "at", durable: true }) }
        const tables = Object.fromEntries(names.map((name) => [`public.${name}`, all[name]]))
        const mirror = yield* Effect.forkScoped(Postgres.mirror({ url, slot: "first", tables }))
        const shows = (test) =>
          Effect.raceFirst(
            Fiber.join(mirror),
            eventually(Effect.map(Effect.forEach(Object.values(tables), rowsOf), test))
          )
        yield* shows((all) => all.every(({ length }) => length > 0))
        yield* query(url, change)
        yield* shows((all) => String(all.flat().map(({ id }) => id)) === ids)
        return yield* rowsOf(orders)
      })
    expect(yield* following(["orders"], "UPDATE orders SET id = 2", "2")).toEqual([
      { id: 2, amount: BigDecimal.make(150n, 2), at: new Date("2024-01-01") }
    ])
    yield* following(["orders", "log"], "INSERT INTO log SELECT * FROM orders; TRUNCATE orders", "1,2")
    yield* Postgres.dropSlot({ url, slot: "first" })
    expect(yield* query(url, "SELECT 1 FROM pg_replication_slots UNION SELECT 1 FROM pg_publication")).toEqual([])
  })
})
