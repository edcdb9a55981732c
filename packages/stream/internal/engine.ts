/** What is behind a `Dataflow`: its tables, and the state of the one commit that may be open. */
import type * as Effect from "effect/Effect"
import { Change, Journal } from "../../core/kernel.js"
import type { StoreError } from "../errors.js"
import { Derivations } from "./derivations.js"
import { Lock, type Restore } from "./lock.js"
import type { Node } from "./node.js"
import type { Storage } from "./storage.js"
import type { Subscription } from "./subscription.js"
import { Waves } from "./waves.js"

export class Engine {
  /** Held from the start of a commit to its end. */
  readonly lock = new Lock()
  readonly journal = new Journal()
  readonly derivations = new Derivations(this.journal)
  readonly waves: Waves = new Waves(this)
  readonly tables = new Set<Node>()
  readonly names = new Map<string, Node>()
  /** The number of the last commit. */
  version = 0
  /** When the open commit took the lock, in milliseconds. */
  began = 0
  storage: Storage | undefined = undefined
  /** The hidden table of `positions.ts`. A commit that changes only that has no version. */
  positions: Node | undefined = undefined
  lastId = 0
  closed = false
  /** While the lock is free and there are none of these, no fiber is in a frame. */
  abandonedFrames = 0

  private readonly touched: Array<Node> = []
  private readonly deferred: Array<() => void> = []
  private full: Array<Subscription> | undefined = undefined

  nextId(): number {
    return ++this.lastId
  }

  /** Notes that a table is about to change in the open commit. */
  changing(node: Node): void {
    if (!node.touched) this.touched.push(node)
    node.touched = true
    this.waves.changing(node)
    if (node.dependents.size === 0) return
    for (const dependent of node.dependents) if (!dependent.held) this.derivations.markStale(dependent)
  }

  /** Runs now, or as soon as the open commit has ended. */
  betweenCommits(task: () => void): void {
    if (this.lock.held) this.deferred.push(task)
    else task()
  }

  /** Takes old rows out of the tables that the open commit has changed. Returns one that had any. */
  trim(): Node | undefined {
    let trimmed: Node | undefined
    for (const node of this.touched) {
      if (node.trim === undefined) continue
      const kept = node.trim(node.current)
      if (kept !== node.current) (trimmed = node).assign(kept)
    }
    return trimmed
  }

  /** Stores the settled commit, if it has changed anything durable. */
  save(restore: Restore): Effect.Effect<void, StoreError> | undefined {
    if (this.storage === undefined) return undefined
    const changed = this.touched.filter(({ current, published }) => current !== published)
    const changes = changed.flatMap(({ current, cursors, name, published }) =>
      cursors === undefined ? [] : { name, before: published, after: current, cursors }
    )
    const version = this.version + (changed.some((node) => node !== this.positions) ? 1 : 0)
    return changes.length === 0 ? undefined : this.storage.save(changes, version, restore)
  }

  /** Makes the settled commit final and hands it to subscribers. Returns those that the writer must now wait for. */
  publish(ended: number): ReadonlyArray<Subscription> | undefined {
    const { touched } = this
    const version = this.version + 1
    const seconds = (ended - this.began) / 1000
    for (const node of touched) {
      const { current, lastChange, published } = node
      if (current === published) continue
      node.published = current
      if (node === this.positions) continue
      this.version = version
      node.commits++
      node.meters.committed(1)
      node.meters.took(seconds)
      node.meters.resized(current.size)
      if (node.subscribers.members.size === 0) continue
      const known = lastChange?.before === published && lastChange.after === current
      node.subscribers.dispatch(known ? lastChange : new Change(version, published, current), this.offer)
    }
    this.journal.clear()
    const { full } = this
    this.full = undefined
    this.end()
    return full
  }

  /** Puts every table and operator back as it was. */
  abort(): void {
    for (const node of this.touched) if (!node.readOnly && node !== this.positions) node.meters.rejected(1)
    this.journal.rollBack(0)
    this.derivations.forget()
    this.end()
  }

  private readonly offer = (subscription: Subscription, change: Change): void => {
    if (!subscription.offer(change)) (this.full ??= []).push(subscription)
  }

  private end(): void {
    const { deferred, touched } = this
    while (touched.length > 0) {
      const node = touched.pop()!
      node.heard = node.published
      node.lastChange = node.latecomers = undefined
      node.touched = false
    }
    this.waves.reset()
    while (deferred.length > 0) deferred.shift()!()
    this.lock.release()
  }
}
