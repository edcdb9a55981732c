/** How one column spells its numbers, dates and missing values: as set, or as its own values show. */
import { show } from "../../core/kernel.js"
import { amountOf, hundredthOf } from "./amounts.js"
import type { Conventions, Learnt } from "./conventions.js"
import {
  type DayOrder,
  isoDate,
  lostIsoDigits,
  lostSpelledDigits,
  orderOf,
  spelledDate,
  TWO_DIGIT_YEARS_FROM
} from "./dates.js"
import { utc } from "./locale.js"
import { MarkEvidence, markIn, winner } from "./marks.js"
import {
  canonical,
  type DecimalMark,
  fitsDouble,
  notationOf,
  plainNumber,
  significantDigits,
  toDouble
} from "./numbers.js"
import { numericDate } from "./numericDates.js"
import type { RawRecord } from "./record.js"

export { Conventions, type Learnt, TEXT_MARKS } from "./conventions.js"
export type { FieldOptions } from "./options.js"

const NO_MARK = 0x100

/** Three parts of a date, of which neither the first nor the last has four digits. */
const SHORT_YEAR = /^\W*(?:\p{L}+,? )?\d\d?(?:[/.-]\d\d?[/.-]|[^\d:]{3,})\d\d?(?![\d:])/u

/** The most digits that `toExponential` gives. */
const MOST_DIGITS = 101

export class Notation {
  decimal: DecimalMark | undefined
  dateOrder: DayOrder | undefined
  /** Why the last value could not be read, if it was because it can be read in two ways, or has another unit than the rest. */
  doubt: string | undefined = undefined
  readonly marks: MarkEvidence
  private sawUnclearDate: string | undefined = undefined
  private markByte: number
  private readonly votes = { dmy: 0, mdy: 0 }
  /** Its currency, or `%`. */
  private unit: string | undefined
  /** Lost digits are looked for until they have been reported, and in a key always. */
  private hasLost = false
  private isKey = false
  private lost = ""

  constructor(
    readonly conventions: Conventions,
    private readonly column: string
  ) {
    const [, decimal, dateOrder, more] = conventions.known.find(([name]) => name === column) ?? []
    const { unit, ...backing } = more ?? {}
    this.decimal = conventions.decimal ?? decimal ?? undefined
    this.dateOrder = conventions.dateOrder ?? dateOrder ?? undefined
    this.markByte = this.decimal?.charCodeAt(0) ?? NO_MARK
    this.marks = new MarkEvidence(conventions, backing)
    this.unit = unit
  }

  get learnt(): Learnt {
    const { unit } = this
    const first = [this.column, this.decimal ?? null, this.dateOrder ?? null] as const
    const more = { ...this.marks.backing, ...(unit !== undefined && { unit }) }
    return Object.keys(more).length === 0 ? first : [...first, more]
  }

  /** Takes a value as evidence, and says whether it is a number at all. */
  observeNumber(text: string): boolean {
    const isNumber = this.marks.observe(text)
    return this.decimal === undefined ? isNumber : canonical(text, this.decimal) !== undefined
  }

  /** The same where a currency or a percent sign is allowed. */
  observeAmount(text: string): boolean {
    const amount = amountOf(text)
    if (amount !== undefined) this.marks.observeUnit(amount.unit)
    return this.observeNumber(amount?.number ?? text)
  }

  observeDate(text: string): boolean {
    const { dateStyle, months, zone } = this.conventions
    const times = spelledDate(text, months, zone, dateStyle)
    const order = orderOf(times)
    if (order === "dmy" || order === "mdy") this.votes[order]++
    else if (order === "unclear") this.sawUnclearDate ??= text
    return this.dateOrder === undefined ? order !== undefined : !Number.isNaN(times[this.dateOrder])
  }

  /** Whether values have been seen in both notations. */
  isMixed(kind: "number" | "date"): boolean {
    const { votes } = this
    return kind === "number" ? !this.decimal && this.marks.isMixed : !this.dateOrder && votes.dmy > 0 && votes.mdy > 0
  }

  /** The mark that its own values speak for. */
  get shownMark(): DecimalMark | undefined {
    return this.marks.shown
  }

  /** The mark by which the values seen will be read, if it matters and can be told. */
  get likelyMark(): DecimalMark | undefined {
    const { marks } = this
    return this.decimal ?? marks.shown ?? (marks.unclear === undefined ? undefined : marks.guess(marks.unclear, false))
  }

  /** What stands in the way of reading the values seen, if anything. */
  question(kind: "number" | "date"): string | undefined {
    const [date, number] = [this.sawUnclearDate, this.marks.unclear]
    if (kind === "date")
      return date && !this.dateOrder && !winner(this.votes, "dmy", "mdy") ? this.dateQuestion(date) : undefined
    return number && !this.likelyMark ? this.numberQuestion(number) : undefined
  }

  /** Whether the values seen leave a question or only allow a guess, so that the rest of the file is worth a look. */
  get isUnclear(): boolean {
    const { shown, unclear } = this.marks
    if (this.question("date") !== undefined) return true
    return unclear !== undefined && !this.decimal && !shown && !this.marks.implied(unclear)
  }

  /** Goes by the evidence so far. Where there is none, the first value that tells will decide. */
  settle(): void {
    const [, oldMark, oldOrder] = this.conventions.inherited.find(([name]) => name === this.column) ?? []
    const mark = this.shownMark ?? oldMark
    if (mark) this.useMark(mark)
    this.useOrder(winner(this.votes, "dmy", "mdy") ?? oldOrder ?? undefined)
  }

  /** A field as a double, if that can be had without making a string; otherwise NaN. */
  quickNumber(record: RawRecord, field: number): number {
    return plainNumber(record, field, this.markByte)
  }

  /** A number as JavaScript would spell it. `whole` says that it cannot have a fraction. */
  spell(text: string, whole: boolean): string | undefined {
    if (this.decimal !== undefined) return canonical(text, this.decimal)
    const notation = notationOf(text)
    if (notation === undefined || notation === "either") return canonical(text, ".")
    const mark = notation === "unclear" ? this.marks.guess(text, whole) : notation
    if (mark === undefined) {
      this.doubt = this.numberQuestion(text)
      return undefined
    }
    const { usualMark = mark } = this.conventions
    if (notation === "unclear" && (mark !== markIn(text) || mark !== usualMark))
      this.report(`has ${show(text)}, which was read as ${canonical(text, mark)}. If that is wrong, set \`decimal\``)
    this.useMark(mark)
    return canonical(text, mark)
  }

  /** As `spell`, for a number with a currency or a percent sign. */
  spellAmount(text: string, whole: boolean): string | undefined {
    const amount = amountOf(text)
    if (amount === undefined || notationOf(amount.number) === undefined) return undefined
    const { number, unit } = amount
    if (this.unit !== undefined && unit !== this.unit) {
      this.doubt = `${show(text)} is in ${unit}, but earlier values are in ${this.unit}. To keep both, make the column a Schema.String`
      return undefined
    }
    this.marks.observeUnit(unit)
    const spelt = this.spell(number, whole)
    if (spelt === undefined) return undefined
    if (this.unit === undefined)
      this.report(
        unit === "%"
          ? "has percentages, which were read as fractions: 80% is 0.8"
          : `has amounts in ${unit}, which were read as plain numbers`
      )
    this.unit = unit
    return unit === "%" ? hundredthOf(spelt) : spelt
  }

  /** Whether a text is an amount in another unit than those before it. */
  hasOtherUnit(text: string): boolean {
    return this.unit !== undefined && (amountOf(text)?.unit ?? this.unit) !== this.unit
  }

  /** What `spell` has given, as a double. */
  double(spelt: string, line: number): number | undefined {
    const n = toDouble(spelt)
    if (n === undefined || (this.hasLost && !this.isKey) || String(n) === spelt || fitsDouble(spelt, MOST_DIGITS))
      return n
    const what = "has numbers with more digits than a double holds, which were rounded. Schema.BigDecimal keeps them"
    this.lose(significantDigits(spelt), what, line)
    return n
  }

  /** A field in ISO 8601 as a time; otherwise NaN. */
  quickTime(record: RawRecord, field: number): number {
    const time = isoDate(record, field, this.conventions.zone)
    if (time === time && (!this.hasLost || this.isKey)) this.cutTime(lostIsoDigits(record, field), record.line)
    return time
  }

  time(record: RawRecord, field: number): number {
    const iso = this.quickTime(record, field)
    if (iso === iso) return iso
    const { numericDates } = this.conventions.options
    const text = record.text(field)
    if (numericDates === undefined || notationOf(text) === undefined) return this.spelledTime(text, record.line)
    const spelt = this.spell(text, false)
    if (spelt === undefined) return NaN
    const [time, lost] = numericDate(spelt, numericDates, this.conventions.zone)
    this.cutTime(lost, record.line)
    return time
  }

  /** Says that the column is part of a key, so that `takeLost` tells of every value. */
  watchAsKey(): void {
    this.isKey = true
  }

  /** The digits that have been lost since the last call, for a `KeyGuard`. */
  takeLost(): string {
    const { lost } = this
    this.lost = ""
    return lost
  }

  report(what: string, line?: number): void {
    this.conventions.report(`Column ${show(this.column)} ${what}`, line)
  }

  private spelledTime(text: string, line: number): number {
    const { dateStyle, months, zone } = this.conventions
    const times = spelledDate(text, months, zone, dateStyle)
    const order = this.dateOrder ?? orderOf(times)
    if (order === "unclear") this.doubt = this.dateQuestion(text)
    if (order === undefined || order === "unclear") return NaN
    if (order !== "either") this.useOrder(order)
    const time = times[order === "either" ? "dmy" : order]
    if (Number.isNaN(time)) return NaN
    if (dateStyle.twoDigitYearsFrom === undefined && SHORT_YEAR.test(text)) this.reportShortYears()
    this.cutTime(lostSpelledDigits(text), line)
    return time
  }

  private reportShortYears(): void {
    const { isYearFirst, order } = this.conventions.dateStyle
    const years = `${TWO_DIGIT_YEARS_FROM} to ${TWO_DIGIT_YEARS_FROM + 99}`
    const orElse = isYearFirst || order !== undefined ? "" : '. If the year comes first, set `dateOrder` to "ymd"'
    this.report(`has years of two digits, which were read as ${years}. For others, set \`twoDigitYearsFrom\`${orElse}`)
  }

  private cutTime(lost: string, line: number): void {
    if (lost !== "")
      this.lose(lost, "has times finer than a millisecond, which were cut to one. Schema.String keeps them", line)
  }

  private lose(digits: string, what: string, line: number): void {
    if (!this.hasLost) this.report(what, line || undefined)
    this.hasLost = true
    this.lost = digits
  }

  private useMark(mark: DecimalMark): void {
    if (this.decimal !== undefined) return
    this.decimal = mark
    this.markByte = mark.charCodeAt(0)
    if (mark === ",") this.report("was read with decimal commas")
  }

  private useOrder(order: DayOrder | undefined): void {
    if (this.dateOrder !== undefined || order === undefined) return
    this.dateOrder = order
    this.report(`was read with the ${order === "dmy" ? "day" : "month"} first`)
  }

  private numberQuestion(text: string): string {
    return `${show(text)} may be ${canonical(text, ".")} or ${canonical(text, ",")}. Set \`decimal\` to "." or ","`
  }

  private dateQuestion(text: string): string {
    const { dateStyle, months } = this.conventions
    const { dmy, mdy } = spelledDate(text, months, utc, dateStyle)
    const day = (time: number): string => new Date(time).toISOString().slice(0, 10)
    const orElse = /\d{4}/.test(text) ? "" : ', or to "ymd" if the year comes first'
    return `${show(text)} may be ${day(dmy)} (day/month/year) or ${day(mdy)} (month/day/year). Set \`dateOrder\` to "dmy" or "mdy"${orElse}`
  }
}

/** Settles some columns together, so that one whose numbers do not tell can go by the others, if those agree. */
export const settleAll = (
  conventions: Conventions,
  numeric: ReadonlyArray<Notation>,
  all: ReadonlyArray<Notation>
): void => {
  conventions.usualMark = MarkEvidence.pool(numeric.map(({ marks }) => marks)) ?? conventions.usualMark
  for (const notation of all) notation.settle()
}
