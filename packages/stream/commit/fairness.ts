/**
 * Keeps a writer in a loop from starving timers and sockets. Effect lets the event loop turn only after some four million
 * steps, which is seconds of commits. So a writer gives way once commits have held the loop for a few milliseconds.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"

const LONGEST_HOLD = 5

// Taken now, before a test can fake it.
const { setImmediate, setTimeout } = globalThis as Partial<typeof globalThis>
const nextTurn: (task: () => void) => unknown = setImmediate ?? setTimeout!

const realClock = Context.get(DefaultServices.liveServices, Clock.Clock)

/** When the first commit of this turn of the event loop ended. */
let heldSince: number | undefined

const turned = (): void => {
  heldSince = undefined
}

/** Notes a commit that has ended at a time, in milliseconds. */
export const shouldGiveWay = (now: number): boolean => {
  if (heldSince !== undefined) return now - heldSince > LONGEST_HOLD
  heldSince = now
  nextTurn(turned)
  return false
}

const awaitTurn = Effect.async<void>((resume) => void nextTurn(() => resume(Effect.void)))

/** Not under `runSync`, which cannot wait, nor under a `TestClock`, whose tests must not depend on real time. */
export const giveWay: Effect.Effect<void> = Effect.withFiberRuntime((fiber) =>
  fiber.currentScheduler === Scheduler.defaultScheduler &&
  Context.get(fiber.currentDefaultServices, Clock.Clock) === realClock
    ? awaitTurn
    : Effect.void
)
