import * as Inspectable from "effect/Inspectable"
import * as Pipeable from "effect/Pipeable"
import type { Change, Evaluation, Store } from "../../core/kernel.js"
import { Audience } from "./audience.js"
import type { Engine } from "./engine.js"
import type { Registration } from "./listeners.js"
import { TableMeters } from "./meters.js"
import type { Subscription } from "./subscription.js"

export interface Derivation {
  readonly inputs: ReadonlyArray<Node>
  readonly evaluation: Pick<Evaluation, "advance" | "result" | "faults">
}

/** What is behind a `Table`. Between commits its three snapshots are the same one. */
export class Node extends Inspectable.Class {
  readonly name: string
  /** With the open commit's writes. */
  current: Store
  /** As of the last wave of listeners. */
  heard: Store
  /** As of the last commit: all that anyone outside a commit sees. */
  published: Store
  /** The last wave's change, which is often the whole commit's too. */
  lastChange: Change | undefined = undefined

  readonly listeners = new Audience<Registration>()
  /** Listeners added since the last wave, after a write. Each is to hear only of what follows the snapshot it met. */
  latecomers: Map<Registration, Store> | undefined = undefined
  readonly subscribers = new Audience<Subscription>()
  readonly dependents = new Set<Node>()
  closed = false
  /** Not while it is being restored. */
  isReady = true
  /** Whether it is filled by a query or a recomputation, and by no user's write. */
  readOnly = false
  /** Whether it is a derived table that takes in changes only when told to. */
  held = false
  /** The rows that its query has left out, if it skips bad ones. */
  errors: Node | undefined = undefined

  /** The tables that a recomputation fills it from. */
  computedFrom: ReadonlyArray<Node> = []
  /** Set if it is durable: gives the last commit that each subscriber with `resume` has finished. */
  cursors: (() => ReadonlyArray<number>) | undefined = undefined
  /** Whether it began with rows from an earlier process, its own or its inputs'. */
  restored = false
  /** Takes out the rows that it does not retain. */
  trim: ((store: Store) => Store) | undefined = undefined
  readonly meters: TableMeters
  /** How many commits have changed it. */
  commits = 0

  // Whether it is in the engine's lists of tables to publish, to tell listeners of, and to bring up to date.
  touched = false
  unheard = false
  stale = false
  private epoch = -1

  constructor(
    readonly engine: Engine,
    /** Grows with age, so a derived table's is higher than its inputs'. */
    readonly id: number,
    /** The user's, if there is one. */
    readonly givenName: string | undefined,
    content: Store,
    public derivation: Derivation | undefined
  ) {
    super()
    this.current = this.heard = this.published = content
    this.name = givenName ?? `#${id}`
    this.meters = new TableMeters(givenName)
  }

  /** The tables that it is computed from. */
  get inputs(): ReadonlyArray<Node> {
    return [...new Set(this.derivation?.inputs ?? this.computedFrom)]
  }

  assign(store: Store): void {
    if (store === this.current) return
    const { journal } = this.engine
    // Once for each savepoint, so that a long transaction does not hold on to every snapshot in between.
    if (this.epoch !== journal.epoch) journal.record(this, this.current, undefined)
    this.epoch = journal.epoch
    this.engine.changing(this)
    this.current = store
  }

  undo(store: Store): void {
    this.engine.changing(this)
    this.current = store
  }

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }

  toJSON(): unknown {
    return { _id: "Table", name: this.name, columns: this.published.layout.names, size: this.published.size }
  }
}
