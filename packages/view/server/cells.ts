/** Values as a browser is told of them. */
import * as DateTime from "effect/DateTime"
import { Html } from "../../core/index.js"
import { isNumeric, toText } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import type { Presentation } from "../internal/presentation.js"
import { MOST_CHARACTERS } from "../limits.js"
import type { Cell } from "../protocol.js"
import { Zone } from "./explore/zone.js"

/** Far more than a cell has room for. A copy has all of it. */
const MOST_SHOWN = 1000

const utc = new Zone(null)

/** All of a value's text, with a time as the zone's clocks show it. */
export const wholeTextOf = (value: unknown, zone: Zone): string => {
  const millis = value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMillis : NaN
  return Number.isNaN(millis) ? toText(value) : zone.textAt(millis)
}

export const textOf = (value: unknown, zone: Zone = utc): string => {
  const text = wholeTextOf(value, zone)
  return text.length > MOST_SHOWN ? `${text.slice(0, MOST_SHOWN)}…` : text
}

/** Spends one answer's allowance of characters on its cells. */
export class CellWriter {
  private left = MOST_CHARACTERS

  constructor(
    private readonly shown: Presentation,
    private readonly zone: Zone
  ) {}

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
      const text = Html.isHtml(value) ? String(value) : textOf(value, this.zone)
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
