/**
 * What operators keep of final rows, in a form that can be stored. All their other state follows from rows that can still
 * change, and is made again from those.
 */

/** A piece of state that is stored, and replaced, as a whole. */
export interface Entry {
  /** Its row in the stored state, or -1. Only the ledger sets these two. */
  slot: number
  isDirty: boolean
  /** A new value each time, made of cell values and ranks. */
  state(): unknown
}

/** An operator, or a part of one, that has entries. */
export interface Keeper {
  entries(): Iterable<Entry>
  /** Takes in what an entry's `state` gave, before the first pass. Entries come in any order. */
  restore(state: unknown): Entry
}

/** Where a keeper says which of its entries a pass has changed. */
export interface Ledger {
  changed(entry: Entry): void
  dropped(entry: Entry): void
}

/** For state that is not durable. */
export const noLedger: Ledger = { changed: () => undefined, dropped: () => undefined }
