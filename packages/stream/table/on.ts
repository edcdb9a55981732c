import type * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type * as Scope from "effect/Scope"
import type { Commit, Select, Snapshot } from "../../core/index.js"
import type { ColumnOf, Members, Row } from "../../core/kernel.js"
import type { CommitError } from "../errors.js"
import type * as listeners from "../listeners/listener.js"
import { register } from "../listeners/register.js"
import { TableImpl } from "../engine/table.js"
import type { Narrowed, ValueFilters } from "../support/valueFilters.js"
import type { ReadonlyTable } from "../model.js"

/** An in-commit listener of a table `T`, with the settings that it has. */
export interface Listener<A = Row, T = ReadonlyTable<A, unknown>> {
  readonly table: T
  readonly selection: Select.Selection<ColumnOf<A>>
  readonly name: string
  readonly order: number
  readonly skipHistory: boolean
  readonly allowLoop: boolean | number
  /** Stops it before its scope closes. It may be run inside the listener. */
  readonly unsubscribe: Effect.Effect<void>
  /**
   * Inside a call: has the table's later listeners in this wave hear of the difference between other snapshots. Their
   * selections and filters apply to that. The table itself, its queries and its subscribers are untouched.
   */
  handOn(edited: {
    readonly before?: Snapshot.Snapshot<A, unknown>
    readonly after?: Snapshot.Snapshot<A, unknown>
  }): Effect.Effect<void>
}

export interface OnOptions<A, T, Old, New, R> extends ValueFilters<Old, New> {
  /** For errors. */
  readonly name?: string
  /** Within a wave, lower goes first, and then older. It is 0 unless set. */
  readonly order?: number
  /**
   * Leaves out the first call, which has the present content as inserts. That is the default for a table with rows
   * restored from a store, so that a rule does not run twice on them.
   */
  readonly skipHistory?: boolean
  /** Lets it be called with changes that its own writes caused: `true` for 10,000 rounds, or a number of them. */
  readonly allowLoop?: boolean | number
  /** Gives a cell once, however many members of a union it lies in. */
  readonly distinct?: boolean
  /** Runs after it is registered and before its first call, in the same commit as that. */
  readonly init?: (listener: Listener<A, T>) => Effect.Effect<unknown, unknown, R>
}

/** A commit whose cells have passed a listener's filters. */
export interface Heard<A, K, Old, New> extends Commit.Commit<A, K> {
  readonly cells: ReadonlyArray<Narrowed<Commit.CellChange<A>, Old, New>>
}

type Any = ReadonlyTable<unknown, unknown>
type RowIn<T> = T extends ReadonlyTable<infer A, unknown> ? A : never
type KeyIn<T> = T extends ReadonlyTable<unknown, infer K> ? K : never

type Handler<T, Old, New, R> = (
  commit: Heard<RowIn<T>, KeyIn<T>, Old, New>,
  listener: Listener<RowIn<T>, T>
) => Effect.Effect<unknown, unknown, R>

/**
 * Adds a rule that runs inside each commit that changes a selection, before the write returns. It may write, and it
 * refuses the commit by failing. It is never called with no changes.
 */
export const on: {
  <T extends Any, Old = unknown, New = unknown, R = never, R2 = never>(
    selection: Select.Selection<ColumnOf<RowIn<NoInfer<T>>>>,
    handler: Handler<NoInfer<T>, NoInfer<Old>, NoInfer<New>, R>,
    options?: OnOptions<RowIn<NoInfer<T>>, NoInfer<T>, Old, New, R2>
  ): (self: T) => Effect.Effect<Listener<RowIn<T>, T>, CommitError, R | R2 | Scope.Scope>
  <T extends Any, Old = unknown, New = unknown, R = never, R2 = never>(
    self: T,
    selection: Select.Selection<ColumnOf<RowIn<NoInfer<T>>>>,
    handler: Handler<NoInfer<T>, NoInfer<Old>, NoInfer<New>, R>,
    options?: OnOptions<RowIn<NoInfer<T>>, NoInfer<T>, Old, New, R2>
  ): Effect.Effect<Listener<RowIn<T>, T>, CommitError, R | R2 | Scope.Scope>
} = dual(
  (args) => args[0] instanceof TableImpl,
  (self: TableImpl, selection: Members, handler: listeners.Handler, options?: listeners.Options) =>
    register(self, selection, handler, options ?? {})
)
