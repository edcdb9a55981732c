/** What is behind a `Dataflow`: its tables, and the state of the one commit that may be open. */
import type * as Effect from "effect/Effect"
import { CommitImpl, Journal } from "../../core/kernel.js"
import type { StoreError } from "../errors.js"
import { Derivations } from "./derivations.js"
import { Lock, type Restore } from "./lock.js"
import type { TableImpl } from "./node.js"
import type { Store } from "./storage.js"
import type { Subscriber } from "./subscription.js"
import { Waves } from "./waves.js"

export class Engine {
  /** Held from the start of a commit to its end. */
  readonly lock = new Lock()
  readonly journal = new Journal()
  readonly derivations = new Derivations(this.journal)
  readonly waves: Waves = new Waves(this)
  readonly tables = new Set<TableImpl>()
  readonly names = new Map<string, TableImpl>()
  /** The number of the last commit. */
  version = 0
  /** When the open commit took the lock, in milliseconds. */
  began = 0
  store: Store | undefined = undefined
  /** The hidden table of `positions.ts`. A commit that changes only that has no version. */
  positions: TableImpl | undefined = undefined
  lastId = 0
  closed = false
  /** While the lock is free and there are none of these, no fiber is in a frame. */
  abandonedFrames = 0

  private readonly touched: Array<TableImpl> = []
  private readonly deferred: Array<() => void> = []
  private full: Array<Subscriber> | undefined = undefined

  nextId(): number {
    return ++this.lastId
  }

  /** Notes that a table is about to change in the open commit. */
  changing(table: TableImpl): void {
    if (!table.touched) this.touched.push(table)
    table.touched = true
    this.waves.changing(table)
    if (table.dependents.size === 0) return
    for (const dependent of table.dependents) if (!dependent.refreshesOnTick) this.derivations.markStale(dependent)
  }

  /** Runs now, or as soon as the open commit has ended. */
  betweenCommits(task: () => void): void {
    if (this.lock.held) this.deferred.push(task)
    else task()
  }

  /** Takes old rows out of the tables that the open commit has changed. Returns one that had any. */
  trim(): TableImpl | undefined {
    let trimmed: TableImpl | undefined
    for (const table of this.touched) {
      if (table.trim === undefined) continue
      const kept = table.trim(table.current)
      if (kept !== table.current) (trimmed = table).assign(kept)
    }
    return trimmed
  }

  /** Stores the settled commit, if it has changed anything durable. */
  save(restore: Restore): Effect.Effect<void, StoreError> | undefined {
    if (this.store === undefined) return undefined
    const changed = this.touched.filter(({ current, published }) => current !== published)
    const changes = changed.flatMap(({ current, cursors, name, published }) =>
      cursors === undefined ? [] : { name, before: published, after: current, cursors }
    )
    const version = this.version + (changed.some((table) => table !== this.positions) ? 1 : 0)
    return changes.length === 0 ? undefined : this.store.save(changes, version, restore)
  }

  /** Makes the settled commit final and hands it to subscribers. Returns those that the writer must now wait for. */
  publish(ended: number): ReadonlyArray<Subscriber> | undefined {
    const { touched } = this
    const version = this.version + 1
    const seconds = (ended - this.began) / 1000
    for (const table of touched) {
      const { current, lastCommit, published } = table
      if (current === published) continue
      table.published = current
      if (table === this.positions) continue
      this.version = version
      table.commits++
      table.meters.committed(1)
      table.meters.took(seconds)
      table.meters.resized(current.size)
      if (table.subscribers.members.size === 0) continue
      const known = lastCommit?.before === published && lastCommit.after === current
      table.subscribers.dispatch(known ? lastCommit : new CommitImpl(version, published, current), this.offer)
    }
    this.journal.clear()
    const { full } = this
    this.full = undefined
    this.end()
    return full
  }

  /** Puts every table and operator back as it was. */
  abort(): void {
    for (const table of this.touched) if (!table.readOnly && table !== this.positions) table.meters.rejected(1)
    this.journal.rollBack(0)
    this.derivations.forget()
    this.end()
  }

  private readonly offer = (subscriber: Subscriber, commit: CommitImpl): void => {
    if (!subscriber.offer(commit)) (this.full ??= []).push(subscriber)
  }

  private end(): void {
    const { deferred, touched } = this
    while (touched.length > 0) {
      const table = touched.pop()!
      table.heard = table.published
      table.lastCommit = table.latecomers = undefined
      table.touched = false
    }
    this.waves.reset()
    while (deferred.length > 0) deferred.shift()!()
    this.lock.release()
  }
}
