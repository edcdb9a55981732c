/** The store keeps the events that a subscriber with `resume` has not finished. Once those are `history` commits, writers wait. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import { show } from "../../core/kernel.js"
import type { FeedLog } from "../durability/feedLog.js"
import { now } from "../support/meters.js"
import { unlessCircle } from "./backpressure.js"
import type { Subscribable } from "./subscriber.js"

const WARNING_PAUSE = 60_000

const waitsAtLimits = FiberRef.unsafeMake(true)

/** For writes that must not wait for a subscriber. */
export const pastHistoryLimits = Effect.locally(waitsAtLimits, false)

const lastWarnings = new WeakMap<FeedLog, number>()

const warn = (log: FeedLog, id: string): Effect.Effect<void> => {
  if (now() - (lastWarnings.get(log) ?? -Infinity) < WARNING_PAUSE) return Effect.void
  lastWarnings.set(log, now())
  return Effect.logWarning(
    `Writers wait for subscriber ${show(id)} of table ${show(log.name)}, which is ${log.history} commits behind, the limit ` +
      "of `history`. Start it, or give it up with Table.forget"
  )
}

export const awaitLaggards = (table: Subscribable, log: FeedLog): Effect.Effect<void> =>
  Effect.gen(function* () {
    if (!(yield* FiberRef.get(waitsAtLimits))) return
    const { positions } = table.engine.durable
    for (let id = log.laggard; id !== undefined && !table.ended; id = log.laggard) {
      const subscriber = [...table.subscribers.members].find(({ resumeId }) => resumeId === id)
      const wait = Effect.zipRight(
        warn(log, id),
        positions.awaitChange(() => log.laggard !== id || table.ended)
      )
      if (!(yield* unlessCircle(subscriber, wait))) return
    }
  })
