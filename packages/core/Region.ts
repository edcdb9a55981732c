/**
 * Resizing a snapshot as a grid, and replacing rectangles of it. Here a column is its position, and a region is
 * half-open, unlike `Select.range`. Whole rows and columns come and go, so the cells beside a region move with it.
 * New ones take the tag of their neighbour, and new columns are named by the first free letters.
 */
import * as regions from "./edits/regions.js"
import { checkBounds } from "./edits/rows.js"
import { type ColumnRef, onSnapshot, type Same } from "./edits/types.js"
import type { Snapshot } from "./model.js"
import type { SnapshotImpl } from "./structure/snapshot.js"
import type { Row, Value } from "./values/kinds.js"

export type { Corner, Region } from "./edits/regions.js"

export interface Options {
  /** What new cells hold. They are empty without it. */
  readonly fill?: regions.Filler
}

type Any = Snapshot<unknown, unknown>

/** The rectangle from `start` up to, and without, `end`. */
export const make = (start: regions.Corner, end: regions.Corner): regions.Region => ({ start, end })

/** Adds `count` rows after `row`. If it is negative, removes that many: `row` and those above it. */
export const resizeRows: {
  (row: number, count: number, options?: Options): Same
  <A, K>(self: Snapshot<A, K>, row: number, count: number, options?: Options): Snapshot<A, K>
} = onSnapshot((self, row: number, count: number, options?: Options) => {
  checkBounds(self, row)
  return regions.resizeRowsAt(self, row + 1, count, options?.fill)
})

export interface ColumnOptions extends Options {
  /** Adds the columns after the given one, not before it. */
  readonly after?: boolean
}

/** Adds `count` columns before `column`. If it is negative, removes that many: `column` and those left of it. */
export const resizeColumns: {
  (column: string | number, count: number, options?: ColumnOptions): (self: Any) => Snapshot<Row, never>
  <A>(
    self: Snapshot<A, unknown>,
    column: NoInfer<ColumnRef<A>>,
    count: number,
    options?: ColumnOptions
  ): Snapshot<Row, never>
} = onSnapshot((self, column: string | number, count: number, options?: ColumnOptions) => {
  const { name, tag } = self.layout.resolve(column)
  const at = self.layout.positionOf(name) + (count < 0 || options?.after ? 1 : 0)
  return regions.resizeColumnsAt(self, at, count, tag, options?.fill)
})

interface Reshape<With> {
  (region: regions.Region, to: With, options?: Options): (self: Any) => Snapshot<Row, never>
  (self: Any, region: regions.Region, to: With, options?: Options): Snapshot<Row, never>
}

const reshape = <With>(
  f: (self: SnapshotImpl, region: regions.Region, to: With, fill?: regions.Filler) => SnapshotImpl
): Reshape<With> =>
  onSnapshot((self, region: regions.Region, to: With, options?: Options) => f(self, region, to, options?.fill))

/** Adds or removes rows and columns at a region's end, until it ends where another does. That may not start before it. */
export const resize: Reshape<regions.Region> = reshape(regions.resize)

/**
 * Resizes a region to the extent of some cells, and writes them. A place that they leave out keeps its value; give
 * `null` to empty it. If all the cells lie below or right of the region, it only grows.
 */
export const replace: Reshape<Iterable<regions.GridCell>> = reshape(regions.replace)

/**
 * Replaces a region with values, row by row. It keeps its width, and gets as many rows as they need. The rest of a last
 * row that they do not fill keeps its values.
 */
export const pourRows: Reshape<Iterable<Value>> = reshape((...args) => regions.pour(0, ...args))

/**
 * Replaces a region with values, column by column. It keeps its height, and gets as many columns as they need. The rest
 * of a last column that they do not fill keeps its values.
 */
export const pourColumns: Reshape<Iterable<Value>> = reshape((...args) => regions.pour(1, ...args))
