import { RowError } from "../errors.js"
import { copyOf } from "../values/copy.js"
import { isDate } from "../values/kinds.js"
import type { Field } from "./layout.js"

const copyAt = (value: object, { name: column }: Field, row: number): unknown => {
  try {
    return copyOf(value)
  } catch (error) {
    throw error instanceof RowError ? new RowError({ row, column, value, reason: error.reason }) : error
  }
}

/** What a page is given for a cell. Of a valid date it keeps only the time, so that needs no copy. */
export const kept = (value: unknown, field: Field, row: number): unknown =>
  typeof value !== "object" || value === null || isDate(value) ? value : copyAt(value, field, row)
