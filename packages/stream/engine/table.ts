import {
  type CommitImpl,
  feedCommit,
  feedHistory,
  type FeedSnapshot,
  type Members,
  type SnapshotImpl
} from "../../core/kernel.js"
import { type TableDefinition, TableState } from "../commit/table.js"
import { Lineage } from "../derived/derivations.js"
import type { Hearing } from "../listeners/hearing.js"
import type { ListenerImpl } from "../listeners/listener.js"
import type { Retention } from "../retention/retention.js"
import { awaitLaggards } from "../subscribers/historyLimit.js"
import type { Subscriber } from "../subscribers/subscriber.js"
import { Audience } from "../support/audience.js"
import type { Engine } from "./engine.js"

export interface Definition extends TableDefinition {
  /** The tables that a query or a recomputation fills it from. */
  readonly inputs?: ReadonlyArray<TableImpl>
  readonly retention?: Retention | undefined
  /** Whether it is a table over events, some of whose rows become final. Its snapshots are then `FeedSnapshot`s. */
  readonly isFeed?: boolean
}

/** What is behind a `Table`: its snapshots, and the part that each room keeps for it. */
export class TableImpl extends TableState {
  readonly isFeed: boolean
  readonly lineage: Lineage
  readonly hearing: Hearing<ListenerImpl>
  readonly subscribers = new Audience<Subscriber>()
  private readonly retention: Retention | undefined
  private sources: ReadonlyArray<TableImpl>
  private isEnded = false
  private readonly observers = new Set<() => void>()
  private readonly atEnd = new Set<() => void>()

  constructor(
    readonly engine: Engine,
    definition: Definition
  ) {
    super(engine, definition)
    this.lineage = new Lineage(this, engine.derivations)
    this.hearing = engine.waves.hearingOf(this)
    this.retention = definition.retention
    this.sources = [...new Set(definition.inputs)]
    this.isFeed = definition.isFeed ?? false
    this.meters.resized(definition.content.size)
    this.measureWatermark()
  }

  /** The tables that it is computed from. */
  get inputs(): ReadonlyArray<TableImpl> {
    return this.sources
  }

  get isDurable(): boolean {
    return this.engine.durable.isDurable(this)
  }

  /** A table that closes during a commit ends with that commit. */
  get ended(): boolean {
    return this.isEnded
  }

  /** Lets go of all who follow it, and of all that it follows. Call it between commits. */
  end(): void {
    this.isEnded = true
    this.refuseWrites()
    this.meters.resized(0)
    this.meters.watermark(0)
    for (const subscriber of this.subscribers.members) subscriber.end()
    for (const listener of this.hearing.listeners) listener.remove()
    this.lineage.disconnect()
    this.engine.durable.release(this)
    this.sources = []
    this.meters.close()
    for (const task of this.atEnd) task()
    this.atEnd.clear()
  }

  /** Runs a task when the table has ended, or now if it has. Returns what calls that off. */
  whenEnded(task: () => void): () => void {
    if (this.isEnded) task()
    else this.atEnd.add(task)
    return () => this.atEnd.delete(task)
  }

  /** Has a function called after each commit that changes it. Returns what calls that off. */
  onPublish(observer: () => void): () => void {
    this.observers.add(observer)
    return () => this.observers.delete(observer)
  }

  override commitBetween(version: number, before: SnapshotImpl, after: SnapshotImpl): CommitImpl {
    return this.isFeed
      ? feedCommit(version, before as FeedSnapshot, after as FeedSnapshot)
      : super.commitBetween(version, before, after)
  }

  override history(content: SnapshotImpl, version: number, selection: Members): CommitImpl {
    return this.isFeed
      ? feedHistory(content as FeedSnapshot, version, selection)
      : super.history(content, version, selection)
  }

  override refresh(): void {
    this.lineage.refreshWithInputs()
  }

  override trim(): boolean {
    if (this.retention === undefined) return false
    const before = this.current
    this.assign(this.retention.trim(before))
    return this.current !== before
  }

  override leave(wasRolledBack: boolean): void {
    super.leave(wasRolledBack)
    this.hearing.reset()
  }

  protected override changing(): void {
    this.engine.waves.changing(this.hearing)
    this.lineage.changing()
  }

  protected override deliver(version: number, before: SnapshotImpl): void {
    if (this.subscribers.members.size > 0) this.offer(version, before)
    if (this.isFeed) this.settleFeed()
    if (this.observers.size > 0) for (const observer of this.observers) observer()
  }

  private settleFeed(): void {
    const log = this.engine.durable.logOf(this)
    if (log?.laggard !== undefined) this.engine.delivery.alsoAwait(awaitLaggards(this, log))
    ;(this.published as FeedSnapshot).settle()
    this.measureWatermark()
  }

  private measureWatermark(): void {
    const watermark = this.isFeed ? (this.published as FeedSnapshot).watermark : undefined
    // Tables without a name share one gauge, which adds their values up.
    if (watermark !== undefined && this.givenName !== undefined) this.meters.watermark(watermark.getTime())
  }

  private offer(version: number, before: SnapshotImpl): void {
    const { published } = this
    const last = this.hearing.lastCommit
    const isHeard = last?.before === before && last.after === published
    this.engine.delivery.deliver(this.subscribers, isHeard ? last : this.commitBetween(version, before, published))
  }
}
