import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { CommitImpl, Members, SnapshotImpl } from "../../core/kernel.js"
import type { Pending } from "../commit/sequencer.js"
import type { TableState } from "../commit/table.js"
import type { Member } from "../support/audience.js"
import { requireCount } from "../support/options.js"
import { passes, type ValueFilters } from "../support/valueFilters.js"
import type { Hearing } from "./hearing.js"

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

/** Snapshots for later listeners to hear of, in place of the real ones. */
export interface Edited {
  readonly before?: SnapshotImpl
  readonly after?: SnapshotImpl
}

/** What is behind a `Listener`. */
export class ListenerImpl implements Member {
  readonly table: TableState
  readonly name: string
  readonly order: number
  readonly age: number
  readonly selection: Members
  readonly skipHistory: boolean
  readonly allowLoop: boolean | number
  /** How often in one commit it may be called with a change of its own making. */
  readonly rounds: number
  readonly mirrors: boolean
  share: Member["share"] = undefined
  private readonly filters: boolean
  private isActive = false
  private isRemoved = false
  /** How often it has been called in the commit with this number. */
  private calls = 0
  private commit = -1
  private readonly onUnsubscribe: Array<Effect.Effect<void>> = []

  constructor(
    readonly hearing: Hearing<ListenerImpl>,
    private readonly waves: { handOn(from: ListenerImpl, edited: Edited): void },
    selection: Members,
    private readonly handler: Handler,
    readonly context: Context.Context<never>,
    private readonly options: Options
  ) {
    const { table } = hearing
    const { allowLoop = false, distinct, mirrors, name, order = 0, skipHistory = table.restored } = options
    this.table = table
    this.age = table.sequencer.nextId()
    this.name = name ?? `#${this.age}`
    this.order = order
    this.selection = distinct ? { ...selection, distinct } : selection
    this.skipHistory = skipHistory
    this.allowLoop = allowLoop
    this.rounds = allowLoop === true ? DEFAULT_ROUNDS : allowLoop === false ? 0 : requireCount("allowLoop", allowLoop)
    this.mirrors = mirrors !== undefined
    this.filters = this.mirrors || options.oldValue !== undefined || options.newValue !== undefined
  }

  get active(): boolean {
    return this.isActive
  }

  readonly unsubscribe: Effect.Effect<void> = Effect.suspend(() => Effect.all(this.onUnsubscribe, { discard: true }))

  readonly handOn = (edited: Edited): Effect.Effect<void> => Effect.sync(() => this.waves.handOn(this, edited))

  /** Adds a step to `unsubscribe`. */
  whenUnsubscribed(step: Effect.Effect<void>): void {
    this.onUnsubscribe.push(step)
  }

  /** The part of a commit that passes its filters, if any does. */
  filter(commit: CommitImpl): CommitImpl | undefined {
    if (!this.filters) return commit
    if (this.options.mirrors !== undefined) return this.options.mirrors(commit)
    const cells = commit.cells.filter((cell) => passes(cell, this.options))
    return cells.length === 0 ? undefined : commit.part(this.selection, cells)
  }

  /** Counts a call in the commit with a number. Returns whether there have been so many that it may be in a loop. */
  countCall(commit: number): boolean {
    if (this.commit !== commit) this.calls = 0
    this.commit = commit
    return this.calls++ > this.rounds
  }

  handle(commit: CommitImpl): Pending {
    return this.handler(commit.forReader(), this)
  }

  /** Starts it from the table as the transaction has left it so far. */
  add(): void {
    this.table.refresh()
    this.hearing.startHere(this)
    this.attach()
    this.table.sequencer.journal.record(this, false, undefined)
  }

  /** Removes it as a step of the open commit. */
  withdraw(): void {
    if (this.isActive) this.table.sequencer.journal.record(this, true, undefined)
    this.detach()
  }

  /** Removes it for good. */
  remove(): void {
    this.isRemoved = true
    this.detach()
  }

  /** One that was added in a failed commit has heard of things that never happened; one withdrawn there is still due. */
  undo(wasActive: boolean): void {
    if (!wasActive) this.remove()
    else if (!this.isRemoved) this.attach()
  }

  private attach(): void {
    this.isActive = true
    this.hearing.add(this)
  }

  private detach(): void {
    if (!this.isActive) return
    this.isActive = false
    this.hearing.remove(this)
  }
}
