/** A query's entries as the rows of a table, which is stored as any other. Each row has one entry, as text. */
import type { Entry, Ledger } from "../query/ledger.js"
import { Editor } from "../structure/editor.js"
import { openLayout, plainRows } from "../structure/layout.js"
import { SnapshotImpl } from "../structure/snapshot.js"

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

const COLUMN = "state"
/** The row that says how far the query has read, and which columns it has learnt. */
const HEADER = 0

export const noState = new SnapshotImpl(openLayout(plainRows, [COLUMN], []))

export class StoredState {
  /** In this pass: pairs of a keeper's number and an entry; and the rows of entries that have gone. */
  private changed: Array<number | Entry> = []
  private dropped: Array<number> = []
  /** Never goes back, not even in a rollback: an entry keeps its slot through one. */
  private nextSlot: number

  constructor(
    private readonly codec: Codec,
    private readonly start: SnapshotImpl
  ) {
    this.nextSlot = Math.max(HEADER + 1, start.next)
  }

  /** What it was opened with. */
  get header(): unknown {
    return this.start.has(HEADER) ? this.codec.decode(this.start.get(COLUMN, HEADER) as string) : undefined
  }

  *entries(): Generator<Saved> {
    for (const slot of this.start.indexes(HEADER + 1)) {
      const [keeper, state] = this.codec.decode(this.start.get(COLUMN, slot) as string) as [number, unknown]
      yield { keeper, slot, state }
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

  /** A snapshot with what this pass has changed. */
  after(snapshot: SnapshotImpl, header: unknown): SnapshotImpl {
    const { changed, codec } = this
    const editor = new Editor(snapshot)
    editor.putValues(HEADER, [codec.encode(header)])
    for (const slot of this.dropped) editor.remove(slot)
    for (let i = 0; i < changed.length; i += 2) {
      const entry = changed[i + 1] as Entry
      if (!entry.isDirty) continue
      if (entry.slot < 0) entry.slot = this.nextSlot++
      editor.putValues(entry.slot, [codec.encode([changed[i], entry.state()])])
    }
    this.reset()
    return editor.finish()
  }
}
