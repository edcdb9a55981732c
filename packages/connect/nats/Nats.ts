/** Reads and writes NATS JetStream. It needs the packages `@nats-io/jetstream` and `@nats-io/transport-node`. */
import type { Msg, MsgHdrs, NatsConnection } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import { show } from "../../core/kernel.js"
import type { CommitError, Table } from "../../stream/index.js"
import { tableImpl } from "../../stream/kernel.js"
import { type BrokerError, faultsOf } from "../brokers/errors.js"
import { ingestMessages, type ReadOptions } from "../brokers/ingest.js"
import { publishChanges, type Publishing, type WriteOptions } from "../brokers/publish.js"
import { markOf } from "./consumer.js"
import { Link } from "./link.js"
import { Position, positionAfter, read } from "./reading.js"
import { outboxOf } from "./sending.js"

/** A message, as `decode` gets it. */
export interface Message {
  readonly subject: string
  /** Its number in the stream. */
  readonly sequence: number
  /** When the server stored it. */
  readonly time: Date
  readonly headers: MsgHdrs | undefined
  readonly data: Uint8Array
}

export interface IngestOptions<A> extends ReadOptions<A, Message> {
  readonly stream: string
  /** Reads only this subject, which may have wildcards. Each `stream` and `subject` has a position of its own. */
  readonly subject?: string
}

export interface PublishOptions<A> extends WriteOptions<A> {
  /** A stream must listen to it. */
  readonly subject: string
}

const expose = (message: Msg): Message => {
  const { sequence, time } = markOf(message)
  return { subject: message.subject, sequence, time: new Date(time), headers: message.headers, data: message.data }
}

const isSubject = (subject: unknown, token: RegExp): boolean =>
  typeof subject === "string" && subject.split(".").every((part) => token.test(part))

/**
 * Commits a stream's messages to a table until it is interrupted: upserts where it has a key, and appends otherwise. The sequence
 * number is stored with the rows, so into a durable table each arrives exactly once. A lost connection is logged and waited for,
 * and so is a stream that vanishes. Messages that were removed before they were read get a warning.
 */
export const ingest = <A, K>(
  table: Table.Table<A, K> | Table.EventTable<A>,
  connection: NatsConnection,
  options: IngestOptions<NoInfer<A>>
): Effect.Effect<never, BrokerError | CommitError> =>
  Effect.suspend(() => {
    const { stream, subject } = options
    const fault = faultsOf("NATS", stream)
    if (!isSubject(stream, /^[^\s*>/\\]+$/) || stream.includes("."))
      return fault("Setup", "`stream` must be the name of a stream, which has no spaces, dots or wildcards")
    if (subject !== undefined && !isSubject(subject, /^\S+$/))
      return fault("Setup", `${show(subject)} is no subject. Give words with dots between them, such as "orders.*"`)
    const link = new Link(connection, fault)
    return ingestMessages(tableImpl(table), options, {
      broker: "NATS",
      origin: stream,
      name: subject === undefined ? `nats ${stream}` : `nats ${stream} ${subject}`,
      position: Position as Schema.Schema<Position, unknown>,
      read: (from) => read(link, options, from.get("")),
      payloadOf: ({ data }) => data,
      offsetOf: (message) => markOf(message).sequence,
      positionAfter,
      expose
    })
  })

/**
 * Publishes a message for each event of a table, or for each row that changes, until the scope closes. Nothing is lost, and the
 * server drops a repeat within the stream's `duplicate_window`. A change has the headers `Tidetable-Key` and `Tidetable-Change`,
 * which is `upsert`, or `delete` with an empty body.
 */
export const publish = <A, K>(
  table: Table.ReadonlyTable<A, K>,
  connection: NatsConnection,
  options: PublishOptions<NoInfer<A>>
): Publishing =>
  Effect.suspend((): Publishing => {
    const { subject } = options
    const fault = faultsOf("NATS", subject)
    if (!isSubject(subject, /^[^\s*>]+$/))
      return fault("Setup", '`subject` must be words with dots between them, and no wildcards, such as "orders.new"')
    return publishChanges(tableImpl(table), options, outboxOf(new Link(connection, fault), tableImpl(table), subject))
  })
