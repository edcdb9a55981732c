/** The containers that operators keep state in. Each records its changes in the journal, so a rollback comes free. */
import type { Journal } from "./journal.js"

const BLOCK = 64

class Block<V> {
  size = 0
  readonly values = new Array<V | undefined>(BLOCK)
}

/** A map from row ids. Ids come in runs, so blocks of them take less time and room than a hash entry for each. */
export class ById<V> {
  size = 0
  private readonly blocks = new Map<number, Block<V>>()

  constructor(private readonly journal: Journal) {}

  get(id: number): V | undefined {
    return this.blocks.get(Math.floor(id / BLOCK))?.values[id & (BLOCK - 1)]
  }

  /** Sets an entry, or with `undefined` deletes it. Returns the old one. */
  swap(id: number, value: V | undefined): V | undefined {
    const number = Math.floor(id / BLOCK)
    let block = this.blocks.get(number)
    const old = block?.values[id & (BLOCK - 1)]
    if (old === value) return old
    if (block === undefined) this.blocks.set(number, (block = new Block()))
    block.values[id & (BLOCK - 1)] = value
    const growth = old === undefined ? 1 : value === undefined ? -1 : 0
    this.size += growth
    if ((block.size += growth) === 0) this.blocks.delete(number)
    this.journal.record(this, id, old)
    return old
  }

  undo(id: number, old: V | undefined): void {
    this.swap(id, old)
  }
}

/** A map from anything else. */
export class ByKey<K, V> {
  readonly entries = new Map<K, V>()

  constructor(private readonly journal: Journal) {}

  get size(): number {
    return this.entries.size
  }

  get(key: K): V | undefined {
    return this.entries.get(key)
  }

  /** Sets an entry, or with `undefined` deletes it. Returns the old one. */
  swap(key: K, value: V | undefined): V | undefined {
    const old = this.entries.get(key)
    if (old === value) return old
    if (value === undefined) this.entries.delete(key)
    else this.entries.set(key, value)
    this.journal.record(this, key, old)
    return old
  }

  undo(key: K, old: V | undefined): void {
    this.swap(key, old)
  }
}
