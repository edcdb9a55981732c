// Messages that wait in a JetStream stream, into an event table, against the bare client that decodes and counts them.
import { jetstream, jetstreamManager } from "@nats-io/jetstream"
import { connect } from "@nats-io/transport-node"
import { Effect, Schema, Stream } from "effect"
import { spawn } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Nats } from "../../dist/connect/nats.js"
import { Snapshot, Table } from "../../dist/index.js"
import { program, rounds } from "../support.js"

const MESSAGES = 100_000

const schema = Schema.Struct({
  id: Schema.Int,
  at: Schema.Date,
  item: Schema.String,
  amount: Schema.Number,
  user: Schema.String
})

const orderOf = (id) => ({
  id,
  at: new Date(1.7e12 + id * 7),
  item: `item-${id % 97}`,
  amount: (id % 10_000) / 100,
  user: `user-${(id * 7919) % 1e6}`
})

const portOf = (server) =>
  new Promise((resolve, reject) => {
    let log = ""
    server.on("error", reject).stderr.on("data", (data) => {
      log += data
      if (log.includes("Server is ready")) resolve(/connections on [\d.]+:(\d+)/.exec(log)[1])
    })
  })

const withStream = async (count, use) => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-bench-"))
  const env = { PATH: `${process.env.PATH}:/usr/sbin` }
  const server = spawn("nats-server", ["-a", "127.0.0.1", "-p", "-1", "-js", "-sd", folder], { env })
  const connection = await connect({ servers: `127.0.0.1:${await portOf(server)}` })
  try {
    const manager = await jetstreamManager(connection)
    await manager.streams.add({ name: "orders", subjects: ["orders"] })
    for (let id = 1; id <= count; id++) {
      const text = JSON.stringify(orderOf(id))
      if (id % 1000 === 0 || id === count) await manager.jetstream().publish("orders", text)
      else connection.publish("orders", text)
    }
    return await use(connection)
  } finally {
    await connection.close()
    server.kill()
    await once(server, "exit")
    fs.rmSync(folder, { recursive: true })
  }
}

export default [
  {
    name: "nats messages, into a table",
    count: MESSAGES,
    must: 0.6,
    plain: (scale) => rounds(() => 2 * MESSAGES * scale),
    tidetable: (scale) =>
      withStream(MESSAGES * scale, (connection) =>
        program(function* (timed) {
          return yield* timed(function* () {
            const orders = yield* Table.events({ schema, time: "at" })
            const countOf = (kept) => ([...Snapshot.indexes(kept)].at(-1) ?? -1) + 1
            const all = Stream.takeUntil(Table.snapshots(orders), (kept) => countOf(kept) >= MESSAGES * scale)
            yield* Effect.raceFirst(Nats.ingest(orders, connection, { stream: "orders" }), Stream.runDrain(all))
            const kept = yield* Table.snapshot(orders)
            return countOf(kept) + Snapshot.row(kept, countOf(kept) - 1).value.id
          })
        })
      ),
    peers: {
      "@nats-io/jetstream": () =>
        withStream(MESSAGES, (connection) =>
          rounds(async () => {
            const consumer = await jetstream(connection).consumers.get("orders")
            let count = 0
            let last
            const messages = await consumer.consume({
              max_messages: 4096,
              callback: (message) => {
                last = message.json()
                if (++count === MESSAGES) messages.stop()
              }
            })
            await messages.closed()
            return count + last.id
          })
        )
    }
  }
]
