/** A program to kill: it reads a broker into a durable table, publishes that, and prints a line for each commit. */
import { SqliteClient } from "@effect/sql-sqlite-node"
import { connect } from "@nats-io/transport-node"
import { Console, Effect, Layer, Schema, Stream } from "effect"
import { Kafka as Client, logLevel } from "kafkajs"
import { Store, Table } from "tidetable"
import { Kafka } from "tidetable/kafka"
import { Nats } from "tidetable/nats"

const [filename, address] = process.argv.slice(2)
const { port, stream, subject, topic } = JSON.parse(address)
const server = `127.0.0.1:${port}`

const [broker, client] =
  topic === undefined
    ? [Nats, await connect({ servers: server })]
    : [Kafka, new Client({ brokers: [server], logLevel: logLevel.NOTHING })]

const program = Effect.gen(function* () {
  const schema = Schema.Struct({ n: Schema.Int, at: Schema.Date })
  const table = yield* Table.events({
    name: "items",
    schema,
    time: "at",
    lateness: "1 hour",
    keep: { rows: 1e6 },
    durable: true
  })
  yield* broker.publish(table, client, { subject, topic: "out", resume: "out" })
  const commits = yield* Table.subscribe(table, { skipHistory: true })
  yield* Effect.forkScoped(
    Stream.runForEach(commits, ({ rows }) => (rows.length > 0 ? Console.log("commit") : Effect.void))
  )
  yield* broker.ingest(table, client, { stream, topic })
})

await Effect.runPromise(
  Effect.provide(
    Effect.scoped(program),
    Layer.provide(Store.layerWith({ sync: "normal" }), SqliteClient.layer({ filename }))
  )
)
