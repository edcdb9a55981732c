/** Registers in-commit listeners. `waves.ts` calls them. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { CommitImpl, historyOf, type Members, type SnapshotImpl } from "../../core/kernel.js"
import type { CommitError } from "../errors.js"
import type { Member } from "./audience.js"
import { frameOf } from "./frame.js"
import type { TableImpl } from "./node.js"
import { requireCount } from "./options.js"
import { owned } from "./owned.js"
import { transact } from "./transactions.js"
import { passes, type ValueFilters } from "./valueFilters.js"
import { type Pending, vetoBy } from "./waves.js"

const DEFAULT_ROUNDS = 10_000

export interface Options extends ValueFilters {
  readonly name?: string | undefined
  readonly order?: number | undefined
  readonly skipHistory?: boolean | undefined
  readonly allowLoop?: boolean | number | undefined
  readonly distinct?: boolean | undefined
  readonly init?: ((listener: ListenerImpl) => Pending) | undefined
  /**
   * For a listener whose state mirrors the table, in place of the filters. It is also offered changes of the columns'
   * order, and nothing that is handed on.
   */
  readonly mirrors?: (commit: CommitImpl) => CommitImpl | undefined
}

export type Handler = (commit: CommitImpl, listener: ListenerImpl) => Pending

export class ListenerImpl {
  readonly name: string
  readonly order: number
  readonly age: number
  readonly selection: Members
  readonly skipHistory: boolean
  readonly allowLoop: boolean | number
  /** How often in one commit it may be called with a change of its own making. */
  readonly rounds: number
  readonly mirrors: boolean
  private readonly filters: boolean
  active = false
  share: Member["share"] = undefined
  private removed = false
  /** How often it has been called in the commit with this number. */
  calls = 0
  commit = -1
  /** Takes the listener off its scope too. */
  unsubscribe: Effect.Effect<void> = Effect.void

  constructor(
    readonly table: TableImpl,
    selection: Members,
    private readonly handler: Handler,
    readonly context: Context.Context<never>,
    private readonly options: Options
  ) {
    const { allowLoop = false, distinct, mirrors, name, order = 0, skipHistory = table.restored } = options
    this.age = table.engine.nextId()
    this.name = name ?? `#${this.age}`
    this.order = order
    this.selection = distinct ? { ...selection, distinct } : selection
    this.skipHistory = skipHistory
    this.allowLoop = allowLoop
    this.rounds = allowLoop === true ? DEFAULT_ROUNDS : allowLoop === false ? 0 : requireCount("allowLoop", allowLoop)
    this.mirrors = mirrors !== undefined
    this.filters = this.mirrors || options.oldValue !== undefined || options.newValue !== undefined
  }

  readonly handOn = (edited: { readonly before?: SnapshotImpl; readonly after?: SnapshotImpl }): Effect.Effect<void> =>
    Effect.sync(() => this.table.engine.waves.handOn(this, edited))

  /** The part of a change that passes its filters, if any does. */
  filter(commit: CommitImpl): CommitImpl | undefined {
    if (!this.filters) return commit
    if (this.options.mirrors !== undefined) return this.options.mirrors(commit)
    const cells = commit.cells.filter((cell) => passes(cell, this.options))
    return cells.length === 0
      ? undefined
      : new CommitImpl(commit.version, commit.before, commit.after, this.selection, cells)
  }

  handle(commit: CommitImpl): Pending {
    return this.handler(commit, this)
  }

  /** Starts it from the table as the transaction has left it so far. */
  add(): void {
    const { table } = this
    table.engine.derivations.refreshFor(table)
    if (table.current !== table.heard) (table.latecomers ??= new Map()).set(this, table.current)
    this.attach()
    table.engine.journal.record(this, false, undefined)
  }

  /** Removes it as a step of the open commit. */
  withdraw(): void {
    if (this.active) this.table.engine.journal.record(this, true, undefined)
    this.detach()
  }

  /** Removes it for good. */
  remove(): void {
    this.removed = true
    this.detach()
  }

  /** One that was added in a failed commit has heard of things that never happened; one withdrawn there is still due. */
  undo(wasActive: boolean): void {
    if (!wasActive) this.remove()
    else if (!this.removed) this.attach()
  }

  private attach(): void {
    const { table } = this
    this.active = true
    table.listeners.add(this, table.heard.layout)
    if (table.derivation !== undefined) table.engine.waves.onDerived++
  }

  private detach(): void {
    if (!this.active) return
    this.active = false
    this.table.listeners.remove(this)
    if (this.table.derivation !== undefined) this.table.engine.waves.onDerived--
  }
}

/** Inside a transaction, unsubscribing is one of its steps, and the scope is released only if that stands. */
const unsubscribing = (listener: ListenerImpl, release: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiberRuntime((fiber) => {
    const { engine } = listener.table
    if (frameOf(fiber, engine)?.state !== "open") return release
    listener.withdraw()
    engine.betweenCommits(() => listener.active || Effect.runFork(release))
    return Effect.void
  })

export const register = (
  table: TableImpl,
  selection: Members,
  handler: Handler,
  options: Options
): Effect.Effect<ListenerImpl, CommitError, Scope.Scope> =>
  Effect.gen(function* () {
    const { engine } = table
    const listener = new ListenerImpl(table, selection, handler, yield* Effect.context<never>(), options)
    let met = table.published
    const init = (): Pending => {
      listener.add()
      met = table.current
      return Effect.mapError(options.init?.(listener) ?? Effect.void, (cause) => vetoBy(listener, undefined, cause))
    }
    const tellHistory = (): Pending => {
      // What `init` wrote reaches the listener with the next wave.
      const history = historyOf(met, engine.version + 1, listener.selection)
      if (listener.skipHistory || !listener.active || history.after.size === 0 || history.isEmpty) return Effect.void
      const heard = listener.filter(history)
      return heard === undefined ? Effect.void : engine.waves.callNow(listener, heard)
    }
    const release = yield* owned(() => listener.remove())
    listener.unsubscribe = unsubscribing(listener, release)
    yield* Effect.onError(transact(engine, Effect.flatMap(Effect.suspend(init), tellHistory)), () => release)
    return listener
  }) as Effect.Effect<ListenerImpl, CommitError, Scope.Scope>
