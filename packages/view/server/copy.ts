/** A rectangle of what a view shows, as text for a spreadsheet. */
import * as Either from "effect/Either"
import { Html } from "../../core/index.js"
import { isNumeric, toText } from "../../core/kernel.js"
import { FORMULA } from "../../io/kernel.js"
import type { Presentation } from "../internal/presentation.js"
import { MOST_CHARACTERS, MOST_COPIED_CELLS } from "../limits.js"
import type { Span } from "../protocol.js"
import { timeOf } from "./cells.js"
import { located } from "./marks.js"
import { Refusal } from "./messages.js"

const ENTITIES: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", quot: '"', nbsp: " " }

const withoutMarkup = (html: Html.Html): string =>
  String(html)
    .replace(/<[^<>]*>/g, "")
    .replace(/&#(\d{1,5});|&(amp|lt|gt|quot|nbsp);/g, (_, code, name) => ENTITIES[name] ?? String.fromCodePoint(+code))

/** A number that a transformer has formatted. A spreadsheet can make nothing else of it. */
const FORMATTED = /^[-+]\d[\d.,]*%?$/

const fieldOf = (value: unknown): string => {
  const text = Html.isHtml(value) ? withoutMarkup(value) : value instanceof Date ? timeOf(value) : toText(value)
  const safe = isNumeric(value) || FORMATTED.test(text) || !FORMULA.test(text) ? text : `'${text}`
  return /[\t\r\n"]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe
}

const tooMany = (most: number, what: string): Either.Either<never, Refusal> =>
  Either.left(new Refusal({ status: 413, reason: `Up to ${most.toLocaleString("en")} ${what} can be copied at once` }))

/** Tab-separated. It has nothing that the transformers have hidden. */
export const copyOf = (shown: Presentation, selection: Span): Either.Either<string, Refusal> => {
  const [from, to] = located(shown, selection) ?? []
  if (from === undefined || to === undefined)
    return Either.left(new Refusal({ status: 409, reason: "Those rows have gone" }))
  const columns = shown.columns.slice(Math.min(from.column, to.column), Math.max(from.column, to.column) + 1)
  const [a, b] = [from.position, to.position]
  const count = Math.abs(a - b) + 1
  if (count * Math.max(1, columns.length) > MOST_COPIED_CELLS) return tooMany(MOST_COPIED_CELLS, "cells")
  const lines: Array<string> = []
  let characters = 0
  for (const row of shown.rowsFrom(Math.min(a, b), count)) {
    lines.push(columns.map((column) => fieldOf(shown.valueAt(column, row))).join("\t"))
    if ((characters += lines.at(-1)!.length) > MOST_CHARACTERS) return tooMany(MOST_CHARACTERS, "characters")
  }
  return Either.right(lines.join("\n"))
}
