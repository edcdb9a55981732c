/** How a left row and a right row become one flat row. */
import { QueryError } from "../errors.js"
import { shapeOf, valueList } from "../structure/shape.js"
import { cellOf, type Fields } from "../values/kinds.js"

export type How = "inner" | "left" | "full" | "semi" | "anti"

export interface JoinOptions {
  readonly on: ReadonlyArray<readonly [left: string, right: string]>
  readonly how: How
  readonly prefix: string
}

/** A side that is missing has only empty cells. */
export type Merge = (left: Fields | undefined, right: Fields | undefined) => Fields

const noRow: Fields = {}

export const merger = (
  leftColumns: ReadonlyArray<string>,
  right: ReadonlyArray<string>,
  { on, prefix }: JoinOptions,
  operator = "join"
): { readonly columns: ReadonlyArray<string>; readonly merge: Merge } => {
  // Two columns of one name that are joined on hold the same value, so one of them is enough.
  const shared = right.filter((name) => prefix === "" && on.some(([a, b]) => a === name && b === name))
  const left = [...new Set([...leftColumns, ...shared])]
  const kept = right.filter((name) => !shared.includes(name))
  const added = kept.map((name) => prefix + name)
  const column = added.find((name) => left.includes(name))
  if (column !== undefined) {
    throw new QueryError({ operator, column, reason: "Both sides have this column. Set `prefix` to part them" })
  }
  const columns = [...left, ...added]
  const [readLeft, readRight, { make }] = [shapeOf(left).read, shapeOf(kept).read, shapeOf(columns)]
  const values = valueList(columns.length)
  return {
    columns,
    merge: (a, b) => {
      readLeft(a ?? noRow, values, 0)
      readRight(b ?? noRow, values, left.length)
      if (a === undefined) for (const name of shared) values[left.indexOf(name)] = cellOf(b!, name)
      return make(values)
    }
  }
}
