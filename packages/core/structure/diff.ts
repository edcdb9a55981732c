/** Compares two snapshots at a cost set by their difference. Columns are matched by name, rows by index. */
import { type Layout, type Pair, RANK_SLOT } from "./layout.js"
import { firstOffset, type Page, PAGE_ROWS } from "./page.js"
import type { SnapshotImpl } from "./snapshot.js"
import { type PairVisitor, visitPairs } from "./trie.js"

export interface AnyCellChange {
  readonly column: string
  readonly row: number
  readonly oldValue: unknown
  readonly newValue: unknown
}

/** The rows from `first` to `last`, in the named columns or in all. */
export interface Area {
  readonly columns: ReadonlyArray<string> | undefined
  readonly first: number
  readonly last: number
}

const everywhere: Area = { columns: undefined, first: -Infinity, last: Infinity }

/** Where a column is missing, its slot is one that no page has. */
const NO_SLOT = 2 ** 25 - 1

const pairUp = (before: Layout, after: Layout, names: ReadonlyArray<string>): ReadonlyArray<Pair> =>
  names.map((name) => ({
    name,
    before: before.field(name)?.slot ?? NO_SLOT,
    after: after.field(name)?.slot ?? NO_SLOT
  }))

const ranks: Pair = { name: "", before: RANK_SLOT, after: RANK_SLOT }

const differences = (a: Page, b: Page, { after, before }: Pair, rows: number, slots: number): number =>
  before === after && ((slots >>> after) & 1) === 0 ? 0 : a.differences(before, b, after, rows)

/** The columns of `after` in order, then those that only `before` has. */
export const columnsOfBoth = (before: Layout, after: Layout): ReadonlyArray<string> =>
  before === after ? after.names : [...after.names, ...before.names.filter((name) => after.positionOf(name) < 0)]

const pairsOf = (before: Layout, after: Layout, area: Area): ReadonlyArray<Pair> => {
  if (before !== after || area.columns !== undefined) {
    return pairUp(before, after, area.columns ?? columnsOfBoth(before, after))
  }
  return after.ownPairs
}

const slotsAgree = (before: Layout, after: Layout): boolean => {
  if (before === after) return true
  const names = new Map(before.fields.map(({ name, slot }) => [slot, name]))
  return after.fields.every(({ name, slot }) => (names.get(slot) ?? name) === name)
}

abstract class Comparison implements PairVisitor {
  readonly skipShared: boolean
  protected readonly pairs: ReadonlyArray<Pair>

  constructor(
    before: SnapshotImpl,
    after: SnapshotImpl,
    readonly area: Area
  ) {
    this.skipShared = slotsAgree(before.layout, after.layout)
    this.pairs = pairsOf(before.layout, after.layout, area)
  }

  abstract visit(a: Page, b: Page, page: number, suspects: number, slots: number): boolean
}

/** Reused between pages: for each column that differs, its pair's position and the mask of its rows. */
const differing: Array<number> = []

class CellComparison extends Comparison {
  changes: Array<AnyCellChange> | undefined = undefined

  visit(a: Page, b: Page, page: number, suspects: number, slots: number): boolean {
    const { area, pairs } = this
    let count = 0
    let rows = 0
    for (let i = 0; i < pairs.length; i++) {
      const mask = differences(a, b, pairs[i]!, suspects, slots)
      if (mask === 0) continue
      differing[count++] = i
      differing[count++] = mask
      rows |= mask
    }
    for (; rows !== 0; rows &= rows - 1) {
      const offset = firstOffset(rows)
      const row = page * PAGE_ROWS + offset
      if (row < area.first || row > area.last) continue
      for (let i = 0; i < count; i += 2) {
        if (((differing[i + 1]! >>> offset) & 1) === 0) continue
        const { after, before, name } = pairs[differing[i]!]!
        const change = { column: name, row, oldValue: a.get(before, offset), newValue: b.get(after, offset) }
        // Most commits have one, and a first push makes room for 17.
        if (this.changes === undefined) this.changes = [change]
        else this.changes.push(change)
      }
    }
    return false
  }
}

/** The cells that differ, row by row and then in column order. */
export const changedCells = (
  before: SnapshotImpl,
  after: SnapshotImpl,
  area: Area = everywhere
): Array<AnyCellChange> => {
  const comparison = new CellComparison(before, after, area)
  visitPairs(before.pages, after.pages, comparison)
  return comparison.changes ?? []
}

/** Is given a row that differs, with its page in each snapshot. Returns true to stop. */
export type RowVisitor = (row: number, before: Page, after: Page) => boolean | void

class RowComparison extends Comparison {
  constructor(
    before: SnapshotImpl,
    after: SnapshotImpl,
    private readonly ranks: boolean,
    private readonly visitor: RowVisitor,
    area: Area = everywhere
  ) {
    super(before, after, area)
  }

  visit(a: Page, b: Page, page: number, suspects: number, slots: number): boolean {
    let rows = a.rows ^ b.rows
    let open = suspects & ~rows
    const { pairs } = this
    for (let i = 0; open !== 0 && i < pairs.length; i++) {
      rows |= differences(a, b, pairs[i]!, open, slots)
      open &= ~rows
    }
    if (this.ranks && open !== 0) rows |= differences(a, b, ranks, open, slots)
    for (; rows !== 0; rows &= rows - 1) {
      if (this.visitor(page * PAGE_ROWS + firstOffset(rows), a, b) === true) return true
    }
    return false
  }
}

/** Visits, upwards, each row that came, went or changed; with `ranks`, also each whose rank alone changed. */
export const visitChangedRows = (
  before: SnapshotImpl,
  after: SnapshotImpl,
  ranks: boolean,
  visitor: RowVisitor
): boolean => visitPairs(before.pages, after.pages, new RowComparison(before, after, ranks, visitor))

const STEP_PAGES = 8

/**
 * The rows that `visitChangedRows` visits with `ranks`, or undefined if there are more than `most`. It yields 0 after
 * every few pages, whether or not they had a change.
 */
export function* changedRowsInSteps(
  before: SnapshotImpl,
  after: SnapshotImpl,
  most: number
): Generator<number, ReadonlyArray<number> | undefined, void> {
  const rows: Array<number> = []
  const area = { ...everywhere }
  const comparison = new RowComparison(before, after, true, (row) => void rows.push(row), area)
  let pages = 0
  const visit: PairVisitor["visit"] = (a, b, page, suspects, slots) => {
    comparison.visit(a, b, page, suspects, slots)
    area.first = (page + 1) * PAGE_ROWS
    pages++
    return pages % STEP_PAGES === 0
  }
  const visitor = { area, skipShared: comparison.skipShared, visit }
  while (rows.length <= most && visitPairs(before.pages, after.pages, visitor)) yield 0
  return rows.length <= most ? rows : undefined
}

const stop: RowVisitor = () => true

export const anyRowDiffers = (before: SnapshotImpl, after: SnapshotImpl): boolean =>
  visitChangedRows(before, after, false, stop)
