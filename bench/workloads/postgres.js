// Changes that wait in a replication slot, into a table, against the bare client that decodes and counts them.
import { Effect, Fiber, Schema, Stream } from "effect"
import pg from "pg"
import { LogicalReplicationService, PgoutputPlugin } from "pg-logical-replication"
import { Postgres } from "../../dist/connect/postgres.js"
import { Snapshot, Table } from "../../dist/index.js"
import { startPostgres } from "../../scripts/postgres.js"
import { program, ROUNDS, rounds } from "../support.js"

const CHANGES = 100_000
const TRANSACTION = 100

const schema = Schema.Struct({
  id: Schema.Int,
  customer: Schema.Int,
  item: Schema.String,
  amount: Schema.Number,
  at: Schema.Date
})

/** `use` is given the server's URL, what runs a statement, and what writes the changes of one round. */
const withServer = async (scale, use) => {
  const server = await startPostgres("-c wal_level=logical -c fsync=off")
  const url = server.newDatabase()
  const client = new pg.Client(url)
  try {
    await client.connect()
    await client.query(`CREATE TABLE orders (id serial PRIMARY KEY, customer int, item text, amount float8, at timestamptz(3));
      INSERT INTO orders VALUES (0, 0, '', 0, now())`)
    const write = () =>
      client.query(`DO $$ BEGIN FOR t IN 1..${(CHANGES * scale) / TRANSACTION} LOOP
        INSERT INTO orders (customer, item, amount, at) SELECT i * t % 997, 'item-' || i, i * 1.25 + 0.1, now()
        FROM generate_series(1, ${TRANSACTION}) i; COMMIT; END LOOP; END $$`)
    return await use(url, (text) => client.query(text), write)
  } finally {
    await client.end()
    server.stop()
  }
}

export default [
  {
    name: "postgres changes, into a table",
    count: CHANGES,
    must: 0.6,
    plain: (scale) => rounds((_, round) => CHANGES * scale * (round + 1)),
    tidetable: (scale) =>
      withServer(scale, (url, run, write) =>
        program(function* (timed) {
          const tables = yield* Effect.replicateEffect(Table.make({ schema, key: "id" }), ROUNDS)
          const until = function* (size, round) {
            const orders = tables[round]
            const mirror = yield* Effect.fork(Postgres.mirror({ url, slot: `bench${round}`, tables: { orders } }))
            yield* Stream.runDrain(Stream.takeUntil(Table.snapshots(orders), (rows) => Snapshot.size(rows) > size))
            yield* Fiber.interrupt(mirror)
            const rows = yield* Table.snapshot(orders)
            yield* size > 0 ? Table.close(orders) : Effect.void
            return Snapshot.row(rows, size).value.id
          }
          // Each round has a new slot, as an old one would have the server decode earlier rounds again.
          const prepare = async (round) => {
            await run("DELETE FROM orders WHERE id > 0")
            await Effect.runPromise(Effect.gen(() => until(0, round)))
            await write()
          }
          return yield* timed((_, round) => until(CHANGES * scale, round), prepare)
        })
      ),
    peers: {
      "pg-logical-replication": () =>
        withServer(1, async (url, run, write) => {
          const plugin = new PgoutputPlugin({ protoVersion: 1, publicationNames: ["bench"] })
          await run("CREATE PUBLICATION bench FOR TABLE orders")
          const prepare = async (round) => {
            await run(`SELECT pg_create_logical_replication_slot('bench${round}', 'pgoutput')`)
            await write()
          }
          return rounds(async (_, round) => {
            const acknowledge = { auto: false, timeoutSeconds: 0 }
            const service = new LogicalReplicationService({ connectionString: url }, { acknowledge })
            let count = 0
            const last = await new Promise((resolve, reject) => {
              service.on("data", (_, message) => {
                if (message.tag === "insert" && ++count === CHANGES) resolve(message.new.id)
              })
              service.subscribe(plugin, `bench${round}`).catch(reject)
            })
            await service.stop()
            return last
          }, prepare)
        })
    }
  }
]
