/** Hands published commits to subscribers' buffers. */
import * as Effect from "effect/Effect"
import { type CommitImpl, TailSnapshot } from "../../core/kernel.js"
import type { Audience } from "../support/audience.js"
import { awaitRoom } from "./backpressure.js"
import type { Subscriber } from "./subscriber.js"

const MANY_EVENTS = 256

export class Delivery {
  private isLarge = false
  private full: Array<Subscriber> | undefined = undefined
  private others: Effect.Effect<void> | undefined = undefined

  deliver(subscribers: Audience<Subscriber>, commit: CommitImpl): void {
    this.isLarge ||= !(commit.after instanceof TailSnapshot) || commit.events >= MANY_EVENTS
    subscribers.dispatch(commit, this.offer)
    // A table over events also changes by making rows final and by forgetting them, which is no change to most.
    if ((commit.events > 0 || commit.after.size < commit.before.size) && commit.isEmpty)
      for (const subscriber of subscribers.members)
        if (subscriber.wantsUnchanged(commit)) this.offer(subscriber, commit)
  }

  /**
   * Whether subscribers may have been given many rows since the last call. If they read those at once, the rows are still in
   * the processor's cache, and die before the garbage collector has to move them.
   */
  takeIsLarge(): boolean {
    const { isLarge } = this
    this.isLarge = false
    return isLarge
  }

  alsoAwait(wait: Effect.Effect<void>): void {
    this.others = this.others === undefined ? wait : Effect.zipRight(this.others, wait)
  }

  /** Waits for the subscribers that have filled up since the last call, if there are any. */
  backpressure(): Effect.Effect<void> | undefined {
    const { full, others } = this
    this.full = this.others = undefined
    return full === undefined ? others : Effect.zipRight(awaitRoom(full), others ?? Effect.void)
  }

  private readonly offer = (subscriber: Subscriber, commit: CommitImpl): void => {
    if (subscriber.offer(commit.forReader())) return
    this.full ??= []
    this.full.push(subscriber)
  }
}
