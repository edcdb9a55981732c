/** A record as the tokenizer cut it. It knows its place in the input, and so the place of what is wrong with it. */
import type { CsvError } from "../../errors.js"
import { RawRecord, type Spelling } from "../../fields/record.js"

const LF = 0x0a
const CR = 0x0d

export type Kind = NonNullable<CsvError["kind"]>

export class CutRecord extends RawRecord {
  /** Where it starts in `bytes`, and where its line end is. */
  start = 0
  end = 0
  /** The line on which it ends. */
  lastLine = 0
  /** How many of its quotes were taken as text because they stand where none belongs. */
  strayQuotes = 0
  /** What `flaw` is about, if there is one: its kind, and its byte from the start of the record. */
  protected blamed: { readonly kind: Kind; readonly byte: number } | undefined = undefined
  private copiedOffset = 0

  constructor(
    spelling: Spelling,
    /** The number of characters in some of its bytes. */
    private readonly countCharacters: (bytes: Uint8Array) => number
  ) {
    super(spelling)
  }

  override get offset(): number {
    return this.copiedOffset
  }

  /** Gives it a flaw at a place in `bytes`, unless it has one. */
  blame(kind: Kind, reason: string, at: number): void {
    if (this.flaw !== undefined) return
    this.flaw = reason
    this.blamed = { kind, byte: at - this.start }
  }

  /** Where a field starts in `bytes`, with its quote. One that is missing starts at the end of the record. */
  startOf(field: number): number {
    return field < this.count ? this.starts[field]! - Number(this.isQuoted(field)) : this.end
  }

  /** The kind and the place of its own flaw, or else of a wrong value in a field, counted from 0. */
  faultIn(field: number): Partial<Pick<CsvError, "kind" | "field" | "character">> {
    const { blamed } = this
    if (blamed === undefined && field < 0) return {}
    const at = blamed === undefined ? this.startOf(field) : this.start + blamed.byte
    const character = this.countCharacters(this.bytes.subarray(this.start, at)) + 1
    if (blamed === undefined) return { field: field + 1, character }
    const isShort = blamed.kind === "Width" && at === this.end
    const before = isShort ? this.count : this.ends.subarray(0, this.count).filter((end) => end < at).length
    return { kind: blamed.kind, field: before + 1, character }
  }

  /** The line that a place in `bytes` is on, and its character there. */
  protected placeOf(at: number): { readonly line: number; readonly character: number } {
    const { bytes } = this
    let { line, start } = this
    for (let i = start; i < at; i++) {
      if (bytes[i] !== LF && bytes[i] !== CR) continue
      if (bytes[i] === CR || bytes[i - 1] !== CR) line++
      start = i + 1
    }
    return { line, character: this.countCharacters(bytes.subarray(start, at)) + 1 }
  }

  /**
   * Whether it runs over several lines, most of which would be rows of this width on their own. Two quotes that were
   * meant as text do that.
   */
  swallowsRows(delimiter: string, width: number): boolean {
    if (this.lastLine === this.line) return false
    const { bytes, end } = this
    const mark = delimiter.charCodeAt(0)
    let [lines, rows, fields, lineStart] = [0, 0, 1, this.start]
    for (let at = lineStart; at <= end; at++) {
      if (at < end && bytes[at] === mark) fields++
      if (at < end && bytes[at] !== LF && bytes[at] !== CR) continue
      if (at > lineStart) lines++
      if (at > lineStart && fields === width) rows++
      fields = 1
      lineStart = at + 1
    }
    return lines > 1 && rows > lines / 2
  }

  /** A copy that lasts after the tokenizer has moved on. */
  copy(): CutRecord {
    const { count, end, start } = this
    const copy = new CutRecord(this.spelling, this.countCharacters)
    copy.bytes = this.bytes.slice(start, end + 1)
    copy.length = end - start
    copy.end = end - start
    copy.starts = this.starts.slice(0, count).map((at) => at - start)
    copy.ends = this.ends.slice(0, count).map((at) => at - start)
    copy.flags = this.flags.slice(0, count)
    copy.copiedOffset = this.offset
    const { blamed, flaw, lastLine, line, row, strayQuotes } = this
    return Object.assign(copy, { blamed, count, flaw, lastLine, line, row, strayQuotes })
  }
}
