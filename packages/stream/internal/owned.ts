import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"

/**
 * Has the current scope run `release`, and gives an effect that does so early. That also takes it off the scope, which
 * would otherwise grow with everything that ever came and went in it.
 */
export const owned = (release: () => void): Effect.Effect<Effect.Effect<void>, never, Scope.Scope> =>
  Effect.uninterruptible(
    Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
      yield* Scope.addFinalizer(scope, Effect.sync(release))
      return Scope.close(scope, Exit.void)
    })
  )
