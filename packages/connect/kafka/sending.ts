/** Sends changes through a producer that is made when it is first needed, and afresh after a failure. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as ScopedRef from "effect/ScopedRef"
import type { Fault } from "../brokers/errors.js"
import type { Outbox } from "../brokers/publish.js"
import { attempt, type Client, connect, inEitherForm, type Producer } from "./client.js"

/** librdkafka's limit unless it is set, which is a little below a broker's. */
const MOST_BYTES = 1_000_000

const FLAT = { allowAutoTopicCreation: false }
/** Without idempotence, librdkafka's own retries may reorder messages. KafkaJS has one request open at a time. */
const NESTED = { ...FLAT, acks: -1, idempotent: true }

export const outboxOf = (client: Client, topic: string, fault: Fault): Effect.Effect<Outbox, never, Scope.Scope> =>
  Effect.map(
    ScopedRef.make<Producer | undefined>(() => undefined),
    (current) => {
      const made = attempt(fault, () => inEitherForm((settings) => client.producer(settings), FLAT, NESTED)[0])
      // `ScopedRef.set` cannot be interrupted, but the wait for a broker must be.
      const connected = Effect.tap(made, (producer) => Effect.interruptible(connect(fault, producer)))
      const producer = Effect.flatMap(ScopedRef.get(current), (known) =>
        known === undefined
          ? Effect.zipRight(ScopedRef.set(current, connected), ScopedRef.get(current))
          : Effect.succeed(known)
      )
      return {
        broker: "Kafka",
        origin: topic,
        limit: () => MOST_BYTES,
        mayReorder: false,
        send: (changes) => {
          const messages = changes.map(({ key = null, value = null }) => ({ key, value }))
          return producer.pipe(
            Effect.flatMap((each) => attempt(fault, () => each!.send({ topic, messages }))),
            Effect.tapError(() => ScopedRef.set(current, Effect.succeed(undefined)))
          )
        }
      }
    }
  )
