/** Selections, and the areas of a table that they stand for. */
import { type AnyCellChange, type Area, changedCells, columnsOfBoth } from "./diff.js"
import type { Layout } from "./layout.js"
import type { SnapshotImpl } from "./snapshot.js"

/** A rectangle: the rows from `first` to `last`, in the columns between two corners or in all. */
export interface Member {
  readonly corners: readonly [string, string] | undefined
  readonly first: number
  readonly last: number
}

export interface Members {
  readonly members: ReadonlyArray<Member>
  /** Gives a cell once, however many members it lies in. */
  readonly distinct?: boolean
  /** An earlier selection, whose cells this one chooses among. */
  readonly within?: Members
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

const sameCell = (a: AnyCellChange, b: AnyCellChange | undefined): boolean => a.row === b?.row && a.column === b.column

/** The changed cells of a selection, row by row. A cell in several members comes once for each. */
export const selectedChanges = (
  before: SnapshotImpl,
  after: SnapshotImpl,
  selection: Members
): Array<AnyCellChange> => {
  const { distinct, members, within } = selection
  const areas = members.map((member) => areaOf(member, before.layout, after.layout))
  let changes: Array<AnyCellChange>
  if (within === undefined) {
    changes = areas.flatMap((area) => changedCells(before, after, area))
    if (changes.length > 1 && (areas.length > 1 || before.layout !== after.layout)) {
      const positions = new Map(columnsOfBoth(before.layout, after.layout).map((name, i) => [name, i]))
      changes.sort((a, b) => a.row - b.row || positions.get(a.column)! - positions.get(b.column)!)
    }
  } else {
    changes = selectedChanges(before, after, within).flatMap((cell) =>
      areas.flatMap(({ columns, first, last }) =>
        cell.row >= first && cell.row <= last && columns?.includes(cell.column) !== false ? [cell] : []
      )
    )
  }
  return distinct ? changes.filter((cell, i) => !sameCell(cell, changes[i - 1])) : changes
}
