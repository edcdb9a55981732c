/** Finds the narrowest kind that holds all of a column's values and spoils none. */
import { Column } from "./column.js"
import { isoDate } from "./dates.js"
import { utc } from "./locale.js"
import { type Conventions, Notation, TEXT_MARKS } from "./notation.js"
import { canonical, fitsDouble, unbounded } from "./numbers.js"
import type { Kind } from "./readers.js"
import type { RawRecord } from "./record.js"

/** Numbers that are more likely a postcode, a telephone number or a network address. */
const CODE = /^[+-]?0\d|^\+\d{7}|^\d+( \d+)+$|^\d+(\.\d+){3}$/
/** Numbers that may be codes, such as `12e3`, `(4)` and `7-`, unless the column has others that plainly are not. */
const PERHAPS_CODE = /^\d+[eE]\d+$|^\(\d+\)$|^\d+-$/
const FRACTION = /[.,]\d|[eE][+-]/
/** Dates that are more likely a plain number or a version. */
const NO_DATE = /^\d{8}|^\d[.-]\d\d?[.-]\d\d?$|^\d\d[.-]\d[.-]\d\d?$|^\d\d[.-]\d\d[.-]\d$/
/** One that is a date only if `dateOrder` is set. */
const PERHAPS_VERSION = /^\d\d[.-]\d\d[.-]\d\d$/

const FEW = 3

/** More digits than any double needs were not written from one. */
const DOUBLE_DIGITS = 17

export class Profile {
  readonly notation: Notation
  hasEmpty = false
  private hasMarks = false
  private values = 0
  private booleans = true
  private hasTrue = false
  private numbers = true
  private dates = true
  private fractions = false
  /** Whether the mark in some number would make it a fraction, for each choice of the decimal mark. */
  private readonly fractionsWith = { ".": false, ",": false }
  private longFractions = false
  private longIntegers = false
  private unbounded = false
  private perhapsCodes = false
  /** The first few values that are plainly no number and no date. */
  private readonly words: Array<{ readonly line: number; readonly text: string }> = []

  constructor(
    readonly name: string,
    readonly field: number,
    conventions: Conventions
  ) {
    this.notation = new Notation(conventions, name)
  }

  observe(record: RawRecord): void {
    const { field, notation } = this
    if (record.isEmpty(field)) return void (this.hasEmpty = true)
    if (!this.booleans && !this.numbers && !this.dates && this.hasEmpty && this.words.length > FEW) return
    const text = record.text(field)
    if (text === "" || notation.conventions.otherMarks.has(text)) {
      this.hasMarks = true
      this.hasEmpty ||= !record.isQuoted(field) && this.textMarks.has(text)
      return
    }
    this.values++
    this.booleans &&= /^(true|false|yes|no)$/i.test(text)
    this.hasTrue ||= this.booleans && !/^no$/i.test(text)
    this.numbers &&= this.isNumber(text)
    this.dates &&= !Number.isNaN(isoDate(record, field, utc)) || this.isSpelledDate(text)
    if (!this.numbers && !this.dates && this.words.length <= FEW && !/^[-+]?\d/.test(text))
      this.words.push({ line: record.line, text })
  }

  /** What makes text of a column that is nearly all numbers or dates: a row of totals, say, or of units. */
  get oddOneOut(): { readonly line: number; readonly text: string } | undefined {
    const { length } = this.words
    return this.kind === "text" && length <= FEW && this.values > 3 * length ? this.words[0] : undefined
  }

  get kind(): Kind {
    if (this.values === 0) return "text"
    if (this.booleans && this.hasTrue) return "boolean"
    if (this.dates && !this.notation.isMixed("date")) return "date"
    if (!this.numbers || this.notation.isMixed("number") || (this.perhapsCodes && !this.fractions)) return "text"
    if (this.unbounded) return this.longFractions || this.longIntegers ? "text" : "number"
    if (this.longFractions || (this.longIntegers && this.fractions)) return "decimal"
    if (this.longIntegers) return "bigint"
    const mark = this.notation.likelyMark
    return this.fractions && (mark === undefined || this.fractionsWith[mark]) ? "number" : "integer"
  }

  get isNumeric(): boolean {
    return ["integer", "number", "bigint", "decimal"].includes(this.kind)
  }

  get nullable(): boolean {
    return this.hasEmpty || (this.hasMarks && this.kind !== "text")
  }

  /** What stands in the way of reading it, if anything. */
  get question(): string | undefined {
    return this.kind === "date"
      ? this.notation.question("date")
      : this.isNumeric
        ? this.notation.question("number")
        : undefined
  }

  /** `asText` overrides what was found. */
  column(asText: boolean): Column {
    const kind = asText ? "text" : this.kind
    const type = {
      kinds: [kind],
      empty: "null",
      takesAmounts: false,
      ...(kind === "text" ? { marks: this.textMarks } : {})
    } as const
    return new Column(this.name, this.field, type, this.notation, undefined)
  }

  /** With nothing to say that a column of text may be empty, `NA` is Namibia. */
  private get textMarks(): ReadonlySet<string> {
    return new Set(this.notation.conventions.options.missing ?? TEXT_MARKS.slice(0, 1))
  }

  private isSpelledDate(text: string): boolean {
    const { notation } = this
    const isDoubtful = notation.conventions.options.dateOrder === undefined && PERHAPS_VERSION.test(text)
    return !isDoubtful && !NO_DATE.test(text) && notation.observeDate(text)
  }

  private isNumber(text: string): boolean {
    if (/^-?(0|[1-9]\d{0,14})$/.test(text)) {
      this.notation.marks.observeWhole(text)
      return true
    }
    if (unbounded(text) !== undefined) return (this.unbounded = true)
    if (CODE.test(text) || !this.notation.observeNumber(text)) return false
    this.perhapsCodes ||= PERHAPS_CODE.test(text)
    // Which mark is the decimal one may not be known yet, but the digits are the same.
    const spelt = canonical(text, ".") ?? canonical(text, ",")!
    if (FRACTION.test(text) || spelt.includes("e")) {
      this.fractions ||= FRACTION.test(text)
      this.fractionsWith["."] ||= /[.eE]/.test(text)
      this.fractionsWith[","] ||= /[,eE]/.test(text)
      this.longFractions ||=
        !fitsDouble(spelt, DOUBLE_DIGITS) || (/^-?\d+$/.test(spelt) && !Number.isSafeInteger(Number(spelt)))
    } else this.longIntegers ||= !Number.isSafeInteger(Number(spelt))
    return true
  }
}
