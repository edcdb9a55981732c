/** Resources that end with the current scope, or earlier. */
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"

/** For each scope whose pipes have yet to drain: the releases that wait for that, in order. */
const waiting = new WeakMap<Scope.Scope, Array<Effect.Effect<void>>>()

/** From now on, closing a scope leaves its tables and listeners standing until `releaseHeld`. */
export const hold = (scope: Scope.Scope): void => {
  if (!waiting.has(scope)) waiting.set(scope, [])
}

export const releaseHeld = (scope: Scope.Scope): Effect.Effect<void> =>
  Effect.suspend(() => {
    const releases = waiting.get(scope) ?? []
    waiting.delete(scope)
    // One that dies must not keep the others from running.
    return Effect.flatMap(Effect.forEach(releases, Effect.exit), (exits) => exits.find(Exit.isFailure) ?? Effect.void)
  })

/**
 * Has the current scope run `release`, and gives an effect that does so early. That also takes it off the scope, which
 * would otherwise grow with everything that ever came and went in it.
 */
export const owned = (release: Effect.Effect<void>): Effect.Effect<Effect.Effect<void>, never, Scope.Scope> =>
  Effect.flatMap(Effect.scope, (outer) => Scope.fork(outer, ExecutionStrategy.sequential)).pipe(
    Effect.tap((scope) => Scope.addFinalizer(scope, release)),
    Effect.map((scope) => Scope.close(scope, Exit.void)),
    Effect.uninterruptible
  )

/** As `owned`, for what the scope's pipes may need while they drain. `release` must be safe to run twice. */
export const ownedPastPipes = (release: Effect.Effect<void>): Effect.Effect<Effect.Effect<void>, never, Scope.Scope> =>
  Effect.flatMap(Effect.scope, (outer) => {
    let isEarly = false
    const atClose = Effect.suspend(() => {
      const releases = waiting.get(outer)
      if (isEarly) return Effect.void
      return releases === undefined ? release : Effect.sync(() => releases.push(release))
    })
    return Effect.map(owned(atClose), (leaveScope) =>
      Effect.suspend(() => {
        isEarly = true
        return Effect.uninterruptible(Effect.zipRight(leaveScope, release))
      })
    )
  })
