/** Hands published commits to subscribers' buffers. */
import * as Effect from "effect/Effect"
import type { CommitImpl } from "../../core/kernel.js"
import type { Audience } from "../support/audience.js"
import { awaitRoom } from "./backpressure.js"
import type { Subscriber } from "./subscriber.js"

export class Delivery {
  private full: Array<Subscriber> | undefined = undefined
  private others: Effect.Effect<void> | undefined = undefined

  deliver(subscribers: Audience<Subscriber>, commit: CommitImpl): void {
    subscribers.dispatch(commit, this.offer)
    // A table over events also changes by making rows final and by forgetting them, which is no change to most.
    if ((commit.events > 0 || commit.after.size < commit.before.size) && commit.isEmpty)
      for (const subscriber of subscribers.members)
        if (subscriber.wantsUnchanged(commit)) this.offer(subscriber, commit)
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
