import * as Effect from "effect/Effect"
import type { BrokerError } from "./errors.js"

/** An inbox is full at so many messages, or so many bytes. */
export const MOST_MESSAGES = 4096
export const MOST_BYTES = 4 * 2 ** 20

/** What a client's callbacks have fetched, until the source takes it. They must stop fetching while it is full. */
export class Inbox<M> {
  private messages: Array<M> = []
  private bytes = 0
  private failure: BrokerError | undefined = undefined
  private hasNews = false
  private readonly news = Effect.unsafeMakeLatch(false)

  get isFull(): boolean {
    return this.messages.length >= MOST_MESSAGES || this.bytes >= MOST_BYTES
  }

  add(message: M, bytes: number): void {
    this.messages.push(message)
    this.bytes += bytes
    this.wake()
  }

  /** Ends the wait of `take`, even if there are no messages. */
  wake(): void {
    if (this.hasNews) return
    this.hasNews = true
    this.news.unsafeOpen()
  }

  /** `take` fails with it, once the messages before it have been taken. */
  fail(failure: BrokerError): void {
    this.failure ??= failure
    this.wake()
  }

  readonly take: Effect.Effect<ReadonlyArray<M>, BrokerError> = Effect.flatMap(this.news.await, () => {
    const { failure, messages } = this
    if (failure !== undefined && messages.length === 0) return Effect.fail(failure)
    this.messages = []
    this.bytes = 0
    this.hasNews = failure !== undefined
    if (!this.hasNews) this.news.unsafeClose()
    return Effect.succeed(messages)
  })
}
