import * as Inspectable from "effect/Inspectable"
import * as Pipeable from "effect/Pipeable"
import type { CommitImpl, Evaluation, SnapshotImpl } from "../../core/kernel.js"
import { Audience } from "./audience.js"
import type { Engine } from "./engine.js"
import type { ListenerImpl } from "./listeners.js"
import { TableMeters } from "./meters.js"
import type { Subscriber } from "./subscription.js"

export interface Derivation {
  readonly inputs: ReadonlyArray<TableImpl>
  readonly evaluation: Pick<Evaluation, "advance" | "result" | "faults">
}

/** What is behind a `Table`. Between commits its three snapshots are the same one. */
export class TableImpl extends Inspectable.Class {
  readonly name: string
  /** With the open commit's writes. */
  current: SnapshotImpl
  /** As of the last wave of listeners. */
  heard: SnapshotImpl
  /** As of the last commit: all that anyone outside a commit sees. */
  published: SnapshotImpl
  /** The last wave's change, which is often the whole commit's too. */
  lastCommit: CommitImpl | undefined = undefined

  readonly listeners = new Audience<ListenerImpl>()
  /** Listeners added since the last wave, after a write. Each is to hear only of what follows the snapshot it met. */
  latecomers: Map<ListenerImpl, SnapshotImpl> | undefined = undefined
  readonly subscribers = new Audience<Subscriber>()
  readonly dependents = new Set<TableImpl>()
  closed = false
  /** Not while it is being restored. */
  isReady = true
  /** Whether it is filled by a query or a recomputation, and by no user's write. */
  readOnly = false
  /** Whether it is a derived table that takes in changes only when told to. */
  refreshesOnTick = false
  /** The rows that its query has left out, if it skips bad ones. */
  errors: TableImpl | undefined = undefined

  /** The tables that a recomputation fills it from. */
  computedFrom: ReadonlyArray<TableImpl> = []
  /** Set if it is durable: gives the last commit that each subscriber with `resume` has finished. */
  cursors: (() => ReadonlyArray<number>) | undefined = undefined
  /** Whether it began with rows from an earlier process, its own or its inputs'. */
  restored = false
  /** Takes out the rows that it does not retain. */
  trim: ((snapshot: SnapshotImpl) => SnapshotImpl) | undefined = undefined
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
    content: SnapshotImpl,
    public derivation: Derivation | undefined
  ) {
    super()
    this.current = this.heard = this.published = content
    this.name = givenName ?? `#${id}`
    this.meters = new TableMeters(givenName)
  }

  /** The tables that it is computed from. */
  get inputs(): ReadonlyArray<TableImpl> {
    return [...new Set(this.derivation?.inputs ?? this.computedFrom)]
  }

  assign(snapshot: SnapshotImpl): void {
    if (snapshot === this.current) return
    const { journal } = this.engine
    // Once for each savepoint, so that a long transaction does not hold on to every snapshot in between.
    if (this.epoch !== journal.epoch) journal.record(this, this.current, undefined)
    this.epoch = journal.epoch
    this.engine.changing(this)
    this.current = snapshot
  }

  undo(snapshot: SnapshotImpl): void {
    this.engine.changing(this)
    this.current = snapshot
  }

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }

  toJSON(): unknown {
    return { _id: "Table", name: this.name, columns: this.published.layout.names, size: this.published.size }
  }
}
