/** What some commits come to in a SQL table. */
import {
  cellOf,
  type CommitImpl,
  type Fields,
  type Layout,
  offsetOf,
  same,
  type SnapshotImpl,
  type Token,
  tokenOf,
  visitChangedRows
} from "../../../core/kernel.js"
import { hasOnlyEvents, type TableImpl } from "../../../stream/kernel.js"

export interface Change {
  readonly layout: Layout
  /** The rows to write, which can be read more than once. No two have the same key. */
  readonly rows: Iterable<Fields>
  /** Rows whose keys are to be deleted first. */
  readonly deleted: ReadonlyArray<Fields>
  /** `"new"`: the rows have changed. `"some"`: they may be there already. `"all"`: so they may, and no others are to stay. */
  readonly extent: "new" | "some" | "all"
}

export const refusalOfKey = (table: TableImpl, layout: Layout): string | undefined => {
  if (layout.key.length > 0 || hasOnlyEvents(table)) return undefined
  const remedy = table.isFeed
    ? "Derive it with Query.final"
    : "Give it a `key` and a schema, group it by a column, or make it with Table.events"
  return `Its rows can change and it has no key, so a sink could not find them in a SQL table. ${remedy}`
}

export const haveSameColumns = (a: Layout, b: Layout): boolean =>
  a === b || (same(a.names, b.names) && same(a.keyNames, b.keyNames))

export const wholeOf = (content: SnapshotImpl): Change => ({
  layout: content.layout,
  rows: { [Symbol.iterator]: () => content.rows() },
  deleted: [],
  extent: "all"
})

/** The rows of a commit in which no key has left, or else `undefined`. That is the usual case, and needs no old row to be read. */
const upsertsOf = ({ after, before }: CommitImpl): Change | undefined => {
  const { layout } = after
  if (before.layout !== layout) return undefined
  const rows: Array<Fields> = []
  const hasLeft = visitChangedRows(before, after, false, (row, old, page) => {
    const offset = offsetOf(row)
    if (!page.has(offset)) return true
    if (old.has(offset)) {
      for (const { slot } of layout.key) if (!same(old.peek(slot, offset), page.peek(slot, offset))) return true
    }
    rows.push(layout.readRow(page, offset))
    return false
  })
  return hasLeft ? undefined : { layout, rows, deleted: [], extent: "new" }
}

/** The last word of some commits on each key. They have the same columns. */
const netOf = (commits: ReadonlyArray<CommitImpl>): Change => {
  const { layout } = commits.at(-1)!.after
  const { keyNames } = layout
  const extent = commits[0]!.reset ? "some" : "new"
  if (keyNames.length === 0) {
    const rows: Array<Fields> = []
    for (const commit of commits)
      for (const change of commit.rows) if (change._tag !== "Delete") rows.push(change.newRow)
    return { layout, rows, deleted: [], extent }
  }
  const keyOf = (row: Fields): unknown =>
    keyNames.length === 1 ? cellOf(row, keyNames[0]!) : keyNames.map((name) => cellOf(row, name))
  const [written, left] = [new Map<Token, Fields>(), new Map<Token, Fields>()]
  for (const { rows } of commits) {
    for (const change of rows) {
      if (change._tag === "Insert") continue
      const token = tokenOf(keyOf(change.oldRow))
      // Only the first can be in the SQL table.
      if (!left.has(token)) left.set(token, change.oldRow)
      written.delete(token)
    }
    for (const change of rows) if (change._tag !== "Delete") written.set(tokenOf(keyOf(change.newRow)), change.newRow)
  }
  // A key that is spelled another way now, as 1.0 for 1.00, may be another key to the database.
  const deleted = [...left].filter(
    ([token, row]) => !written.has(token) || !same(keyOf(written.get(token)!), keyOf(row))
  )
  return { layout, rows: [...written.values()], deleted: deleted.map(([, row]) => row), extent }
}

export const changesOf = (table: TableImpl, commits: ReadonlyArray<CommitImpl>): ReadonlyArray<Change> => {
  if (commits.length === 0) return []
  if (!table.isFeed) {
    const merged = commits.reduce((first, next) => first.followedBy(next))
    const isWhole = merged.reset || !same(merged.before.layout.keyNames, merged.after.layout.keyNames)
    return [isWhole ? wholeOf(merged.after) : (upsertsOf(merged) ?? netOf([merged]))]
  }
  // A subscriber is not told of a commit that only closes and forgets a window. Merged across that, it would look deleted.
  const runs: Array<Array<CommitImpl>> = []
  for (const commit of commits) {
    const run = runs.at(-1)
    if (run !== undefined && haveSameColumns(run[0]!.after.layout, commit.after.layout)) run.push(commit)
    else runs.push([commit])
  }
  return runs.map(netOf)
}
