/** Tells when a source has input at hand, as opposed to waiting for more to be written. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Reader, Source } from "./source.js"

/**
 * The same source, which calls `begin` when it has input to be read, and what that returns when it has none or the scope
 * closes. A file has input up to its end. A stream has only what it has handed over.
 */
export const reportingActivity = <E, R>(
  source: Source<E, R>,
  begin: () => () => void
): Effect.Effect<Source<E, R>, never, Scope.Scope> =>
  Effect.gen(function* () {
    let end: (() => void) | undefined
    const busy = Effect.sync(() => {
      end ??= begin()
    })
    const quiet = Effect.sync(() => {
      end?.()
      end = undefined
    })
    yield* Effect.addFinalizer(() => quiet)
    if (source.path !== undefined && !source.isLive) return yield* Effect.as(busy, source)

    const watching = (reader: Reader<E>): Reader<E> => {
      const noting: Reader<E>["pull"] = (impatient) =>
        Effect.tap(reader.pull(impatient), (pulled) => (typeof pulled === "string" ? quiet : busy))
      // An impatient pull of a followed file says whether there is more, without waiting for any.
      const pull: Reader<E>["pull"] = source.isLive
        ? (impatient) =>
            Effect.flatMap(noting(true), (pulled) =>
              pulled === "idle" && !impatient ? noting(false) : Effect.succeed(pulled)
            )
        : (impatient) => Effect.zipRight(quiet, noting(impatient))
      return { ...reader, pull }
    }
    const open = source.isLive ? Effect.zipLeft(source.open, busy) : source.open
    return { ...source, open: Effect.map(open, watching) }
  })
