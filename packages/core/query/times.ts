/** The time in a column of a row. */
import { cellReader } from "../structure/compile.js"
import { type Fields, isEmpty } from "../values/kinds.js"
import { show } from "../values/text.js"
import { timeOf } from "../values/time.js"

/** Gives milliseconds, or `undefined` for an empty cell. It throws for a cell that holds anything else. */
export const timeReader = (column: string): ((row: Fields) => number | undefined) => {
  const read = cellReader(column)
  return (row) => {
    const cell = read(row)
    const time = timeOf(cell)
    if (!Number.isNaN(time)) return time
    if (isEmpty(cell)) return undefined
    throw new TypeError(`A time is a date or a number of milliseconds, but column ${show(column)} holds ${show(cell)}`)
  }
}
