/** Between a row's index and its position among the rows, from 0, without going through those before it. */
import { firstOffset, offsetOf, type Page, PAGE_ROWS, pageOf } from "./page.js"
import { comparePlaced, placed } from "./sorting.js"
import type { SnapshotImpl } from "./snapshot.js"
import * as Tree from "./tree.js"
import { Branch, type Trie } from "./trie.js"

const bitsIn = (mask: number): number => {
  const pairs = mask - ((mask >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

/** Counted when asked for, so that writes pay nothing. Versions share the counts of the branches that they share. */
const counts = new WeakMap<Branch, number>()

const rowsUnder = (node: Trie): number => {
  if (!(node instanceof Branch)) return node === undefined ? 0 : bitsIn(node.rows)
  let count = counts.get(node)
  if (count === undefined) counts.set(node, (count = node.children.reduce((sum, child) => sum + rowsUnder(child), 0)))
  return count
}

const nthRow = (trie: Trie, position: number): number => {
  let node = trie
  let rest = position
  while (node instanceof Branch) {
    let i = 0
    while (rest >= rowsUnder(node.children[i])) rest -= rowsUnder(node.children[i++])
    node = node.children[i]
  }
  let mask = (node as Page).rows
  for (; rest > 0; rest--) mask &= mask - 1
  return (node as Page).start * PAGE_ROWS + firstOffset(mask)
}

const firstRow = (trie: Trie): number =>
  trie instanceof Branch ? firstRow(trie.children.find((child) => child !== undefined)) : nthRow(trie, 0)

/** The indexes of up to `count` rows, from a position on. */
export const rowsFrom = (snapshot: SnapshotImpl, position: number, count: number): Array<number> => {
  const { next, order, pages, size } = snapshot
  const length = Math.min(count, size - position)
  if (length <= 0) return []
  if (order !== undefined) return Array.from({ length }, (_, i) => Tree.at(order.tree, position + i)!.row)
  const hasGaps = next - firstRow(pages) !== size
  const rows: Array<number> = []
  for (const row of snapshot.indexes(hasGaps ? nthRow(pages, position) : next - size + position)) {
    if (rows.push(row) === length) break
  }
  return rows
}

/** The position of a row. Unless the snapshot is sorted, one that is not there has that of the next. */
export const positionOf = (snapshot: SnapshotImpl, row: number): number => {
  if (snapshot.order !== undefined) return Tree.positionOf(snapshot.order.tree, placed(snapshot, row), comparePlaced)
  let position = 0
  let node = snapshot.pages
  while (node instanceof Branch) {
    const index = Math.min(node.indexOf(pageOf(row)), node.children.length)
    for (let i = 0; i < index; i++) position += rowsUnder(node.children[i])
    node = node.children[index]
  }
  if (node === undefined || node.start > pageOf(row)) return position
  return position + bitsIn(node.start < pageOf(row) ? node.rows : node.rows & ~(-1 << offsetOf(row)))
}
