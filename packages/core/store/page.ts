/**
 * A page holds 32 neighbouring rows, column by column.
 *
 * Each column has a slot, and each slot up to two leaves: unboxed doubles for numbers and dates, and references for
 * the rest. NaN among the doubles means "not here". The two kinds never pass through the same line of code, since V8
 * would then box the doubles. Dates are kept as their time, so no caller can change one that a snapshot holds.
 */
import { same } from "../values/order.js"

export const PAGE_ROWS = 32

/** After its cells, a leaf holds the batch that may change it in place; a number leaf also marks its dates. */
const OWNER = PAGE_ROWS
const DATES = PAGE_ROWS + 1

type NumberLeaf = Array<number>
type OtherLeaf = Array<unknown>

const noNumbers: NumberLeaf = []
for (let i = 0; i < PAGE_ROWS; i++) noNumbers.push(NaN)
noNumbers.push(0, 0)
const noOthers: OtherLeaf = Array.from({ length: PAGE_ROWS + 1 }, () => null)

/** Shared by all pages that have no leaf of a kind, and never written. */
const noLeaves: Array<undefined> = [undefined].slice(1)

const widened = <Leaf>(leaves: Array<Leaf | undefined>, width: number): Array<Leaf | undefined> => {
  const wider = new Array<Leaf | undefined>(width)
  for (let slot = 0; slot < leaves.length; slot++) wider[slot] = leaves[slot]
  return wider
}

let lastOwner = 0

/** Names a new batch. A node marked with it is in no finished snapshot, so the batch may change it in place. */
export const newOwner = (): number => ++lastOwner

export const pageOf = (row: number): number => ((row | 0) === row ? row >> 5 : Math.floor(row / PAGE_ROWS))

/** Right for every safe integer: `&` keeps the low bits of the two's complement. */
export const offsetOf = (row: number): number => row & (PAGE_ROWS - 1)

/** The lowest offset in a mask of rows. */
export const firstOffset = (mask: number): number => 31 - Math.clz32(mask & -mask)

export class Page {
  readonly level = 0 as const

  constructor(
    /** The page's number: its first row, divided by 32. */
    readonly start: number,
    readonly owner: number,
    /** A bit for each row that exists. */
    public rows: number = 0,
    private numbers: Array<NumberLeaf | undefined> = noLeaves,
    private others: Array<OtherLeaf | undefined> = noLeaves
  ) {}

  copy(owner: number): Page {
    const { numbers, others } = this
    return new Page(
      this.start,
      owner,
      this.rows,
      numbers.length === 0 ? numbers : numbers.slice(),
      others.length === 0 ? others : others.slice()
    )
  }

  has(offset: number): boolean {
    return ((this.rows >>> offset) & 1) === 1
  }

  get(slot: number, offset: number): unknown {
    const numbers = this.numberLeaf(slot)
    if (numbers !== undefined) {
      const n = numbers[offset]!
      if (n === n) return ((numbers[DATES]! >>> offset) & 1) === 0 ? n : new Date(n)
    }
    const others = this.otherLeaf(slot)
    return others === undefined ? null : others[offset]
  }

  /** Only for the page's owner. `width` is how many slots to make room for. */
  set(slot: number, offset: number, value: unknown, width: number): void {
    const isDate = typeof value === "object" && value instanceof Date
    const n = typeof value === "number" ? value : isDate ? value.getTime() : NaN
    const other = n === n ? null : value
    if (n === n || !Number.isNaN(this.numberLeaf(slot)?.[offset] ?? NaN)) {
      const leaf = this.ownNumbers(slot, width)
      leaf[offset] = n
      leaf[DATES] = isDate && n === n ? leaf[DATES]! | (1 << offset) : leaf[DATES]! & ~(1 << offset)
    }
    if (other !== null || (this.otherLeaf(slot)?.[offset] ?? null) !== null) this.ownOthers(slot, width)[offset] = other
  }

  /** A bit for each row whose cell in `slot` differs from that in `thatSlot` of another page. */
  differences(slot: number, that: Page, thatSlot: number): number {
    let mask = 0
    const a = this.numberLeaf(slot) ?? noNumbers
    const b = that.numberLeaf(thatSlot) ?? noNumbers
    if (a !== b) {
      mask = a[DATES]! ^ b[DATES]!
      for (let i = 0; i < PAGE_ROWS; i++) if (!Object.is(a[i], b[i])) mask |= 1 << i
    }
    const c = this.otherLeaf(slot) ?? noOthers
    const d = that.otherLeaf(thatSlot) ?? noOthers
    if (c !== d) {
      for (let i = 0; i < PAGE_ROWS; i++) if (c[i] !== d[i] && !same(c[i], d[i])) mask |= 1 << i
    }
    return mask
  }

  /** A bit for each row with a value in `slot`. */
  filled(slot: number): number {
    return this.differences(slot, emptyPage, slot)
  }

  private numberLeaf(slot: number): NumberLeaf | undefined {
    return slot < this.numbers.length ? this.numbers[slot] : undefined
  }

  private otherLeaf(slot: number): OtherLeaf | undefined {
    return slot < this.others.length ? this.others[slot] : undefined
  }

  private ownNumbers(slot: number, width: number): NumberLeaf {
    if (slot >= this.numbers.length) this.numbers = widened(this.numbers, width)
    const leaf = this.numbers[slot] ?? noNumbers
    if (leaf[OWNER] === this.owner) return leaf
    const copy = leaf.slice()
    copy[OWNER] = this.owner
    return (this.numbers[slot] = copy)
  }

  private ownOthers(slot: number, width: number): OtherLeaf {
    if (slot >= this.others.length) this.others = widened(this.others, width)
    const leaf = this.others[slot] ?? noOthers
    if (leaf[OWNER] === this.owner) return leaf
    const copy = leaf.slice()
    copy[OWNER] = this.owner
    return (this.others[slot] = copy)
  }
}

/** Stands in for a page that is not there. */
export const emptyPage = new Page(0, 0)
