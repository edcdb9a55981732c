import type * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Commit, Select } from "../../core/index.js"
import type { ColumnOf, Members } from "../../core/kernel.js"
import type { CommitError } from "../errors.js"
import * as listeners from "../internal/listeners.js"
import { Node } from "../internal/node.js"
import type { ReadonlyTable } from "../model.js"

export interface Listener {
  readonly name: string
  /** Stops it before its scope closes. It may be run inside the listener. */
  readonly unsubscribe: Effect.Effect<void>
}

export interface OnOptions {
  /** For errors. */
  readonly name?: string
  /** Within a wave, lower goes first, and then older. It is 0 unless set. */
  readonly order?: number
  /** Leaves out the first call, which has the present content as inserts. */
  readonly skipHistory?: boolean
  /** Lets it be called with changes that its own writes caused: `true` for 10,000 rounds, or a number of them. */
  readonly allowLoop?: boolean | number
}

/** Adds a rule that runs inside each commit that changes the selection. It may write, and refuses a commit by failing. */
export const on: {
  <A, K, R>(
    selection: Select.Selection<ColumnOf<NoInfer<A>>>,
    handler: (commit: Commit.Commit<A, K>, listener: Listener) => Effect.Effect<unknown, unknown, R>,
    options?: OnOptions
  ): (self: ReadonlyTable<A, K>) => Effect.Effect<Listener, CommitError, R | Scope.Scope>
  <A, K, R>(
    self: ReadonlyTable<A, K>,
    selection: Select.Selection<ColumnOf<NoInfer<A>>>,
    handler: (commit: Commit.Commit<A, K>, listener: Listener) => Effect.Effect<unknown, unknown, R>,
    options?: OnOptions
  ): Effect.Effect<Listener, CommitError, R | Scope.Scope>
} = dual(
  (args) => args[0] instanceof Node,
  (self: Node, selection: Members, handler: listeners.Handler, options?: OnOptions) =>
    listeners.register(self, selection, handler, options ?? {})
)
