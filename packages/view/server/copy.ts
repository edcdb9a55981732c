/** A rectangle of what a view shows, as text for a spreadsheet. */
import * as Either from "effect/Either"
import { Html } from "../../core/index.js"
import { isNumeric } from "../../core/kernel.js"
import { FORMULA } from "../../io/kernel.js"
import { MOST_CHARACTERS, MOST_COPIED_CELLS } from "../limits.js"
import type { Span } from "../protocol.js"
import { wholeTextOf } from "./cells.js"
import type { Display } from "./explore/explorer.js"
import { withoutMarkup } from "./explore/values.js"
import type { Zone } from "./explore/zone.js"
import { located } from "./marks.js"
import { Refusal } from "./messages.js"

/** A number that a transformer has formatted. A spreadsheet can make nothing else of it. */
const FORMATTED = /^[-+]\d[\d.,]*%?$/

const fieldOf = (value: unknown, zone: Zone): string => {
  const text = Html.isHtml(value) ? withoutMarkup(value) : wholeTextOf(value, zone)
  const safe = isNumeric(value) || FORMATTED.test(text) || !FORMULA.test(text) ? text : `'${text}`
  return /[\t\r\n"]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe
}

const tooMany = (most: number, what: string): Either.Either<never, Refusal> =>
  Either.left(new Refusal({ status: 413, reason: `Up to ${most.toLocaleString("en")} ${what} can be copied at once` }))

/** Tab-separated. It has nothing that the transformers have hidden. */
export const copyOf = (display: Display, selection: Span): Either.Either<string, Refusal> => {
  const { rows, shown, zone } = display
  const [from, to] = located(rows, selection) ?? []
  if (from === undefined || to === undefined)
    return Either.left(new Refusal({ status: 409, reason: "Those rows have gone" }))
  const columns = display.columns.slice(Math.min(from.column, to.column), Math.max(from.column, to.column) + 1)
  const [a, b] = [from.position, to.position]
  const count = Math.abs(a - b) + 1
  if (count * Math.max(1, columns.length) > MOST_COPIED_CELLS) return tooMany(MOST_COPIED_CELLS, "cells")
  const lines: Array<string> = []
  let characters = 0
  for (const row of rows.rowsFrom(Math.min(a, b), count)) {
    lines.push(columns.map((column) => fieldOf(shown.valueAt(column, row), zone)).join("\t"))
    if ((characters += lines.at(-1)!.length) > MOST_CHARACTERS) return tooMany(MOST_CHARACTERS, "characters")
  }
  return Either.right(lines.join("\n"))
}
