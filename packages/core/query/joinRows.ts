/** How a left row and a right row become one flat row. */
import { QueryError } from "../errors.js"
import { shapeOf, valueList } from "../store/shape.js"
import type { Fields } from "../values/kinds.js"
import type { Heading } from "./operator.js"

export interface JoinOptions {
  readonly on: ReadonlyArray<readonly [left: string, right: string]>
  readonly prefix: string
}

export interface Merger {
  readonly columns: ReadonlyArray<string> | undefined
  readonly merge: (left: Fields, right: Fields) => Fields
}

const mergerFor = (left: ReadonlyArray<string>, right: ReadonlyArray<string>, { on, prefix }: JoinOptions): Merger => {
  // Two columns of one name that are joined on hold the same value, so one of them is enough.
  const kept = right.filter((name) => prefix !== "" || !on.some(([a, b]) => a === name && b === name))
  const added = kept.map((name) => prefix + name)
  const column = added.find((name) => left.includes(name))
  if (column !== undefined) {
    throw new QueryError({ operator: "join", column, reason: "Both sides have this column. Set `prefix` to part them" })
  }
  const columns = [...left, ...added]
  const [readLeft, readRight, { make }] = [shapeOf(left).read, shapeOf(kept).read, shapeOf(columns)]
  const values = valueList(columns.length)
  return {
    columns,
    merge: (a, b) => {
      readLeft(a, values, 0)
      readRight(b, values, left.length)
      return make(values)
    }
  }
}

const sameNames = (a: ReadonlyArray<string>, b: ReadonlyArray<string>): boolean =>
  a === b || (a.length === b.length && a.every((name, i) => name === b[i]))

export const merger = (left: Heading, right: Heading, options: JoinOptions): Merger => {
  if (left.columns !== undefined && right.columns !== undefined) return mergerFor(left.columns, right.columns, options)
  // After a `select`, only the rows tell their columns. They are nearly always those of the row before.
  let last: { left: ReadonlyArray<string>; right: ReadonlyArray<string>; merger: Merger } | undefined
  return {
    columns: undefined,
    merge: (a, b) => {
      const [l, r] = [left.columns ?? Object.keys(a), right.columns ?? Object.keys(b)]
      if (last === undefined || !sameNames(last.left, l) || !sameNames(last.right, r)) {
        last = { left: l, right: r, merger: mergerFor(l, r, options) }
      }
      return last.merger.merge(a, b)
    }
  }
}
