/** Values as a browser is told of them: on the page, and on the clipboard. */
import * as Either from "effect/Either"
import { Html } from "../../core/index.js"
import { isNumeric, toText } from "../../core/kernel.js"
import { Csv } from "../../io/index.js"
import { ViewError } from "../errors.js"
import type { Presentation } from "../internal/presentation.js"
import { MOST_CHARACTERS } from "../limits.js"
import type { Cell, Window } from "../protocol.js"
import { Refusal } from "./messages.js"

/** Far more than a cell has room for. A copy has all of it. */
const MOST_SHOWN = 1000

/** As `toText`, but a time is in UTC without what is zero. */
export const textOf = (value: unknown): string => {
  const text = toText(value)
  if (value instanceof Date) return text.replace(/(T00:00:00)?\.000Z$|Z$/, "").replace("T", " ")
  return text.length > MOST_SHOWN ? `${text.slice(0, MOST_SHOWN)}…` : text
}

/** Spends one answer's allowance of characters on its cells. */
export class CellWriter {
  private left = MOST_CHARACTERS

  constructor(private readonly shown: Presentation) {}

  cell(column: string, row: number): Cell {
    const { levels } = this.shown
    const [classes, topics] = [levels.wordsOf("classes", column, row), levels.wordsOf("topics", column, row)]
    const own = levels.cell(column, row)
    return {
      ...this.content(column, row),
      ...(classes.length > 0 && { classes: classes.join(" ") }),
      ...(topics.length > 0 && { topics: topics.join(" ") }),
      ...(own?.height && { height: own.height }),
      ...(own?.width && { width: own.width })
    }
  }

  private content(column: string, row: number): Cell {
    try {
      const value = this.shown.valueAt(column, row)
      const text = Html.isHtml(value) ? String(value) : textOf(value)
      if (text.length > this.left) return { text: "Too large to show", kind: "error" }
      this.left -= text.length
      // A number that has been formatted is still aligned as one.
      const isNumber = isNumeric(value) || isNumeric(this.shown.base.get(column, row))
      return { text, ...(Html.isHtml(value) && { kind: "html" }), ...(isNumber && { isNumber }) }
    } catch (error) {
      return { text: textOf(error instanceof ViewError ? error.reason : String(error)), kind: "error" }
    }
  }
}

/** Tab-separated, and guarded against a spreadsheet's formulas. Markup from a transformer gives way to the value under it. */
export const copyOf = (shown: Presentation, window: Window): Either.Either<string, Refusal> => {
  const columns = shown.columns.slice(window.firstColumn, window.firstColumn + window.columns)
  let characters = 0
  const plain = (column: string, row: number): unknown => {
    const value = shown.valueAt(column, row)
    const copied = Html.isHtml(value) ? shown.base.get(column, row) : value
    characters += toText(copied).length
    return copied
  }
  const rows = shown.rowsFrom(window.firstRow, window.rows).map((row) => columns.map((column) => plain(column, row)))
  const tooLarge = `Up to ${MOST_CHARACTERS.toLocaleString("en")} characters can be copied at once`
  if (characters > MOST_CHARACTERS) return Either.left(new Refusal({ status: 413, reason: tooLarge }))
  return Either.mapBoth(Csv.format(rows, { delimiter: "\t", header: false }), {
    onLeft: ({ reason }) => new Refusal({ status: 422, reason }),
    onRight: (text) => text.replace(/\n$/, "")
  })
}
