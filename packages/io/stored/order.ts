/** Gives restored rows their order. It is a merge sort, since that can stop between slices and `Array.sort` cannot. */
import { comparePlaced, placed, same, SnapshotImpl, sortedBy, type SortKey, Tree } from "../../core/kernel.js"
import type { Pace, Sliced } from "./slices.js"

type Placed = ReturnType<typeof placed>

const RUN_ROWS = 1024
/** What placing a row and sorting it within its run costs, in cells. */
const ROW_CELLS = 8

function* merged(a: ReadonlyArray<Placed>, b: ReadonlyArray<Placed>, pace: Pace): Sliced<Array<Placed>> {
  const result: Array<Placed> = []
  let [i, j] = [0, 0]
  while (i < a.length || j < b.length) {
    const takesFirst = j === b.length || (i < a.length && comparePlaced(a[i]!, b[j]!) <= 0)
    result.push(takesFirst ? a[i++]! : b[j++]!)
    if (pace.isDue(1)) yield
  }
  return result
}

export function* inOrder(snapshot: SnapshotImpl, order: ReadonlyArray<SortKey>, pace: Pace): Sliced<SnapshotImpl> {
  if (same(snapshot.order?.by ?? [], order)) return snapshot
  const by = order.filter(({ column }) => snapshot.layout.field(column))
  const sorted = snapshot.copy()
  sorted.order = sortedBy(new SnapshotImpl(snapshot.layout), { by, ranked: false }).order
  if (sorted.order === undefined) return sorted
  const runs: Array<Array<Placed>> = []
  let run: Array<Placed> = []
  for (const row of snapshot.indexes()) {
    if (run.push(placed(sorted, row)) < RUN_ROWS) continue
    runs.push(run.sort(comparePlaced))
    run = []
    if (pace.isDue(RUN_ROWS * ROW_CELLS)) yield
  }
  runs.push(run.sort(comparePlaced))
  while (runs.length > 1) runs.push(yield* merged(runs.shift()!, runs.shift()!, pace))
  sorted.order = { ...sorted.order, tree: Tree.fromSorted(runs[0]!) }
  return sorted
}
