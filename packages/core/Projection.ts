/** A choice of a snapshot's rows and columns, built up or pared down, which becomes a snapshot of its own. */
import { dual } from "effect/Function"
import * as Pipeable from "effect/Pipeable"
import { keepColumns } from "./edits/columns.js"
import { checkBounds, occupiedRows, renumbered } from "./edits/rows.js"
import { type Snapshot, snapshotOf, snapshotImpl } from "./model.js"
import * as Tags from "./Tags.js"
import type { Row } from "./values/kinds.js"

/** The chosen rows, by index, and columns, by name, of its `source`. */
export interface Projection extends Pipeable.Pipeable {
  readonly source: Snapshot<unknown, unknown>
  readonly rows: ReadonlySet<number>
  readonly columns: ReadonlySet<string>
}

/** Rows and columns, listed or by their tags. A column is a name or a position. */
export interface Parts {
  readonly rows?: Iterable<number>
  readonly columns?: ReadonlyArray<string | number>
  readonly rowTags?: Tags.Matcher
  readonly columnTags?: Tags.Matcher
}

const make = (source: Projection["source"], rows: Iterable<number>, columns: Iterable<string>): Projection => ({
  ...Pipeable.Prototype,
  source,
  rows: new Set(rows),
  columns: new Set(columns)
})

/** No rows and no columns yet. */
export const none = (source: Snapshot<unknown, unknown>): Projection => make(source, [], [])

/** Every row and every column. */
export const all = (source: Snapshot<unknown, unknown>): Projection =>
  make(source, occupiedRows(snapshotImpl(source)), snapshotImpl(source).layout.names)

const resolve = (
  source: Projection["source"],
  { columnTags = [], columns = [], rowTags = [], rows = [] }: Parts
): Projection => {
  const snapshot = snapshotImpl(source)
  const listed = [...rows]
  for (const row of listed) checkBounds(snapshot, row)
  const names = columns.map((column) => snapshot.layout.resolve(column).name)
  return make(source, [...listed, ...Tags.rows(source, rowTags)], [...names, ...Tags.columns(source, columnTags)])
}

const minus = (a: Projection, b: Projection): Projection =>
  make(
    a.source,
    [...a.rows].filter((row) => !b.rows.has(row)),
    [...a.columns].filter((column) => !b.columns.has(column))
  )

interface Step {
  (parts: Parts): (self: Projection) => Projection
  (self: Projection, parts: Parts): Projection
}

/** Adds rows and columns. One that the source does not have throws an `EditError`. */
export const include: Step = dual(2, (self: Projection, parts: Parts) => {
  const more = resolve(self.source, parts)
  return make(self.source, [...self.rows, ...more.rows], [...self.columns, ...more.columns])
})

/** Takes rows and columns out. */
export const exclude: Step = dual(2, (self: Projection, parts: Parts) => minus(self, resolve(self.source, parts)))

/** The rows and the columns that it leaves out. */
export const inverse = (self: Projection): Projection => minus(all(self.source), self)

/** The chosen cells, with their tags and in the source's order, and the rows numbered from 0. */
export const toSnapshot = ({ columns, rows, source }: Projection): Snapshot<Row, never> => {
  const snapshot = snapshotImpl(source)
  const inOrder =
    snapshot.order === undefined
      ? [...rows].sort((a, b) => a - b)
      : [...snapshot.ordered()].filter((row) => rows.has(row))
  return snapshotOf(keepColumns(renumbered(snapshot, inOrder), ({ name }) => columns.has(name)))
}
