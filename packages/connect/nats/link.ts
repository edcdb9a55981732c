/** A user's connection, with its errors as ours. */
import { JetStreamApiCodes, JetStreamApiError, type JetStreamManager, jetstreamManager } from "@nats-io/jetstream"
import type { NatsConnection } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import { messageOf } from "../../core/kernel.js"
import { withoutSecrets } from "../../stream/kernel.js"
import { BrokerError, type Fault } from "../brokers/errors.js"

const MESSAGE_TOO_LARGE = 10054

const CLOSED = "The connection is closed. To have it reconnect without end, make it with `maxReconnectAttempts: -1`"

/** Whether a connection is up. The client's stream of events cannot be left, so there is one for each connection. */
class Watch {
  readonly listeners = new Set<() => void>()
  private isUp = true

  constructor(connection: NatsConnection) {
    void this.follow(connection)
  }

  get isDown(): boolean {
    return !this.isUp
  }

  private async follow(connection: NatsConnection): Promise<void> {
    for await (const { type } of connection.status()) {
      if (type === "reconnect") this.isUp = true
      else if (type === "disconnect") this.lost()
    }
    this.lost()
  }

  private lost(): void {
    this.isUp = false
    for (const listener of [...this.listeners]) listener()
  }
}

const watches = new WeakMap<NatsConnection, Watch>()

export class Link {
  private readonly watch: Watch

  constructor(
    readonly connection: NatsConnection,
    readonly fault: Fault
  ) {
    this.watch = watches.get(connection) ?? new Watch(connection)
    watches.set(connection, this.watch)
  }

  /** Gives what removes the listener. */
  onLoss(listener: (error: BrokerError) => void): () => void {
    const tell = (): void => listener(this.loss)
    this.watch.listeners.add(tell)
    return () => void this.watch.listeners.delete(tell)
  }

  /** It fails as soon as the connection is lost, where the client would wait for its timeout. */
  request<A>(ask: (manager: JetStreamManager) => Promise<A>): Effect.Effect<A, BrokerError> {
    return Effect.async((resume) => {
      if (this.watch.isDown) return resume(Effect.fail(this.loss))
      const settle = (outcome: Effect.Effect<A, BrokerError>): void => {
        leave()
        resume(outcome)
      }
      const leave = this.onLoss((error) => settle(Effect.fail(error)))
      jetstreamManager(this.connection, { checkAPI: false })
        .then(ask)
        .then(
          (answer) => settle(Effect.succeed(answer)),
          (error) => settle(Effect.fail(this.errorOf(error)))
        )
      return Effect.sync(leave)
    })
  }

  /** It does not keep the client's error, which may hold a server's URL. */
  errorOf(error: unknown): BrokerError {
    const { fault } = this
    if (error instanceof BrokerError) return error
    if (this.isClosed) return this.loss
    const said = withoutSecrets(messageOf(error))
    if (error instanceof JetStreamApiError) {
      if (error.code === JetStreamApiCodes.StreamNotFound)
        return fault("Missing", "JetStream has no stream for it. Check the name, or make the stream first")
      if (error.code === MESSAGE_TOO_LARGE)
        return fault("Limit", "A message is larger than the stream's max_msg_size. Raise that, or give `encode`")
      return fault(error.status === 503 ? "Unavailable" : "Setup", said)
    }
    if (/permissions violation/i.test(said)) return fault("Denied", `${said}. Give the user that right`)
    return fault(
      error instanceof Error && /^Invalid(Name|Argument|Subject)/.test(error.name) ? "Setup" : "Unavailable",
      said
    )
  }

  private get isClosed(): boolean {
    return this.connection.isClosed() || this.connection.isDraining()
  }

  private get loss(): BrokerError {
    return this.isClosed ? this.fault("Closed", CLOSED) : this.fault("Unavailable", "The connection is lost")
  }
}
