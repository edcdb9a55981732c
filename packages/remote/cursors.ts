/**
 * A cursor names one commit of one table. The snapshots behind those that followers have are held for a while, shared among them.
 * They cost what has changed since. A follower whose snapshot has gone is sent all the rows.
 */
import type { FeedSnapshot, SnapshotImpl } from "../core/kernel.js"
import { lifeOf, type TableImpl } from "../stream/kernel.js"

const MOST_HELD = 256

export const countOf = (table: TableImpl, snapshot: SnapshotImpl): number =>
  table.isFeed ? (snapshot as FeedSnapshot).feed.count : 0

interface Held {
  readonly snapshot: SnapshotImpl
  /** How many followers have it, or are on their way to it. */
  users: number
  isFresh: boolean
}

export class Cursors {
  /** The one that was used last is the last. */
  private readonly held = new Map<string, Held>()

  constructor(private readonly table: TableImpl) {}

  get current(): string {
    const { table } = this
    return [lifeOf(table), table.commits, table.published.next, countOf(table, table.published)].join(".")
  }

  /** Holds the last commit's snapshot for one more follower. */
  hold(): void {
    const { current, held } = this
    if (!held.has(current)) held.set(current, { snapshot: this.table.published, users: 0, isFresh: true })
    this.touch(current)!.users++
    if (held.size > MOST_HELD) held.delete(held.keys().next().value!)
  }

  release(cursor: string): void {
    const entry = this.held.get(cursor)
    if (entry !== undefined && --entry.users === 0) this.held.delete(cursor)
  }

  snapshotAt(cursor: string): SnapshotImpl | undefined {
    return this.touch(cursor)?.snapshot
  }

  /** Events need no snapshot to go on from: just the next row's index and their count, which a store keeps over a restart. */
  eventsAt(cursor: string): { readonly next: number; readonly count: number } | undefined {
    const { table } = this
    const [life, , ...numbers] = cursor.split(".")
    const [next = NaN, count = NaN] = numbers.map((text) => (/^\d{1,15}$/.test(text) ? Number(text) : NaN))
    const isPast = next <= table.published.next && count <= countOf(table, table.published)
    return isPast && (life === lifeOf(table) || table.isDurable) ? { next, count } : undefined
  }

  /** Lets go of those that nobody has used since the last sweep. */
  sweep(): void {
    for (const [cursor, entry] of this.held) {
      if (entry.isFresh) entry.isFresh = false
      else this.held.delete(cursor)
    }
  }

  private touch(cursor: string): Held | undefined {
    const entry = this.held.get(cursor)
    if (entry === undefined) return undefined
    entry.isFresh = true
    this.held.delete(cursor)
    this.held.set(cursor, entry)
    return entry
  }
}
