/**
 * A cell as a sort, a filter, a search and a download see it. All of them start from what the transformers have left, and
 * never from the table's own value, so none can reveal what a transformer has masked.
 */
import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import { Html } from "../../../core/index.js"
import { contentOf, isNumeric, offsetOf, toNumber, toText } from "../../../core/kernel.js"
import { ViewError } from "../../errors.js"
import { NUMBER } from "../../exploration.js"
import type { Presentation } from "../../internal/presentation.js"
import type { Zone } from "./zone.js"

/** A text that shows a number, such as "1,234.5 min". */
export class Formatted {
  constructor(
    readonly text: string,
    readonly number: number
  ) {}
}

export type Numeric = number | bigint | BigDecimal.BigDecimal

export type Seen = null | boolean | string | Numeric | Date | Formatted

export type Reader = (row: number) => Seen

const ENTITIES: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", quot: '"', nbsp: " " }

export const withoutMarkup = (html: Html.Html): string =>
  String(html)
    .replace(/<[^<>]*>/g, "")
    .replace(/&#(\d{1,5});|&(amp|lt|gt|quot|nbsp);/g, (_, code, name) => ENTITIES[name] ?? String.fromCodePoint(+code))

/** A value with parts counts as its text, which leaves out the content of a `Redacted`. */
const seenOf = (cell: unknown): Seen => {
  if (typeof cell === "string" || typeof cell === "number") return cell
  const value = contentOf(cell)
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? toText(value) : value
  if (value === null || typeof value === "boolean" || isNumeric(value)) return value
  if (Html.isHtml(value)) return withoutMarkup(value)
  if (DateTime.isDateTime(value)) return DateTime.toDateUtc(value)
  return Duration.isDuration(value) ? new Formatted(toText(value), Duration.toMillis(value)) : toText(value)
}

const LONGEST_FORMATTED = 100
const AFFIXED = /^(\D*)(\d(?:[\d.,'’\s]*\d)?)(\D*)$/
/** A point is a decimal point unless there are several. So is a comma, unless it may stand between thousands. */
const NOTATIONS = [
  /^(\d+|[1-9]\d{0,2}(?:[,'’\s]\d{2,3})*[,'’\s]\d{3})(?:\.(\d+))?$/,
  /^(\d+|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,(\d+))?$/
]

/** The one number that a text shows between any signs and units. */
const numberIn = (text: string): number | undefined => {
  if (text.length > LONGEST_FORMATTED) return undefined
  if (NUMBER.test(text)) return Number(text)
  const [, before = "", digits = "", after = ""] = AFFIXED.exec(text) ?? []
  const [, whole, fraction = "0"] = NOTATIONS[0]!.exec(digits) ?? NOTATIONS[1]!.exec(digits) ?? []
  if (whole === undefined) return undefined
  const isNegative = /(^|\P{L})[-−]/u.test(before) || (before.includes("(") && after.includes(")"))
  return Number(`${isNegative ? "-" : ""}${whole.replace(/\D/g, "")}.${fraction}`)
}

/** A cell whose transformer fails counts as the message that it shows. */
export const readerOf = (shown: Presentation, column: string): Reader => {
  const { base } = shown
  const slot = base.layout.field(column)?.slot
  if (slot !== undefined && !shown.levels.transforms(column))
    return (row) => seenOf(base.pageAt(row).peek(slot, offsetOf(row)))
  return (row) => {
    try {
      const seen = seenOf(shown.valueAt(column, row))
      // That the table has a number here is no secret: the cell is aligned as one.
      const number = typeof seen === "string" && isNumeric(base.get(column, row)) ? numberIn(seen) : undefined
      return number === undefined ? seen : new Formatted(seen as string, number)
    } catch (error) {
      return error instanceof ViewError ? error.reason : String(error)
    }
  }
}

export const numberOf = (seen: Seen): Numeric | undefined =>
  seen instanceof Formatted ? seen.number : isNumeric(seen) ? seen : undefined

export const seenText = (seen: Seen, zone: Zone): string =>
  seen instanceof Date ? zone.textAt(seen.getTime()) : seen instanceof Formatted ? seen.text : toText(seen)

/** In lower case and without accents. */
export const folded = (text: string): string =>
  (/[\u0080-\uffff]/.test(text) ? text.normalize("NFD").replace(/[\u0300-\u036f]/g, "") : text).toLowerCase()

/** A double tells apart all numbers of fifteen digits. */
const isShort = (digits: bigint): boolean => digits < 1e15 && digits > -1e15

/** What a cell is sorted by: a double wherever that is exact, as those compare quickest. `null` is for an empty cell. */
export const sortKeyOf = (seen: Seen): unknown => {
  if (typeof seen === "number" || seen === null) return seen
  if (typeof seen === "string") return seen === "" ? null : folded(seen)
  if (typeof seen === "boolean") return String(seen)
  if (typeof seen === "bigint") return isShort(seen) ? Number(seen) : seen
  if (!BigDecimal.isBigDecimal(seen)) return seen instanceof Date ? seen.getTime() : seen.number
  return isShort(seen.value) && seen.scale >= 0 && seen.scale < 300 ? toNumber(seen) : seen
}
