/** A listener of a view. It is not told of what it has written itself, so that it can put an old value back. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Select, Snapshot } from "../../core/index.js"
import { same } from "../../core/kernel.js"
import { type CommitError, Table } from "../../stream/index.js"
import { type Change, changesIn } from "./settings.js"
import type { ViewImpl } from "./views.js"

/** For listeners that override each other. */
const ROUNDS = 100

const idOf = ({ place, setting }: Change): string => JSON.stringify([place.column, place.row, setting])

export const on = (
  { settings }: ViewImpl,
  handler: (change: Change) => Effect.Effect<unknown, unknown>,
  options: object = {}
): Effect.Effect<unknown, CommitError, Scope.Scope> =>
  Effect.suspend(() => {
    /** What its last call wrote. The next wave of the same commit, and no other, starts from the snapshot `heard`. */
    let last: { readonly heard: unknown; readonly wrote: ReadonlyMap<string, unknown> } | undefined
    return Table.on(
      settings,
      Select.all,
      (commit) =>
        Effect.gen(function* () {
          const wrote = last?.heard === commit.before ? last.wrote : new Map<string, unknown>()
          const before = yield* Table.snapshot(settings)
          for (const change of changesIn(commit)) {
            if (!wrote.has(idOf(change)) || !same(wrote.get(idOf(change)), change.newValue)) yield* handler(change)
          }
          const own = changesIn(Snapshot.diff(before, yield* Table.snapshot(settings)))
          last = { heard: commit.after, wrote: new Map(own.map((change) => [idOf(change), change.newValue])) }
        }),
      { allowLoop: ROUNDS, ...options }
    )
  })
