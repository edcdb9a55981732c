/** What the passes of a durable query have changed in its entries. A commit stores that, and keeps no copy of the state. */
import type { Entry, Ledger } from "../query/ledger.js"
import { emptySheet, SnapshotImpl } from "../structure/snapshot.js"
import { same } from "../values/order.js"

/** The store's way of writing values. It throws for one that cannot be stored. */
export interface Codec {
  readonly encode: (value: unknown) => string
  readonly decode: (text: string) => unknown
}

/** An entry's state, with the number of its keeper among the query's. */
export interface Saved {
  readonly keeper: number
  readonly slot: number
  readonly state: unknown
}

/** A query's state as the store has it. */
export interface FoundState {
  /** How far the query has read, and which columns it has learnt. */
  readonly header: unknown
  /** Each call gives new values. */
  readonly entries: () => Iterable<Saved>
}

export interface Pass {
  readonly header: unknown
  /** The slots of the entries that have gone. */
  readonly dropped: ReadonlyArray<number>
  readonly written: ReadonlyArray<Saved>
  /** How many more entries there are than before it. */
  readonly growth: number
}

/** It has no rows. As a snapshot it can stand in a hidden table, which takes a pass back when its commit fails. */
export class StateSnapshot extends SnapshotImpl {
  constructor(
    readonly header?: unknown,
    private pass?: Pass,
    private earlier?: StateSnapshot
  ) {
    super(emptySheet.layout)
  }

  /** The passes that have not been stored, oldest first. */
  get passes(): ReadonlyArray<Pass> {
    if (this.pass === undefined) return []
    const passes = [this.pass]
    for (let at = this.earlier; at?.pass !== undefined; at = at.earlier) passes.push(at.pass)
    return passes.reverse()
  }

  /** Lets go of them. */
  stored(): void {
    this.pass = this.earlier = undefined
  }
}

export class StoredState {
  /** In this pass: pairs of a keeper's number and an entry; and the slots of entries that have gone. */
  private changed: Array<number | Entry> = []
  private dropped: Array<number> = []
  /** Never goes back, not even in a rollback: an entry keeps its slot through one. */
  private nextSlot = 0

  constructor(private readonly found: FoundState | undefined) {}

  /** Those that it was opened with. Read them before the first pass. */
  *entries(): Generator<Saved> {
    for (const saved of this.found?.entries() ?? []) {
      this.nextSlot = Math.max(this.nextSlot, saved.slot + 1)
      yield saved
    }
  }

  ledgerOf(keeper: number): Ledger {
    return {
      changed: (entry) => {
        if (!entry.isDirty) this.changed.push(keeper, entry)
        entry.isDirty = true
      },
      dropped: (entry) => {
        entry.isDirty = false
        if (entry.slot >= 0) this.dropped.push(entry.slot)
      }
    }
  }

  /** Forgets what a pass that failed has noted. */
  reset(): void {
    for (let i = 1; i < this.changed.length; i += 2) (this.changed[i] as Entry).isDirty = false
    this.changed = []
    this.dropped = []
  }

  /** A snapshot with what this pass has changed, if anything. */
  after(snapshot: StateSnapshot, header: unknown): StateSnapshot {
    const { changed, dropped, nextSlot } = this
    const written: Array<Saved> = []
    for (let i = 0; i < changed.length; i += 2) {
      const entry = changed[i + 1] as Entry
      if (!entry.isDirty) continue
      if (entry.slot < 0) entry.slot = this.nextSlot++
      entry.isDirty = false
      written.push({ keeper: changed[i] as number, slot: entry.slot, state: entry.state() })
    }
    this.changed = []
    this.dropped = []
    if (dropped.length + written.length === 0 && same(header, snapshot.header)) return snapshot
    const growth = this.nextSlot - nextSlot - dropped.length
    return new StateSnapshot(header, { header, dropped, written, growth }, snapshot)
  }
}
