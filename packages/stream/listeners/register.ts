/** Adds a listener to a table, for as long as its scope lasts. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Members } from "../../core/kernel.js"
import { frameOf } from "../commit/frame.js"
import type { Pending } from "../commit/sequencer.js"
import { transact } from "../commit/transactions.js"
import type { CommitError } from "../errors.js"
import { ownedPastPipes } from "../support/owned.js"
import type { Hearing } from "./hearing.js"
import { type Handler, ListenerImpl, type Options } from "./listener.js"
import { vetoBy, type Waves } from "./waves.js"

/** What this room needs of a table. */
export interface Listenable {
  readonly hearing: Hearing<ListenerImpl>
  readonly engine: { readonly waves: Waves }
}

/** Inside a transaction, unsubscribing is one of its steps, and the scope is released only if that stands. */
const unsubscribing = (listener: ListenerImpl, release: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) => {
    const { sequencer } = listener.table
    if (frameOf(fiber, sequencer)?.state !== "open") return release
    listener.withdraw()
    sequencer.betweenCommits(() => listener.active || Effect.runFork(release))
    return Effect.void
  })

export const register = (
  { engine: { waves }, hearing }: Listenable,
  selection: Members,
  handler: Handler,
  options: Options
): Effect.Effect<ListenerImpl, CommitError, Scope.Scope> =>
  Effect.gen(function* () {
    const { table } = hearing
    const { sequencer } = table
    const listener = new ListenerImpl(hearing, waves, selection, handler, yield* Effect.context<never>(), options)
    let met = table.published
    const init = (): Pending => {
      listener.add()
      met = table.current
      return Effect.mapError(options.init?.(listener) ?? Effect.void, (cause) => vetoBy(listener, undefined, cause))
    }
    const tellHistory = (): Pending => {
      // What `init` wrote reaches the listener with the next wave.
      const history = table.history(met, sequencer.version + 1, listener.selection)
      if (listener.skipHistory || !listener.active || history.after.size === 0 || history.isEmpty) return Effect.void
      const heard = listener.filter(history)
      return heard === undefined ? Effect.void : waves.callNow(listener, heard)
    }
    const release = yield* ownedPastPipes(Effect.sync(() => listener.remove()))
    listener.whenUnsubscribed(unsubscribing(listener, release))
    yield* Effect.onError(transact(sequencer, Effect.flatMap(Effect.suspend(init), tellHistory)), () => release)
    return listener
  }) as Effect.Effect<ListenerImpl, CommitError, Scope.Scope>
