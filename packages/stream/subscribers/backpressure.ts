/**
 * Makes a writer wait for full subscribers, unless that would never end.
 *
 * A fiber knows which subscribers it consumes, and its children inherit that. While it waits, each of those is marked
 * as held up by the one it waits for. A writer that would close a circle of such marks goes past the bound instead.
 */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as Option from "effect/Option"
import { currentFrame, liveFrame } from "../commit/frame.js"
import type { Subscriber } from "./subscriber.js"

const consuming = FiberRef.unsafeMake<ReadonlyArray<Subscriber>>([], { join: (own) => own })

const marks = new WeakMap<Subscriber, Array<Subscriber>>()

/** The full subscribers that a subscriber's consumer is waiting for, as a writer. */
const heldUpBy = (subscriber: Subscriber): Array<Subscriber> => {
  if (!marks.has(subscriber)) marks.set(subscriber, [])
  return marks.get(subscriber)!
}

/** Marks the current fiber as one that a subscriber's progress depends on. */
export const consume = (subscriber: Subscriber): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) => {
    const own = fiber.getFiberRef(consuming)
    subscriber.claim()
    if (own.includes(subscriber)) return Effect.void
    return FiberRef.set(consuming, [...own.filter((other) => !other.ended), subscriber])
  })

const writers = new WeakMap<Subscriber, Array<Subscriber>>()

/** The open subscribers whose consumers have written what a subscriber got, since `noteWriters`. */
export const writersTo = (subscriber: Subscriber): ReadonlyArray<Subscriber> => writers.get(subscriber) ?? []

export const noteWriters = (subscriber: Subscriber): void =>
  subscriber.observeOffers(() => {
    for (const writer of Option.getOrUndefined(Fiber.getCurrentFiber())?.getFiberRef(consuming) ?? []) {
      const known = writersTo(subscriber)
      if (!known.includes(writer)) writers.set(subscriber, [...known.filter((other) => !other.ended), writer])
    }
  })

const dependsOn = (start: Subscriber, own: ReadonlyArray<Subscriber>): boolean => {
  const reached = new Set([start])
  for (const subscriber of reached) heldUpBy(subscriber).forEach((next) => reached.add(next))
  return own.some((subscriber) => reached.has(subscriber))
}

/** Waits for what only a subscriber's progress can bring, unless that would never end. Yields whether it has waited. */
export const unlessCircle = (awaited: Subscriber | undefined, wait: Effect.Effect<void>): Effect.Effect<boolean> =>
  Effect.withFiberRuntime((fiber) => {
    // Inside a transaction of another dataflow, the fiber holds a lock that the consumer may need.
    if (liveFrame(fiber.getFiberRef(currentFrame)) !== undefined) return Effect.succeed(false)
    if (awaited === undefined) return Effect.as(wait, true)
    // Nobody has pulled yet, and it may be this fiber that will. If it has forked a consumer, let that start.
    if (awaited.awaitsPullFrom(fiber)) return Effect.as(Effect.yieldNow(), false)
    const own = fiber.getFiberRef(consuming).filter((subscriber) => !subscriber.ended)
    const mark = (): boolean => {
      if (dependsOn(awaited, own)) return false
      for (const waiting of own) heldUpBy(waiting).push(awaited)
      return true
    }
    const unmark = (): void => own.forEach((waiting) => heldUpBy(waiting).splice(heldUpBy(waiting).indexOf(awaited), 1))
    return Effect.acquireUseRelease(
      Effect.sync(mark),
      (waits) => (waits ? Effect.as(wait, true) : Effect.succeed(false)),
      (waits) => (waits ? Effect.sync(unmark) : Effect.void)
    )
  })

const awaitOne = (full: Subscriber): Effect.Effect<unknown> =>
  Effect.suspend(() => (full.isFull ? unlessCircle(full, full.awaitRoom) : Effect.void))

export const awaitRoom = (full: ReadonlyArray<Subscriber>): Effect.Effect<void> =>
  Effect.forEach(full, awaitOne, { discard: true })
