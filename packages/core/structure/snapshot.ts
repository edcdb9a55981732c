import * as Inspectable from "effect/Inspectable"
import * as Pipeable from "effect/Pipeable"
import { KeyError } from "../errors.js"
import { copyOf } from "../values/copy.js"
import { type Fields, isNumeric, type Row } from "../values/kinds.js"
import { equals, hash } from "../values/order.js"
import { showNames, toText } from "../values/text.js"
import { findRow, findRows, type KeyIndex } from "./keyIndex.js"
import { type Layout, openLayout, RANK_SLOT, sheet } from "./layout.js"
import { firstOffset, offsetOf, type Page, PAGE_ROWS, pageOf } from "./page.js"
import { identityOf, type Rank, Sorted } from "./rank.js"
import { itemsOf, type Tree } from "./tree.js"
import { findPage, pagesOf, type Trie } from "./trie.js"

/** One column of a sort. */
export interface SortKey<C extends string = string> {
  readonly column: C
  readonly direction: "asc" | "desc"
}

/** Rows go by these columns, and then by the rank that a query gave them or else by index. */
export interface Sorting {
  readonly by: ReadonlyArray<SortKey>
  readonly ranked: boolean
}

export interface Placed {
  readonly row: number
  readonly rank: Rank
}

export interface Order extends Sorting {
  readonly descending: ReadonlyArray<boolean>
  readonly tree: Tree<Placed>
}

/** What few snapshots have. Row tags are a sheet of their own, with the one column `tag`. */
export interface Notes {
  readonly rowTags: SnapshotImpl | undefined
  readonly metadata: Row
}

const noNotes: Notes = { rowTags: undefined, metadata: Object.freeze({}) }

/** The one structure behind every snapshot. It never changes once an editor has finished it. */
export class SnapshotImpl {
  constructor(
    public layout: Layout,
    public pages: Trie = undefined,
    public keys: KeyIndex = undefined,
    public size: number = 0,
    /** The index that the next new row takes. Deleting rows does not lower it. */
    public next: number = 0,
    public order: Order | undefined = undefined,
    public notes: Notes = noNotes,
    /** Whether several rows may have equal keys. See `Editor.adoptRows`. */
    public sharesKeys: boolean = false
  ) {}

  copy(): SnapshotImpl {
    const { keys, layout, next, notes, order, pages, sharesKeys, size } = this
    return new SnapshotImpl(layout, pages, keys, size, next, order, notes, sharesKeys)
  }

  pageAt(row: number): Page {
    return findPage(this.pages, pageOf(row))
  }

  has(row: number): boolean {
    return Number.isSafeInteger(row) && this.pageAt(row).has(offsetOf(row))
  }

  get(column: string, row: number): unknown {
    const field = this.layout.field(column)
    return field === undefined || !Number.isSafeInteger(row) ? null : this.pageAt(row).get(field.slot, offsetOf(row))
  }

  rowAt(row: number): Fields {
    return this.layout.readRow(this.pageAt(row), offsetOf(row))
  }

  /** The key of a row: one value, or a list for several columns. Undefined in a table without a key. */
  keyAt(row: number): unknown {
    const key = this.peekKey(row, this.pageAt(row))
    return this.layout.key.length > 1 ? (key as ReadonlyArray<unknown>).map(copyOf) : copyOf(key)
  }

  private peekKey(row: number, page: Page): unknown {
    const { key } = this.layout
    const offset = offsetOf(row)
    if (key.length === 1) return page.peek(key[0]!.slot, offset)
    return key.length === 0 ? undefined : key.map((field) => page.peek(field.slot, offset))
  }

  /** What a query knows a row by: the rank that an earlier query gave it, else its key, else its index; behind the values
   * that it is sorted by, if any. It is no copy, and must not reach a user's code. */
  rankAt(row: number, page: Page = this.pageAt(row)): Rank {
    const own = page.peek(RANK_SLOT, offsetOf(row)) ?? (this.layout.key.length === 0 ? row : this.peekKey(row, page))
    const { order } = this
    if (order === undefined || order.by.length === 0) return own
    const values = order.by.map(({ column }) => page.peek(this.layout.require(column).slot, offsetOf(row)))
    return new Sorted([...values, order.ranked ? own : row], order.descending, identityOf(own))
  }

  hashOf(key: unknown): number {
    if (this.layout.key.length === 1) return hash(key)
    return (key as ReadonlyArray<unknown>).reduce<number>((state, part) => hash(part, state), hash(null))
  }

  hasKey(row: number, key: unknown): boolean {
    const own = this.peekKey(row, this.pageAt(row))
    if (this.layout.key.length === 1) return equals(own, key)
    return (own as ReadonlyArray<unknown>).every((part, i) => equals(part, (key as ReadonlyArray<unknown>)[i]))
  }

  /** Whether a row's key, which equals this one, also has its text. Numbers go by value. */
  spellsKeyAs(row: number, key: unknown): boolean {
    const [own, given] = [this.keyAt(row), key].map((k) => (this.layout.key.length === 1 ? [k] : (k as Array<unknown>)))
    return own!.every((part, i) => (isNumeric(part) && isNumeric(given![i])) || toText(part) === toText(given![i]))
  }

  /** The index of the row with a key. Of several, it is the one whose key has the same text, or else the first. */
  find(key: unknown): number | undefined {
    const { length } = this.layout.key
    if (length === 0) throw new KeyError({ key, reason: "There is no key to go by. Declare one with `key`" })
    if (length > 1 && !(Array.isArray(key) && key.length === length)) {
      throw new KeyError({ key, reason: `A key is an array of the values of ${showNames(this.layout.keyNames)}` })
    }
    if (!this.sharesKeys) return findRow(this.keys, this.hashOf(key), this, key)
    const rows = findRows(this.keys, this.hashOf(key), this, key)
    return rows.find((row) => this.spellsKeyAs(row, key)) ?? rows[0]
  }

  /** The indexes of the rows from `first` to `last`, upwards. */
  *indexes(first = -Infinity, last = Infinity): Generator<number> {
    for (const page of pagesOf(this.pages, first, last)) {
      for (let mask = page.rows; mask !== 0; mask &= mask - 1) {
        const row = page.start * PAGE_ROWS + firstOffset(mask)
        if (row >= first && row <= last) yield row
      }
    }
  }

  /** The indexes of all rows, sorted if the snapshot is. */
  *ordered(): Generator<number> {
    if (this.order === undefined) return yield* this.indexes()
    for (const { row } of itemsOf(this.order.tree)) yield row
  }

  *rows(): Generator<Fields> {
    for (const row of this.ordered()) yield this.rowAt(row)
  }

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }

  toJSON(): unknown {
    return { _id: "Snapshot", columns: this.layout.names, size: this.size }
  }

  toString(): string {
    return Inspectable.format(this.toJSON())
  }

  [Inspectable.NodeInspectSymbol](): unknown {
    return this.toJSON()
  }
}

export const emptySheet = new SnapshotImpl(openLayout(sheet, [], []))
