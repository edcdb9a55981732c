/** Reads and writes Kafka, through a client of `kafkajs` or `@confluentinc/kafka-javascript`. It depends on neither. */
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { CommitError, Table } from "../../stream/index.js"
import { tableImpl } from "../../stream/kernel.js"
import { type BrokerError, type Fault, faultsOf } from "../brokers/errors.js"
import { ingestMessages, type ReadOptions } from "../brokers/ingest.js"
import { publishChanges, type Publishing, type WriteOptions } from "../brokers/publish.js"
import type { Client, Headers } from "./client.js"
import { type Arrival, placeAfter } from "./consumer.js"
import { Position, read } from "./reading.js"
import { outboxOf } from "./sending.js"

export type { Client } from "./client.js"

/** A message, as `decode` gets it. */
export interface Message {
  readonly partition: number
  readonly offset: number
  /** Its timestamp. */
  readonly time: Date
  readonly headers: Headers
  readonly key: Uint8Array | null
  /** A tombstone has none. */
  readonly value: Uint8Array | null
}

export interface IngestOptions<A> extends ReadOptions<A, Message> {
  readonly topic: string
}

export interface PublishOptions<A> extends WriteOptions<A> {
  readonly topic: string
}

const NOTHING = new Uint8Array()

const expose = ({ message: { headers = {}, key, offset, timestamp, value }, partition }: Arrival): Message => ({
  partition,
  offset: Number(offset),
  time: new Date(Number(timestamp)),
  headers,
  key,
  value
})

const faultsOfTopic = (topic: string): Effect.Effect<Fault, BrokerError> => {
  const fault = faultsOf("Kafka", topic)
  if (typeof topic === "string" && /^[\w.-]{1,249}$/.test(topic)) return Effect.succeed(fault)
  return Effect.fail(fault("Setup", "`topic` must be up to 249 letters, digits, dots, dashes and underscores"))
}

/**
 * Commits the messages of all a topic's partitions to a table until it is interrupted: upserts where it has a key, and appends
 * otherwise. Each partition is a lane, whose offset is stored with the rows, so into a durable table each arrives exactly once.
 * A broker that is out of reach is logged and waited for. Messages that were removed before they were read get a warning.
 */
export const ingest = <A, K>(
  table: Table.Table<A, K> | Table.EventTable<A>,
  kafka: Client,
  options: IngestOptions<NoInfer<A>>
): Effect.Effect<never, BrokerError | CommitError> =>
  Effect.flatMap(faultsOfTopic(options.topic), (fault) =>
    ingestMessages<A, Arrival, Message, Position>(tableImpl(table), options, {
      broker: "Kafka",
      origin: options.topic,
      name: `kafka ${options.topic}`,
      position: Position as Schema.Schema<Position, unknown>,
      read: (from) => read(kafka, options, from, fault),
      payloadOf: ({ message }) => message.value ?? NOTHING,
      offsetOf: ({ message }) => Number(message.offset),
      positionAfter: ({ message }) => placeAfter(message),
      expose
    })
  )

/**
 * Publishes a message for each event of a table, or for each row that changes, at least once, until the scope closes. A change has
 * its row's key as JSON, and a delete is a tombstone, so a compacted topic keeps the table's content.
 */
export const publish = <A, K>(
  table: Table.ReadonlyTable<A, K>,
  kafka: Client,
  options: PublishOptions<NoInfer<A>>
): Publishing =>
  faultsOfTopic(options.topic).pipe(
    Effect.flatMap((fault) => outboxOf(kafka, options.topic, fault)),
    Effect.flatMap((outbox) => publishChanges(tableImpl(table), options, outbox))
  )
