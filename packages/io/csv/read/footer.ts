/** Records that may be notes below the table. They are if the file ends after them, so they are held until that is known. */
import { WIDE } from "../../fields/record.js"
import { isTyped } from "../detect/cells.js"
import { NOTE } from "../detect/notes.js"
import type { CutRecord } from "./cutRecord.js"

const MOST_NOTES = 1000
const LONGEST_NOTE = 64 * 1024
/** The first rows tell which columns have figures. */
const STUDIED_ROWS = 20

const wordsIn = (text: string): number => (/\p{L}/u.test(text) ? text.split(" ").length : 0)

export class Footer {
  private readonly held: Array<CutRecord> = []
  private afterBlank = false
  private afterRule = false
  /** Where blank lines lie between the rows, one sets nothing apart. */
  private isSpaced = false
  private readonly figures = new Set<number>()
  private studied = 0

  constructor(
    private readonly width: number,
    /** Whether there may be no end to wait for. Then a record that could be a row is never held back. */
    private readonly isLive: boolean
  ) {}

  /** Whether even a record with all its fields may be a note. */
  get hasBegun(): boolean {
    return this.afterRule || this.held.length > 0
  }

  meetBlank(): void {
    this.afterBlank = true
  }

  meetRule(): void {
    this.afterRule = true
  }

  meetRow(row: CutRecord): void {
    this.isSpaced = this.afterBlank
    this.afterBlank = false
    this.afterRule = false
    if (this.studied === STUDIED_ROWS) return
    this.studied++
    for (let field = 1; field < row.count; field++)
      if ((row.flags[field]! & WIDE) === 0 && isTyped(row.text(field))) this.figures.add(field)
  }

  /** Keeps a record if it may be a note. `fits` says that it could be read as a row. */
  holds(record: CutRecord, fits: boolean): boolean {
    if (this.width < 2 || this.held.length === MOST_NOTES || record.end - record.start > LONGEST_NOTE) return false
    if (fits && this.isLive) return false
    const isNote = (this.afterRule && this.isLegend(record)) || this.isFootnote(record, fits)
    if (isNote) this.held.push(record.copy())
    return isNote
  }

  /** Gives up what it holds, in the file's order. */
  release(): Array<CutRecord> {
    return this.held.splice(0)
  }

  /** Below a rule, a record is a row only if it has a row's figures, or its width and more than a sign and its meaning. */
  private isLegend(record: CutRecord): boolean {
    const { count, extent } = record
    const first = record.text(0)
    if (first.startsWith("©")) return true
    if ([...this.figures].some((field) => isTyped(record.text(field)))) return false
    if (count !== this.width) return record.flaw === undefined || record.lastLine === record.line
    if (extent === 1) return wordsIn(first) > 0
    return extent === 2 && this.figures.size > 0 && wordsIn(record.text(1)) > 0
  }

  private isFootnote(record: CutRecord, fits: boolean): boolean {
    if (record.flaw !== undefined) return false
    const { count, extent } = record
    const first = record.text(0)
    const words = wordsIn(first)
    const isSetApart = (this.afterBlank && !this.isSpaced) || this.held.length > 0
    if (fits) {
      if (record.isQuoted(0)) return false
      if (extent > 1) return isSetApart && first.startsWith("©")
      return words > 1 && (NOTE.test(first) || (isSetApart && words > 2))
    }
    if (NOTE.test(first) && words > 0 && !/^#\S/.test(first)) return true
    if (isSetApart && extent === 1) return words > 0
    return count < this.width && words > 1 && (isSetApart || count === 1)
  }
}
