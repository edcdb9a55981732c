/** Keeps the order of a sorted snapshot, which lies beside its rows: one row moving changes no other. */
import { compare, same } from "../values/order.js"
import { visitChangedRows } from "./diff.js"
import { offsetOf } from "./page.js"
import { compareRanks } from "./rank.js"
import type { Placed, Sorting, SnapshotImpl } from "./snapshot.js"
import * as Tree from "./tree.js"

export const comparePlaced = (a: Placed, b: Placed): number => compareRanks(a.rank, b.rank) || compare(a.row, b.row)

export const placed = (snapshot: SnapshotImpl, row: number): Placed => ({ row, rank: snapshot.rankAt(row) })

/** The same rows in another order, or with `undefined` by index. */
export const sortedBy = (snapshot: SnapshotImpl, sorting: Sorting | undefined): SnapshotImpl => {
  const sorted = snapshot.copy()
  sorted.order = undefined
  if (sorting === undefined || (sorting.by.length === 0 && !sorting.ranked)) return sorted
  const { by, ranked } = sorting
  sorted.order = { by, ranked, descending: by.map(({ direction }) => direction === "desc"), tree: Tree.empty }
  const rows = Array.from(snapshot.indexes(), (row) => placed(sorted, row)).sort(comparePlaced)
  sorted.order = { ...sorted.order, tree: Tree.fromSorted(rows) }
  return sorted
}

/** The order of `draft`, which an editor has made from the sorted snapshot `base`. */
export const orderAfterEdit = (base: SnapshotImpl, draft: SnapshotImpl): SnapshotImpl["order"] => {
  const order = base.order!
  if (draft.size > 2 * base.size) return sortedBy(draft, order).order
  let { tree } = order
  visitChangedRows(base, draft, true, (row, a, b) => {
    const old = a.has(offsetOf(row)) ? placed(base, row) : undefined
    const now = b.has(offsetOf(row)) ? placed(draft, row) : undefined
    if (old !== undefined && now !== undefined && same(old.rank, now.rank)) return
    if (old !== undefined) tree = Tree.remove(tree, old, comparePlaced)
    if (now !== undefined) tree = Tree.insert(tree, now, comparePlaced)
  })
  return { ...order, tree }
}
