/** The records of a table proper: after its header, without blank lines, comments or footnotes, and of the right width. */
import { show } from "../../../core/kernel.js"
import type { RawRecord } from "../../fields/record.js"
import type { Heading } from "../detect/heading.js"
import { isComment } from "../detect/syntax.js"
import type { ReadOptions } from "../options.js"
import type { Warnings } from "../../files/warnings.js"
import type { Tokenizer } from "./tokenizer.js"

/** How a footnote starts, where it has been padded to the table's width. */
export const NOTE = /^(\*|#|(sources?|notes?|quelle)\s*:)/i

const MOST_FOOTNOTES = 100

/** Gives the next record, or `undefined` if the bytes so far hold none. `ended` says that no more will come. */
export type Records = (ended: boolean) => RawRecord | undefined

/** Every record, as it is. */
export const allRecords =
  (tokens: Tokenizer): Records =>
  () =>
    tokens.next() ? tokens : undefined

export const bodyRecords = (
  tokens: Tokenizer,
  { header, names: { length: width }, skipRows }: Heading,
  { padRows, strict }: ReadOptions,
  /** Whether there may be no end to wait for. Then a record that could be a row is never held back. */
  isLive: boolean,
  warnings: Warnings
): Records => {
  const above = skipRows + (header === null ? 0 : 1)
  /** What may be footnotes: it is, if the file ends after it. */
  const held: Array<RawRecord> = []
  let released: Array<RawRecord> = []
  let afterBlank = false
  let isSpaced = false

  const hasWidth = (record: RawRecord): boolean =>
    record.count === width || (record.count < width ? padRows === true : !strict && record.extent <= width)
  const checked = (record: RawRecord): RawRecord => {
    if (hasWidth(record)) return record
    const advice =
      record.count < width ? "To fill it up, set `padRows`" : "Does a field with a delimiter lack its quotes?"
    record.flaw ??= `The record has ${record.count} ${record.count === 1 ? "field" : "fields"}, but the table has ${width}. ${advice}`
    return record
  }
  const mayBeFootnote = (): boolean => {
    if (width < 2 || tokens.flaw !== undefined) return false
    const first = tokens.text(0)
    // Where blank lines lie between the rows, one sets nothing apart.
    const isSetApart = (afterBlank && !isSpaced) || held.length > 0
    const words = /\p{L}/u.test(first) ? first.split(" ").length : 0
    if (!hasWidth(tokens)) {
      if (NOTE.test(first) && words > 0) return true
      return (
        tokens.count < width &&
        words > (isSetApart && tokens.extent === 1 ? 0 : isSetApart || tokens.count === 1 ? 1 : Infinity)
      )
    }
    if (isLive || tokens.extent !== 1 || tokens.isQuoted(0)) return false
    return words > (NOTE.test(first) ? 1 : isSetApart ? 2 : Infinity)
  }
  const skip = (what: string, record: RawRecord): void =>
    warnings.add(`${what} was skipped: ${show(record.texts(record.extent).join(", "))}`, record.line)

  return (ended) => {
    while (released.length === 0 && tokens.next()) {
      if (tokens.row <= above) {
        if (tokens.row <= skipRows && tokens.extent > 0) skip("A row above the table", tokens)
        continue
      }
      if (strict) return checked(tokens)
      const isFull = tokens.count === width && !tokens.isEmpty(width - 1)
      if (!isFull && tokens.extent === 0) {
        warnings.add("An empty row was skipped", tokens.line)
        afterBlank = true
      } else if (!isFull && tokens.count < width && isComment(tokens))
        warnings.add("A comment was skipped", tokens.line)
      else if (!isFull && held.length < MOST_FOOTNOTES && mayBeFootnote()) held.push(tokens.detach())
      else {
        isSpaced = afterBlank
        afterBlank = false
        if (tokens.strayQuotes > 0 && tokens.flaw === undefined)
          warnings.add("A quote inside a field was read as text", tokens.line)
        if (held.length === 0) return checked(tokens)
        released = [...held.splice(0), tokens].reverse()
      }
    }
    if (released.length > 0) return checked(released.pop()!)
    if (ended) for (const record of held.splice(0)) skip("A note below the table", record)
    return undefined
  }
}
