/** Selections, and the areas of a table that they stand for. */
import { type AnyCellChange, type Area, changedCells, columnsOfBoth } from "./diff.js"
import type { Layout } from "./layout.js"
import type { Store } from "./store.js"

/** A rectangle: the rows from `first` to `last`, in the columns between two corners or in all. */
export interface Member {
  readonly corners: readonly [string, string] | undefined
  readonly first: number
  readonly last: number
}

export interface Members {
  readonly members: ReadonlyArray<Member>
}

export const coversAll = ({ members }: Members): boolean =>
  members.length === 1 && members[0]!.corners === undefined && members[0]!.first === -Infinity

/** While a corner's column is missing there is nothing between the two, and the range has only its corners. */
const between = (layout: Layout, [from, to]: readonly [string, string]): ReadonlyArray<string> => {
  const [a, b] = [layout.positionOf(from), layout.positionOf(to)]
  return a < 0 || b < 0 ? [from, to] : layout.names.slice(Math.min(a, b), Math.max(a, b) + 1)
}

/** A member's area across a change of layout: the columns that it spans in either. */
export const areaOf = ({ corners, first, last }: Member, before: Layout, after: Layout): Area => {
  if (corners === undefined) return { columns: undefined, first, last }
  if (corners[0] === corners[1]) return { columns: [corners[0]], first, last }
  return { columns: [...new Set([...between(after, corners), ...between(before, corners)])], first, last }
}

/** The changed cells of a selection, row by row. A cell in several members comes once for each. */
export const selectedChanges = (before: Store, after: Store, { members }: Members): Array<AnyCellChange> => {
  const changes = members.flatMap((member) => changedCells(before, after, areaOf(member, before.layout, after.layout)))
  if (changes.length < 2 || (members.length === 1 && before.layout === after.layout)) return changes
  const positions = new Map(columnsOfBoth(before.layout, after.layout).map((name, i) => [name, i]))
  return changes.sort((a, b) => a.row - b.row || positions.get(a.column)! - positions.get(b.column)!)
}
