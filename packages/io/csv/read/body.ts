/** The records of a table proper: after its header, without what is not data, and of the right width. */
import { show } from "../../../core/kernel.js"
import type { Warnings } from "../../files/warnings.js"
import type { Heading } from "../detect/heading.js"
import { isComment, isRule, isUnderline, totalsLabel } from "../detect/notes.js"
import type { ReadOptions } from "../options.js"
import type { CutRecord } from "./cutRecord.js"
import { Footer } from "./footer.js"
import { HeaderRepeats } from "./repeats.js"
import type { Tokenizer } from "./tokenizer.js"

const SWALLOWED =
  "A field runs over lines that look like rows, and they were read as one row. If its quotes are only text, set `quote` to null"

const REORDERED =
  "A row has the header's names in another order. If files were joined here, the rows below are in the wrong columns"

export class Body {
  /** The number of the last record that was the first below a header. */
  firstRow = 0

  private readonly width: number
  private readonly rowsAbove: number
  private readonly footer: Footer
  private readonly repeats: HeaderRepeats
  /** Records that were held as notes and turned out not to be, with the row that showed it. The next is last. */
  private released: Array<CutRecord> = []
  private isBelowHeader = false

  constructor(
    private readonly tokens: Tokenizer,
    private readonly heading: Heading,
    private readonly options: ReadOptions,
    isLive: boolean,
    private readonly warnings: Warnings
  ) {
    this.width = heading.names.length
    this.rowsAbove = heading.skipRows + (heading.header === null ? 0 : 1)
    this.footer = new Footer(this.width, isLive)
    this.repeats = new HeaderRepeats(heading.header ?? [])
  }

  /** The next record, or `undefined` if the bytes so far hold none. `ended` says that no more will come. */
  next(ended: boolean): CutRecord | undefined {
    const { footer, tokens, width } = this
    while (this.released.length === 0 && tokens.next()) {
      if (this.isUnwanted(tokens)) continue
      if (this.options.strict) return this.checked(tokens)
      if (this.repeats.suspects(tokens) && this.isHeaderAgain(tokens)) continue
      const isFull = tokens.count === width && !tokens.isEmpty(width - 1)
      const mayHaveNotes = footer.hasBegun
      if ((!isFull || mayHaveNotes) && this.isNoRow(tokens)) continue
      if (tokens.strayQuotes > 0 || tokens.lastLine > tokens.line) this.reportQuotes(tokens)
      footer.meetRow(tokens)
      if (!mayHaveNotes) return this.checked(tokens)
      this.released = [...footer.release(), tokens].reverse()
    }
    if (this.released.length > 0) return this.checked(this.released.pop()!)
    if (ended) this.skipNotes()
    return undefined
  }

  /** Whether the heading or an option leaves it out. */
  private isUnwanted(record: CutRecord): boolean {
    const { options } = this
    if (record.row <= this.rowsAbove) {
      if (record.row > this.heading.skipRows) this.isBelowHeader = true
      else if (record.extent > 0) this.skip("A row above the table", record)
      return true
    }
    if (this.isBelowHeader && record.extent > 0) {
      if (!options.strict && this.width > 1 && isUnderline(record)) return this.skip("A rule", record)
      this.isBelowHeader = false
      this.firstRow = record.row
      if (options.skipUnits) return this.skip("A row of units", record)
    }
    if (!options.skipTotals) return false
    const label = totalsLabel(record, options.skipTotals === true ? undefined : options.skipTotals)
    if (label === undefined) return false
    this.warnings.add(`A row of totals was skipped: ${show(label)}`, record.line)
    this.footer.meetBlank()
    return true
  }

  private isHeaderAgain(record: CutRecord): boolean {
    const order = this.repeats.orderOf(record)
    if (order === "other") this.warnings.add(REORDERED, record.line)
    if (order !== "same") return false
    this.skipNotes()
    this.warnings.add("A repeat of the header was skipped", record.line)
    this.isBelowHeader = true
    return true
  }

  /** Whether it is blank, a comment or a rule, or is held as a note. */
  private isNoRow(record: CutRecord): boolean {
    const { footer, warnings, width } = this
    const fits = this.fits(record)
    if (record.extent === 0 || (record.count === 1 && width > 1 && record.text(0) === "\x1a")) {
      warnings.add("An empty row was skipped", record.line)
      footer.meetBlank()
    } else if (record.count < width && isComment(record, this.options.padRows === true)) {
      warnings.add("A comment was skipped", record.line)
    } else if (width > 1 && !(fits && record.isQuoted(0)) && isRule(record, fits ? 4 : 3)) {
      warnings.add("A rule was skipped", record.line)
      footer.meetRule()
    } else return footer.holds(record, fits)
    return true
  }

  private reportQuotes(record: CutRecord): void {
    if (record.flaw !== undefined) return
    if (record.strayQuotes > 0) this.warnings.add("A quote inside a field was read as text", record.line)
    if (record.swallowsRows(this.tokens.syntax.delimiter, this.width)) this.warnings.add(SWALLOWED, record.line)
  }

  private fits(record: CutRecord): boolean {
    const { options, width } = this
    if (record.count === width) return true
    return record.count < width ? options.padRows === true : !options.strict && record.extent <= width
  }

  private checked(record: CutRecord): CutRecord {
    if (this.fits(record)) return record
    const { count } = record
    const { width } = this
    const advice = count < width ? "To fill it up, set `padRows`" : "Does a field with a delimiter lack its quotes?"
    const reason = `The record has ${count} ${count === 1 ? "field" : "fields"}, but the table has ${width}. ${advice}`
    const isEarly = count > width && record.row <= this.rowsAbove + 10 && this.options.skipRows === undefined
    const more = isEarly ? " If the lines above are titles, set `skipRows`" : ""
    record.blame("Width", reason + more, record.startOf(Math.min(count, width)))
    return record
  }

  private skipNotes(): void {
    for (const record of this.footer.release()) this.skip("A note below the table", record)
  }

  private skip(what: string, record: CutRecord): true {
    this.warnings.add(`${what} was skipped: ${show(record.texts(record.extent).join(", "))}`, record.line)
    return true
  }
}
