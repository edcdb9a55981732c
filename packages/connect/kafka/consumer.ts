/** Fetches all the partitions of a topic from offsets of our own, as the only member of a group that commits nothing. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { crc32 } from "node:zlib"
import type { BrokerError, Fault } from "../brokers/errors.js"
import { Inbox } from "../brokers/inbox.js"
import {
  attempt,
  type Client,
  connect,
  type Consumer,
  errorOf,
  type Fetched,
  type FetchedBatch,
  inEitherForm
} from "./client.js"

/** How far a partition has been read. It is stored, so its form must not change. */
export const Place = Schema.Struct({
  /** That of the next message. */
  offset: Schema.Int,
  /** The checksum of the message before it, which tells a topic that was made anew. */
  check: Schema.optional(Schema.Int)
})

export type Place = typeof Place.Type

export const placeAfter = ({ offset, timestamp, value }: Fetched): Place => ({
  offset: Number(offset) + 1,
  check: crc32(value ?? "", crc32(timestamp))
})

export interface Arrival {
  readonly partition: number
  readonly message: Fetched
  /** The end of its partition, when it was fetched. */
  readonly high: number
  /** Whether it stands in the place of another message that has been read. */
  readonly isStranger: boolean
}

/** Only KafkaJS has this. Confluent's client never gives up. */
interface Crashing {
  on(event: "consumer.crash", listener: (event: { payload: { error: unknown } }) => void): unknown
}

/** A close waits for the open fetch, and so for this long. */
const FETCH_MILLIS = 500

/** `take` ends at least so often, so that the topic's offsets can be looked at. */
export const SURVEY_MILLIS = 2000

class Fetcher {
  private readonly inbox = new Inbox<Arrival>()
  private waiting: Array<() => void> = []
  private isClosed = false
  private readonly timer = setInterval(() => this.inbox.wake(), SURVEY_MILLIS)

  constructor(
    private readonly consumer: Consumer,
    private readonly topic: string,
    private readonly places: Map<number, Place>,
    private readonly fault: Fault
  ) {}

  get take(): Effect.Effect<ReadonlyArray<Arrival>, BrokerError> {
    return Effect.tap(this.inbox.take, () => this.release())
  }

  async start(isFlat: boolean): Promise<void> {
    const { consumer } = this
    if (isFlat)
      (consumer as Consumer & Crashing).on("consumer.crash", ({ payload }) =>
        this.inbox.fail(errorOf(this.fault, payload.error))
      )
    await consumer.subscribe({ topics: [this.topic], ...(isFlat ? { fromBeginning: true } : {}) })
    await consumer.run({ eachBatch: ({ batch }) => this.receive(batch), ...(isFlat ? { autoCommit: false } : {}) })
    try {
      for (const [partition, { check, offset }] of this.places)
        this.seek(partition, check === undefined ? offset : offset - 1)
    } catch (error) {
      // If it has crashed on joining, that is the error to tell, and is in the inbox already.
      this.inbox.fail(errorOf(this.fault, error))
    }
  }

  close(): void {
    this.isClosed = true
    clearInterval(this.timer)
    this.release()
  }

  private seek(partition: number, offset: number): void {
    this.consumer.seek({ topic: this.topic, partition, offset: String(offset) })
  }

  private release(): void {
    for (const resolve of this.waiting.splice(0)) resolve()
  }

  /** The client fetches no more until this has ended. */
  private async receive({ highWatermark, messages, partition }: FetchedBatch): Promise<void> {
    if (this.isClosed || messages.length === 0) return
    const { check, offset: next } = this.places.get(partition) ?? { offset: 0 }
    const high = Number(highWatermark)
    for (const message of messages) {
      const offset = Number(message.offset)
      const isStranger = offset === next - 1 && check !== undefined && placeAfter(message).check !== check
      const size = (message.key?.length ?? 0) + (message.value?.length ?? 0)
      if (offset >= next || isStranger) this.inbox.add({ partition, message, high, isStranger }, size)
    }
    const end = placeAfter(messages.at(-1)!)
    if (end.offset >= next) this.places.set(partition, end)
    // A client that has joined its group again starts at the oldest message.
    else this.seek(partition, check === undefined ? next : next - 1)
    if (this.inbox.isFull) await new Promise<void>((resolve) => this.waiting.push(resolve))
  }
}

/** Gives the effect that waits for the next messages, each of which comes once. */
export const consume = (
  client: Client,
  topic: string,
  places: ReadonlyMap<number, Place>,
  fault: Fault
): Effect.Effect<Effect.Effect<ReadonlyArray<Arrival>, BrokerError>, BrokerError, Scope.Scope> =>
  Effect.gen(function* () {
    const shared = {
      groupId: `tidetable-${crypto.randomUUID()}`,
      allowAutoTopicCreation: false,
      maxWaitTimeInMs: FETCH_MILLIS
    }
    const flat = { ...shared, retry: { restartOnFailure: () => Promise.resolve(false) } }
    const nested = { ...shared, fromBeginning: true, autoCommit: false }
    const [consumer, isFlat] = yield* attempt(fault, () =>
      inEitherForm((settings) => client.consumer(settings), flat, nested)
    )
    const fetcher = yield* Effect.acquireRelease(
      Effect.sync(() => new Fetcher(consumer, topic, new Map(places), fault)),
      (fetcher) => Effect.sync(() => fetcher.close())
    )
    yield* connect(fault, consumer, () => fetcher.start(isFlat))
    // A disconnect waits for `eachBatch`, so that must be let go first.
    yield* Effect.addFinalizer(() => Effect.sync(() => fetcher.close()))
    return fetcher.take
  })
