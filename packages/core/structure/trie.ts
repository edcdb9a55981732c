/**
 * A persistent 32-way trie from page number to page.
 *
 * A branch sits on a fixed grid and says which pages it spans, so levels with a single child are left out: rows far
 * apart, or a table whose indexes have grown for months, cost no depth. Two tries with the same rows have the same
 * shape, which lets a comparison skip every subtree that they share.
 */
import { emptyPage, firstOffset, Page, PAGE_ROWS } from "./page.js"

const WIDTH = 32

/** Safe integers give page numbers within ±2^48. Only a branch of this level spans both signs. */
const TOP_LEVEL = 10

/** How many pages a node of each level spans. */
const SPAN = Float64Array.from({ length: TOP_LEVEL + 1 }, (_, level) => WIDTH ** level)

/** Exact, as they are powers of two, and quicker than dividing. */
const PER_SPAN = SPAN.map((span) => 1 / span)

export type Trie = Branch | Page | undefined

const noChildren: Array<Trie> = Array.from({ length: WIDTH }, () => undefined)

export class Branch {
  /** As in a page: the children written since it was copied from the branch that `origin` owned. */
  written = 0

  constructor(
    readonly level: number,
    readonly start: number,
    readonly owner: number,
    readonly origin: number,
    readonly children: Array<Trie>
  ) {}

  /** The child that spans a page; outside 0 to 31 if this branch does not. */
  indexOf(page: number): number {
    return Math.floor((page - this.start) * PER_SPAN[this.level - 1]!)
  }

  ownedBy(owner: number): Branch {
    return this.owner === owner ? this : new Branch(this.level, this.start, owner, this.owner, this.children.slice())
  }
}

const isBranch = (node: Branch | Page): node is Branch => node.level !== 0

const spans = (node: Branch | Page, page: number): boolean =>
  page >= node.start && page < node.start + SPAN[node.level]!

const overlaps = (node: Branch | Page, firstRow: number, lastRow: number): boolean =>
  lastRow >= node.start * PAGE_ROWS && firstRow < (node.start + SPAN[node.level]!) * PAGE_ROWS

/** The page with a number, or the empty page. */
export const findPage = (trie: Trie, page: number): Page => {
  let node = trie
  while (node !== undefined) {
    if (!isBranch(node)) return node.start === page ? node : emptyPage
    const index = node.indexOf(page)
    if (index < 0 || index >= WIDTH) break
    node = node.children[index]
  }
  return emptyPage
}

/** The lowest branch above both a node and a page outside it. */
const commonBranch = (node: Branch | Page, page: Page): Branch => {
  for (let level = node.level + 1; ; level++) {
    const span = SPAN[level]!
    const start = level === TOP_LEVEL ? -span / 2 : Math.floor(page.start / span) * span
    if (node.start < start || node.start >= start + span) continue
    const branch = new Branch(level, start, page.owner, -1, noChildren.slice())
    branch.children[branch.indexOf(node.start)] = node
    branch.children[branch.indexOf(page.start)] = page
    return branch
  }
}

/** Adds or replaces a page, copying the branches above it that the page's owner does not own yet. */
export const withPage = (trie: Trie, page: Page): Branch | Page => {
  if (trie === undefined) return page
  if (!spans(trie, page.start)) return commonBranch(trie, page)
  if (!isBranch(trie)) return page
  const branch = trie.ownedBy(page.owner)
  const index = branch.indexOf(page.start)
  branch.written |= 1 << index
  branch.children[index] = withPage(branch.children[index], page)
  return branch
}

/** Removes a page that is in the trie. */
export const withoutPage = (trie: Trie, page: number, owner: number): Trie => {
  if (trie === undefined || !isBranch(trie)) return undefined
  const branch = trie.ownedBy(owner)
  const index = branch.indexOf(page)
  branch.written |= 1 << index
  if ((branch.children[index] = withoutPage(branch.children[index], page, owner)) !== undefined) return branch
  const rest = branch.children.filter((child) => child !== undefined)
  return rest.length === 1 ? rest[0] : branch
}

/** The pages of the rows `first` to `last`, upwards or downwards. */
export function* pagesOf(trie: Trie, first = -Infinity, last = Infinity, downwards = false): Generator<Page> {
  if (trie === undefined || !overlaps(trie, first, last)) return
  if (!isBranch(trie)) return yield trie
  for (let i = 0; i < WIDTH; i++) {
    const child = trie.children[downwards ? WIDTH - 1 - i : i]
    if (child === undefined || !overlaps(child, first, last)) continue
    if (child instanceof Page) yield child
    else yield* pagesOf(child, first, last, downwards)
  }
}

/** Whether `b` was made from `a` by one batch that wrote one page. */
export const isOneWriteAfter = (a: Trie, b: Trie): boolean => {
  if (a === undefined || b?.origin !== a.owner) return false
  let node: Trie = b
  while (node !== undefined && isBranch(node)) {
    if (node.written === 0 || (node.written & (node.written - 1)) !== 0) return false
    node = node.children[firstOffset(node.written)]
  }
  return node !== undefined && a.level === b.level
}

/** Receives the pages with one number from two tries; the empty page stands in for a missing one. */
export interface PairVisitor {
  /** The rows of interest. */
  readonly area: { readonly first: number; readonly last: number }
  /** False where the same page means different things in the two tries, as after a column is renamed. */
  readonly skipShared: boolean
  /** Cells can differ only in the masks `rows` and, by their slot in `b`, `slots`. Returns true to stop. */
  visit(a: Page, b: Page, page: number, rows: number, slots: number): boolean
}

/** Walks two tries side by side, in order. Returns true if the visitor stopped. */
export const visitPairs = (a: Trie, b: Trie, visitor: PairVisitor): boolean => {
  if (a === b && (a === undefined || visitor.skipShared)) return false
  if (a !== undefined && b?.origin === a.owner && a.level === b.level && a.start === b.start && visitor.skipShared)
    return visitCopy(a, b, visitor)
  const upper = a === undefined ? b! : b === undefined || a.level >= b.level ? a : b
  if (a !== undefined && b !== undefined && !spans(upper, (upper === a ? b : a).start)) {
    return a.start < b.start
      ? visitPairs(a, undefined, visitor) || visitPairs(undefined, b, visitor)
      : visitPairs(undefined, b, visitor) || visitPairs(a, undefined, visitor)
  }
  if (!overlaps(upper, visitor.area.first, visitor.area.last)) return false
  if (!isBranch(upper)) {
    const left = (a as Page | undefined) ?? emptyPage
    const right = (b as Page | undefined) ?? emptyPage
    return visitor.visit(left, right, upper.start, left.rows | right.rows, -1)
  }
  const left = childrenUnder(upper, a)
  const right = childrenUnder(upper, b)
  for (let i = 0; i < WIDTH; i++) if (visitPairs(left[i], right[i], visitor)) return true
  return false
}

/** The usual case: `b` is a copy of `a`, and knows where it has been written. */
const visitCopy = (a: Branch | Page, b: Branch | Page, visitor: PairVisitor): boolean => {
  if (!overlaps(b, visitor.area.first, visitor.area.last)) return false
  if (!isBranch(b)) return visitor.visit(a as Page, b, b.start, b.written & ((a as Page).rows | b.rows), b.writtenSlots)
  for (let rest = b.written; rest !== 0; rest &= rest - 1) {
    const i = firstOffset(rest)
    if (visitPairs((a as Branch).children[i], b.children[i], visitor)) return true
  }
  return false
}

/** A node's children as they would be if it stood at the level of `upper`. */
const childrenUnder = (upper: Branch, node: Trie): ReadonlyArray<Trie> => {
  if (node === undefined) return noChildren
  if (node.level === upper.level) return (node as Branch).children
  const children = noChildren.slice()
  children[upper.indexOf(node.start)] = node
  return children
}
