/** Parts of a table, for listeners and subscribers. A selection holds no data and belongs to no table. */
import { EditError } from "./errors.js"
import type { Member } from "./structure/areas.js"
import { show } from "./values/text.js"

/** A set of cells. `C` is the columns that it names, so a misspelt one does not compile against a typed table. */
export interface Selection<out C extends string = string> {
  /** Its rectangles: rows `first` to `last`, in the columns between two corners or in all. */
  readonly members: ReadonlyArray<Member & { readonly corners: readonly [C, C] | undefined }>
}

const rectangle = <C extends string>(corners: readonly [C, C] | undefined, a: number, b: number): Selection<C> => {
  for (const row of [a, b]) {
    if (!Number.isSafeInteger(row))
      throw new EditError({ reason: `A row index must be a safe integer, not ${show(row)}` })
  }
  return { members: [{ corners, first: Math.min(a, b), last: Math.max(a, b) }] }
}

/** The whole table. */
export const all: Selection<never> = { members: [{ corners: undefined, first: -Infinity, last: Infinity }] }

/** One cell. */
export const cell = <const C extends string>(column: C, row: number): Selection<C> =>
  rectangle([column, column], row, row)

/** Every cell of a column. */
export const column = <const C extends string>(column: C): Selection<C> => ({
  members: [{ corners: [column, column], first: -Infinity, last: Infinity }]
})

/** Every cell of a row. */
export const row = (row: number): Selection<never> => rectangle<never>(undefined, row, row)

/** The rectangle between two corners, both included. Which columns lie between follows the table's column order. */
export const range = <const C extends string, const D extends string>(
  from: readonly [column: C, row: number],
  to: readonly [column: D, row: number]
): Selection<C | D> => rectangle<C | D>([from[0], to[0]], from[1], to[1])

/** Several selections as one. A cell that lies in two of them is reported twice. */
export const union = <const S extends ReadonlyArray<Selection>>(
  ...selections: S
): Selection<S[number] extends Selection<infer C> ? C : never> =>
  ({ members: selections.flatMap((selection) => selection.members) }) as never
