/** Values as a browser is told of them. */
import { Html } from "../../core/index.js"
import { isNumeric, toText } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import type { Presentation } from "../internal/presentation.js"
import { MOST_CHARACTERS } from "../limits.js"
import type { Cell } from "../protocol.js"

/** Far more than a cell has room for. A copy has all of it. */
const MOST_SHOWN = 1000

/** In UTC, without what is zero. */
export const timeOf = (date: Date): string =>
  toText(date)
    .replace(/(T00:00:00)?\.000Z$|Z$/, "")
    .replace("T", " ")

export const textOf = (value: unknown): string => {
  const text = value instanceof Date ? timeOf(value) : toText(value)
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
      return {
        text,
        ...(Html.isHtml(value) ? { kind: "html" } : isNumeric(value) && { kind: "number" }),
        ...(isNumber && { isNumber })
      }
    } catch (error) {
      return { text: textOf(error instanceof ViewError ? error.reason : String(error)), kind: "error" }
    }
  }
}
