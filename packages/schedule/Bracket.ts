/// <reference lib="esnext.disposable" preserve="true" />
/**
 * What Effect's own brackets lack. Each resource here is a scoped effect: `use` holds it for as long as a stream runs,
 * and `Stream.fromEffect` makes a weak one that lasts to the end of the enclosing scope.
 */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { dual } from "effect/Function"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"

/**
 * A stream that holds a resource, and releases it once: after all that the inner stream holds, and before an appended
 * stream starts. `Stream.acquireRelease` with `flatMap` releases the outermost first when the inner stream fails.
 */
export const use: {
  <A, B, E2, R2>(
    f: (resource: A) => Stream.Stream<B, E2, R2>
  ): <E, R>(resource: Effect.Effect<A, E, R>) => Stream.Stream<B, E | E2, Exclude<R, Scope.Scope> | R2>
  <A, E, R, B, E2, R2>(
    resource: Effect.Effect<A, E, R>,
    f: (resource: A) => Stream.Stream<B, E2, R2>
  ): Stream.Stream<B, E | E2, Exclude<R, Scope.Scope> | R2>
} = dual(2, <A, E, R, B, E2, R2>(resource: Effect.Effect<A, E, R>, f: (resource: A) => Stream.Stream<B, E2, R2>) =>
  // The inner stream joins the resource's scope, and so leaves it first. It does not see that scope as its own.
  Stream.unwrapScopedWith((scope) =>
    Effect.gen(function* () {
      const inner = Stream.provideSomeContext(f(yield* Scope.extend(resource, scope)), yield* Effect.context<R2>())
      return Stream.repeatEffectChunkOption(yield* Scope.extend(Stream.toPull(inner), scope))
    })
  )
)

/**
 * As `Effect.acquireRelease`, but `acquire` can be interrupted in the parts that it wraps in `restore`. `release` runs
 * once if, and only if, there was a resource.
 */
export const interruptible = <A, E, R, R2>(
  acquire: (
    restore: <B, E2, R3>(effect: Effect.Effect<B, E2, R3>) => Effect.Effect<B, E2, R3>
  ) => Effect.Effect<A, E, R>,
  release: (resource: A, exit: Exit.Exit<unknown, unknown>) => Effect.Effect<unknown, never, R2>
): Effect.Effect<A, E, R | R2 | Scope.Scope> =>
  Effect.uninterruptibleMask((restore) => Effect.acquireRelease(acquire(restore), release))

/** A value that knows how to release itself, as `await using` would. */
export const disposable = <A extends Disposable | AsyncDisposable, E, R>(
  acquire: Effect.Effect<A, E, R>
): Effect.Effect<A, E, R | Scope.Scope> =>
  Effect.acquireRelease(acquire, (resource) =>
    Symbol.asyncDispose in resource
      ? Effect.promise(async () => (resource as AsyncDisposable)[Symbol.asyncDispose]())
      : Effect.sync(() => (resource as Disposable)[Symbol.dispose]())
  )

/** Gives a stream a scope of its own, at whose end the weak resources inside it are released. */
export const scope = <A, E, R>(self: Stream.Stream<A, E, R>): Stream.Stream<A, E, Exclude<R, Scope.Scope>> =>
  use(Effect.acquireRelease(Scope.make(), Scope.close), (own) => Stream.provideService(self, Scope.Scope, own))
