/** Runs long work so that the event loop turns between its slices, and timers, sockets and the heartbeat are not held up. */
import * as Effect from "effect/Effect"
import type { Slices } from "../../core/kernel.js"
import { giveWay } from "./fairness.js"

/** What the work throws is a defect. */
export const runInSlices = (slices: Slices): Effect.Effect<void> =>
  Effect.suspend(() => (slices.next().done ? Effect.void : Effect.zipRight(giveWay, runInSlices(slices))))
