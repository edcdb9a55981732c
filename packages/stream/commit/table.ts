import * as Inspectable from "effect/Inspectable"
import * as Pipeable from "effect/Pipeable"
import { CommitImpl, historyOf, type Members, type SnapshotImpl } from "../../core/kernel.js"
import { TableMeters } from "../support/meters.js"
import type { Participant, Sequencer } from "./sequencer.js"

/** Who fills a table: a user's edits or appended events, a query, a recomputation, or the engine for its own ends. */
export type TableKind = "table" | "events" | "derived" | "recomputed" | "hidden"

export interface TableDefinition {
  /** Grows with age, so a derived table's is higher than its inputs'. */
  readonly id: number
  /** The user's, if there is one. */
  readonly name: string | undefined
  readonly kind: TableKind
  readonly content: SnapshotImpl
  /** Whether that content comes from an earlier process. */
  readonly restored?: boolean
}

/**
 * A table's snapshots on their way through a commit. Between commits the two are the same one.
 * By itself it is a hidden table. `TableImpl` adds those who follow a table, by the hooks at the end.
 */
export class TableState extends Inspectable.Class implements Participant {
  readonly id: number
  readonly name: string
  readonly givenName: string | undefined
  readonly kind: TableKind
  readonly meters: TableMeters
  private written: SnapshotImpl
  private committed: SnapshotImpl
  private isRestored: boolean
  private isClosed = false
  private isTouched = false
  private commitCount = 0
  private epoch = -1

  constructor(
    readonly sequencer: Sequencer,
    { content, id, kind, name, restored = false }: TableDefinition
  ) {
    super()
    this.id = id
    this.name = name ?? `#${id}`
    this.givenName = name
    this.kind = kind
    this.meters = new TableMeters(name)
    this.written = this.committed = content
    this.isRestored = restored
  }

  /** With the open commit's writes. */
  get current(): SnapshotImpl {
    return this.written
  }

  /** As of the last commit: all that anyone outside a commit sees. */
  get published(): SnapshotImpl {
    return this.committed
  }

  /** Whether it began with rows from an earlier process, its own or its inputs'. */
  get restored(): boolean {
    return this.isRestored
  }

  get closed(): boolean {
    return this.isClosed
  }

  /** How many commits have changed it. */
  get commits(): number {
    return this.commitCount
  }

  /** Whether it is filled by anything but a user's writes. */
  get readOnly(): boolean {
    return this.kind !== "table" && this.kind !== "events"
  }

  get takesVersion(): boolean {
    return this.written !== this.committed && this.kind !== "hidden"
  }

  /** Gives a table that nobody uses yet its stored content. That is no commit. */
  restore(content: SnapshotImpl): void {
    this.written = this.committed = content
    this.isRestored = content.size > 0
    if (this.kind !== "hidden") this.meters.resized(content.size)
  }

  refuseWrites(): void {
    this.isClosed = true
  }

  assign(snapshot: SnapshotImpl): void {
    if (snapshot === this.written) return
    const { journal } = this.sequencer
    // Once for each savepoint, so that a long transaction does not hold on to every snapshot in between.
    if (this.epoch !== journal.epoch) journal.record(this, this.written, undefined)
    this.epoch = journal.epoch
    this.undo(snapshot)
  }

  undo(snapshot: SnapshotImpl): void {
    if (!this.isTouched) this.sequencer.join(this)
    this.isTouched = true
    this.changing()
    this.written = snapshot
  }

  /** Counts a write that was refused, unless the rollback of its commit will. */
  countRefusal(): void {
    if (!this.isTouched) this.meters.rejected(1)
  }

  /** The difference between two snapshots that it has had in the open commit. */
  commitBetween(version: number, before: SnapshotImpl, after: SnapshotImpl): CommitImpl {
    return new CommitImpl(version, before, after)
  }

  /** One of its snapshots as a change from nothing. */
  history(content: SnapshotImpl, version: number, selection: Members): CommitImpl {
    return historyOf(content, version, selection)
  }

  publish(version: number, seconds: number): void {
    const before = this.committed
    if (before === this.written) return
    this.committed = this.written
    if (this.kind === "hidden") return
    this.commitCount++
    this.meters.committed(1)
    this.meters.took(seconds)
    this.meters.resized(this.committed.size)
    this.deliver(version, before)
  }

  leave(wasRolledBack: boolean): void {
    this.isTouched = false
    if (wasRolledBack && !this.readOnly) this.meters.rejected(1)
  }

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }

  toJSON(): unknown {
    return { _id: "Table", name: this.name, columns: this.published.layout.names, size: this.published.size }
  }

  /** Brings a derived table up to date within the open commit. */
  refresh(): void {}

  /** Takes out the rows that it does not retain. Returns whether there were any. */
  trim(): boolean {
    return false
  }

  /** `current` is about to change. */
  protected changing(): void {}

  /** A commit has made `published` what it is. */
  protected deliver(_version: number, _before: SnapshotImpl): void {}
}
