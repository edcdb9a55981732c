import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"

/**
 * A scope within the current one, which runs `release` last. Closing it early also takes it off the current one, which
 * would otherwise grow with everything that ever came and went in it.
 */
export const ownScope = (release: () => void): Effect.Effect<Scope.CloseableScope, never, Scope.Scope> =>
  Effect.flatMap(Effect.scope, (outer) => Scope.fork(outer, ExecutionStrategy.sequential)).pipe(
    Effect.tap((scope) => Scope.addFinalizer(scope, Effect.sync(release))),
    Effect.uninterruptible
  )

/** Has the current scope run `release`, and gives an effect that does so early. */
export const owned = (release: () => void): Effect.Effect<Effect.Effect<void>, never, Scope.Scope> =>
  Effect.map(ownScope(release), (scope) => Scope.close(scope, Exit.void))
