/** The store keeps the events that a subscriber with `resume` has not finished. Once those are `history` commits, writers wait. */
import * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import type { FeedLog } from "../durability/feedLog.js"
import { now } from "../support/meters.js"
import { unlessCircle } from "./backpressure.js"
import { acknowledge } from "./resuming.js"
import type { Subscribable, Subscriber } from "./subscriber.js"

const WARNING_PAUSE = 60_000

const lastWarnings = new WeakMap<FeedLog, number>()

const warn = (log: FeedLog, id: string): Effect.Effect<void> => {
  if (now() - (lastWarnings.get(log) ?? -Infinity) < WARNING_PAUSE) return Effect.void
  lastWarnings.set(log, now())
  return Effect.logWarning(
    `Writers wait for subscriber ${show(id)} of table ${show(log.name)}, which is ${log.history} commits behind, the limit ` +
      "of `history`. Start it, or give it up with Table.forget"
  )
}

const subscriberOf = (table: Subscribable, id: string): Subscriber | undefined =>
  [...table.subscribers.members].find(({ resumeId }) => resumeId === id)

/** Whether it has finished all that it was given. It can lag all the same, by commits that its `select` leaves out. */
const isIdle = ({ engine, name }: Subscribable, id: string, subscriber: Subscriber | undefined): boolean =>
  subscriber !== undefined &&
  subscriber.lastGiven <= (engine.durable.positions.committed(["subscriber", name, id]) as number)

/** The writer's own commit stands, so a failure here only ends the wait. Its next write will meet that failure too. */
export const awaitLaggards = (table: Subscribable, log: FeedLog): Effect.Effect<void> =>
  Effect.gen(function* () {
    const { durable } = table.engine
    for (let id = log.laggard; id !== undefined && !table.ended; id = log.laggard) {
      const subscriber = subscriberOf(table, id)
      // One that comes back may in turn wait for this writer, so the search for a circle must be made again.
      const hasChanged = (): boolean =>
        log.laggard !== id || table.ended || subscriberOf(table, id) !== subscriber || isIdle(table, id, subscriber)
      const wait = Effect.zipRight(
        warn(log, id),
        Effect.ignore(durable.whileWriter(durable.positions.awaitChange(hasChanged)))
      )
      if (isIdle(table, id, subscriber)) yield* acknowledge(table, id, table.sequencer.version)
      else if (!(yield* unlessCircle(subscriber, wait))) return
      yield* durable.checkWriter
    }
  }).pipe(Effect.ignore)
