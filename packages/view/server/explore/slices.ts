/** Long work for browsers, in slices between which the event loop turns, so that no writer waits for more than a few. */
import * as Effect from "effect/Effect"
import { turn } from "../../../io/kernel.js"
import type { Pace } from "../pace.js"

/** This goes by real time, as a writer's giving way does, since nobody knows what a transformer costs. */
const SLICE_MILLIS = 8

/** Takes steps for as long as `step` says that there are more, up to `most` of them or the end of a slice's time. */
export const takeSlice = (most: number, step: () => boolean): void => {
  const end = performance.now() + SLICE_MILLIS
  for (let steps = 0; steps < most; steps++) if (!step() || performance.now() >= end) return
}

/** Lets one slice through in each turn of the event loop, however many requests have work. */
export class Turnstile {
  private readonly permit = Effect.unsafeMakeSemaphore(1)

  /** With a `pace`, the slices also keep to its share of the time. */
  constructor(private readonly pace?: Pace) {}

  pass<A>(slice: () => A): Effect.Effect<A> {
    const work = Effect.sync(slice)
    return this.permit.withPermits(1)(Effect.zipLeft(this.pace?.spend(work) ?? work, turn))
  }
}
