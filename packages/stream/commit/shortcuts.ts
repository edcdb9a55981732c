/**
 * The two places that rely on how Effect 3 represents an effect. Each saves several fiber steps, which together are a good
 * part of a small commit, and each finds out if that has changed, so that commits then take the general way.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as RuntimeFlags from "effect/RuntimeFlags"
import type { AnyFiber } from "./frame.js"
import type { Restore } from "./lock.js"

/** Runs an effect on the spot if it cannot fail, wait or look at its fiber: `Effect.void`, `succeed` and `sync`. */
export const ranAtOnce = (effect: Effect.Effect<unknown, unknown>): boolean => {
  const { _op, effect_instruction_i0: thunk } = effect as { _op?: string; effect_instruction_i0?: unknown }
  if (_op !== "Sync" || typeof thunk !== "function") return _op === "Success"
  thunk()
  return true
}

/**
 * As `Effect.uninterruptibleMask`, but the fiber is uninterruptible from this call on, not from its next step: an interrupt
 * between the two would leave a lock taken. Return the result from the callback of `Effect.withFiberRuntime`.
 */
export const maskAtOnce = <A, E>(
  fiber: AnyFiber,
  f: (restore: Restore) => Effect.Effect<A, E>
): Effect.Effect<A, E> => {
  const step = (Effect.uninterruptibleMask(f) as unknown as { commit(): { readonly _op: string } }).commit()
  return (fiber as unknown as Record<string, (step: unknown) => Effect.Effect<A, E>>)[step._op]!(step)
}

const isInterruptible = Effect.map(Effect.getRuntimeFlags, RuntimeFlags.interruption)

const trial = Effect.withFiberRuntime<boolean>((fiber) => {
  let isCalled = false
  const inside = maskAtOnce(fiber, (restore) => {
    isCalled = true
    return Effect.all([isInterruptible, restore(isInterruptible)])
  })
  return isCalled ? Effect.map(inside, ([masked, restored]) => !masked && restored) : Effect.succeed(false)
})

export const canMaskAtOnce: boolean = Exit.getOrElse(
  Effect.runSyncExit(Effect.zipWith(trial, isInterruptible, (holds, ends) => holds && ends)),
  () => false
)
