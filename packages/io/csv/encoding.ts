/** Writes rows as CSV text. */
import { cellOf, type Fields, show, showNames, toText } from "../../core/kernel.js"
import { CsvError } from "../errors.js"

/** What a spreadsheet would run. */
const FORMULA = /^[=+\-@\t\r]/
const NEEDS_QUOTES = /[",\r\n]|^\s|\s$|^$/

const field = (value: unknown): string => {
  if (value === null) return ""
  const plain = toText(value)
  const text = typeof value === "string" && FORMULA.test(plain) ? `'${plain}` : plain
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

export const line = (values: ReadonlyArray<unknown>): string => `${values.map(field).join(",")}\n`

/** The lines of some rows, after a header for the first. Without `known` columns, they are those of the first row. */
export const rowWriter = (known: ReadonlyArray<string> | undefined, path: string): ((row: Fields) => string) => {
  let columns = known
  return (row) => {
    const header = columns === undefined ? line((columns = Object.keys(row))) : ""
    const column = known === undefined ? Object.keys(row).find((name) => !columns!.includes(name)) : undefined
    if (column !== undefined) {
      const reason = `${show(row)} has a column that the first row lacks. That has ${showNames(columns)}`
      throw new CsvError({ path, column, reason })
    }
    return header + line(columns.map((name) => cellOf(row, name)))
  }
}
