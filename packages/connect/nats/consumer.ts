/**
 * Pulls a stream's messages through a consumer of our own, which acknowledges nothing. The client's `consume` and `fetch` bound
 * either messages or bytes, and mend gaps unseen, so this sends JetStream's pull requests itself.
 */
import { AckPolicy, DeliverPolicy } from "@nats-io/jetstream"
import { createInbox, type Msg, nanos, type Subscription } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { BrokerError } from "../brokers/errors.js"
import { Inbox, MOST_BYTES, MOST_MESSAGES } from "../brokers/inbox.js"
import type { Link } from "./link.js"

const HEARTBEAT_MILLIS = 1000
const PULL_MILLIS = 30_000
/** A pull that gets not even a heartbeat for so long has been lost. */
const SILENCE_MILLIS = 10_000
/** After so long without a pull, the server removes a consumer that a kill has left. */
const UNUSED_MILLIS = 300_000

/** How far the consumer has got, as of a message or a heartbeat. */
export interface Mark {
  readonly sequence: number
  /** How many messages it has sent, and how many it has still to send. */
  readonly delivered: number
  readonly pending: number
}

/** From a message's reply subject, which has two more tokens after `$JS.ACK` on newer servers. */
export const markOf = ({ reply = "" }: Msg): Mark & { readonly time: number } => {
  const tokens = reply.split(".")
  const [sequence, delivered, time = "", pending] = tokens.slice(tokens.length === 9 ? 5 : 7)
  return {
    sequence: Number(sequence),
    delivered: Number(delivered),
    pending: Number(pending),
    time: Number(time.slice(0, -6))
  }
}

export interface Pulled {
  readonly messages: ReadonlyArray<Msg>
  /** Where the consumer is after them, if that is known. */
  readonly mark: Mark | undefined
}

/** As the server counts it against a pull's `max_bytes`. The client has this method, but does not declare it. */
const sizeOf = (message: Msg): number => (message as Msg & { size(): number }).size()

/** It has one pull open at a time, and opens none while its inbox is full. */
class Puller {
  private readonly inbox = new Inbox<Msg>()
  private readonly replies: string
  private readonly subscription: Subscription
  private readonly timer: NodeJS.Timeout
  private readonly leave: () => void
  private pulls = 0
  /** What the open pull may still bring. */
  private messagesLeft = 0
  private bytesLeft = 0
  private heartbeat: Mark | undefined = undefined
  private isSilent = false
  private taken = 0

  constructor(
    private readonly link: Link,
    private readonly subject: string
  ) {
    const { connection } = link
    this.replies = createInbox((connection as { options?: { inboxPrefix?: string } }).options?.inboxPrefix)
    this.subscription = connection.subscribe(`${this.replies}.*`, {
      callback: (error, message) => (error === null ? this.receive(message) : this.inbox.fail(link.errorOf(error)))
    })
    this.leave = link.onLoss((error) => this.inbox.fail(error))
    this.timer = setInterval(() => {
      if (this.isSilent && this.isPulling) this.giveUp("The server has stopped answering")
      this.isSilent = true
    }, SILENCE_MILLIS)
    this.pull()
  }

  get take(): Effect.Effect<Pulled, BrokerError> {
    return Effect.flatMap(this.inbox.take, (messages) => {
      const mark = messages.length > 0 ? markOf(messages.at(-1)!) : this.heartbeat
      this.heartbeat = undefined
      this.taken += messages.length
      if (mark !== undefined && mark.delivered !== this.taken)
        return Effect.fail(this.link.fault("Unavailable", "Messages were dropped on their way here"))
      this.pull()
      return Effect.succeed({ messages, mark })
    })
  }

  close(): void {
    clearInterval(this.timer)
    this.leave()
    this.subscription.unsubscribe()
  }

  private get isPulling(): boolean {
    return this.messagesLeft > 0 && this.bytesLeft > 0
  }

  private giveUp(reason: string): void {
    this.inbox.fail(this.link.fault("Unavailable", reason))
  }

  private pull(): void {
    if (this.isPulling || this.inbox.isFull) return
    const { connection } = this.link
    this.messagesLeft = MOST_MESSAGES
    this.bytesLeft = Math.max(MOST_BYTES, 2 * (connection.info?.max_payload ?? 0))
    this.isSilent = false
    const request = {
      batch: this.messagesLeft,
      max_bytes: this.bytesLeft,
      expires: nanos(PULL_MILLIS),
      idle_heartbeat: nanos(HEARTBEAT_MILLIS)
    }
    try {
      connection.publish(this.subject, JSON.stringify(request), { reply: `${this.replies}.${++this.pulls}` })
    } catch (error) {
      this.inbox.fail(this.link.errorOf(error))
    }
  }

  private receive(message: Msg): void {
    this.isSilent = false
    if (message.data.length === 0 && !message.reply) this.hear(message)
    else {
      const size = sizeOf(message)
      this.messagesLeft--
      this.bytesLeft -= size
      this.heartbeat = undefined
      this.inbox.add(message, size)
    }
    this.pull()
  }

  /** Takes in what the server says about a pull. */
  private hear({ headers, subject }: Msg): void {
    if (headers === undefined || subject !== `${this.replies}.${this.pulls}`) return
    const { code, description } = headers
    if (code === 100) {
      const [sequence, delivered] = [headers.get("Nats-Last-Stream"), headers.get("Nats-Last-Consumer")]
      if (sequence !== "") this.heartbeat = { sequence: Number(sequence), delivered: Number(delivered), pending: 0 }
      this.inbox.wake()
    } else if (code === 408 || /exceeds maxbytes|batch completed/i.test(description)) this.messagesLeft = 0
    else this.giveUp(`The server has ended the reading: ${code} ${description}`)
  }
}

/** Gives the effect that waits for the next messages after a sequence number, or for a heartbeat. */
export const consume = (
  link: Link,
  stream: string,
  subject: string | undefined,
  after: number
): Effect.Effect<Effect.Effect<Pulled, BrokerError>, BrokerError, Scope.Scope> =>
  Effect.gen(function* () {
    const name = `tidetable-${crypto.randomUUID()}`
    const manager = yield* link.request(async (manager) => {
      await manager.consumers.add(stream, {
        name,
        ack_policy: AckPolicy.None,
        deliver_policy: DeliverPolicy.StartSequence,
        opt_start_seq: after + 1,
        inactive_threshold: nanos(UNUSED_MILLIS),
        mem_storage: true,
        num_replicas: 1,
        ...(subject === undefined ? {} : { filter_subject: subject })
      })
      return manager
    })
    // Nothing waits for the answer, which cannot come while the server is out of reach.
    yield* Effect.addFinalizer(() => Effect.sync(() => void manager.consumers.delete(stream, name).catch(() => false)))
    const puller = yield* Effect.acquireRelease(
      Effect.try({
        try: () => new Puller(link, `$JS.API.CONSUMER.MSG.NEXT.${stream}.${name}`),
        catch: (error) => link.errorOf(error)
      }),
      (puller) => Effect.sync(() => puller.close())
    )
    return puller.take
  })
