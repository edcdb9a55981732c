/** How one column spells its numbers, dates and missing values: as set, or as its own values show. */
import { show } from "../../core/kernel.js"
import { type DateOrder, isoDate, orderOf, spelledDate, type Zone } from "./dates.js"
import { englishMonths, localeOf, zoneOf } from "./locale.js"
import { canonical, type DecimalMark, notationOf, plainNumber } from "./numbers.js"
import type { RawRecord } from "./record.js"

export interface FieldOptions {
  /** The decimal mark. The other one, a space or an apostrophe may mark thousands. */
  readonly decimal?: DecimalMark
  /** Which comes first in a date such as 03/04/2024. */
  readonly dateOrder?: DateOrder
  /** Sets those two, and the names of the months: `"de-DE"`, say. */
  readonly locale?: string
  /** For times that name none: UTC unless set. */
  readonly timeZone?: string
  /** What stands for no value, in place of the usual marks. An empty field always does. */
  readonly missing?: ReadonlyArray<string>
  /** Takes off the `'` that the writer puts before text that a spreadsheet would run. */
  readonly unguardFormulas?: boolean
}

/** Where a column may be empty. A column of text that has no schema knows only the first. */
export const TEXT_MARKS = ["\\N", "NA", "N/A", "n/a", "#N/A", "NULL", "null"]
const OTHER_MARKS = [...TEXT_MARKS, "na", "n.a.", "Null", "None", "none", "nil", "-", "--", "–", "—", ".", "?"]

/** What a column's own values have shown. */
export type Learnt = readonly [column: string, decimal: DecimalMark | null, dateOrder: DateOrder | null]

/** What all the columns of a file share. */
export class Conventions {
  readonly decimal: DecimalMark | undefined
  readonly dateOrder: DateOrder | undefined
  readonly months: ReadonlyMap<string, number>
  readonly zone: Zone
  readonly textMarks: ReadonlySet<string>
  readonly otherMarks: ReadonlySet<string>
  /** The mark that the other columns use, for one whose own numbers do not tell. */
  usualMark: DecimalMark | undefined = undefined
  /** From an earlier reading of the same file. */
  known: ReadonlyArray<Learnt> = []
  /** From the file that stood at the path before, for a column whose own values do not tell. */
  inherited: ReadonlyArray<Learnt> = []

  constructor(
    readonly options: FieldOptions,
    /** Whether 1.234 could be thousands, as in a file of semicolons; elsewhere that is too rare to ask about. */
    readonly doubtsPoints: boolean = false,
    readonly report: (warning: string, line?: number) => void = () => undefined
  ) {
    const locale = options.locale === undefined ? undefined : localeOf(options.locale)
    this.decimal = options.decimal ?? locale?.decimal
    this.dateOrder = options.dateOrder ?? (locale?.dateParts === "ymd" ? undefined : locale?.dateParts)
    this.months = locale?.months ?? englishMonths
    this.zone = zoneOf(options.timeZone)
    this.textMarks = new Set(options.missing ?? TEXT_MARKS)
    this.otherMarks = new Set(options.missing ?? OTHER_MARKS)
  }
}

const NO_MARK = 0x100

const winner = <T extends string>(votes: Record<T, number>, a: T, b: T): T | undefined =>
  votes[a] > votes[b] || (votes[a] > 0 && votes[a] === votes[b]) ? a : votes[b] > 0 ? b : undefined

export class Notation {
  decimal: DecimalMark | undefined
  dateOrder: DateOrder | undefined
  /** Why the last value could not be read, if it was because it can be read in two ways. */
  doubt: string | undefined = undefined
  /** Whether a value that was looked at can be. */
  private sawUnclearNumber: string | undefined = undefined
  private sawUnclearDate: string | undefined = undefined
  private markByte: number
  private readonly votes = { ".": 0, ",": 0, dmy: 0, mdy: 0 }

  constructor(
    readonly conventions: Conventions,
    private readonly column: string
  ) {
    const known = conventions.known.find(([name]) => name === column)
    this.decimal = conventions.decimal ?? known?.[1] ?? undefined
    this.dateOrder = conventions.dateOrder ?? known?.[2] ?? undefined
    this.markByte = this.decimal?.charCodeAt(0) ?? NO_MARK
  }

  get learnt(): Learnt {
    return [this.column, this.decimal ?? null, this.dateOrder ?? null]
  }

  /** Takes a value as evidence, and says whether it is a number at all. */
  observeNumber(text: string): boolean {
    const notation = notationOf(text)
    if (notation === "." || notation === ",") this.votes[notation]++
    else if (notation === "unclear") this.sawUnclearNumber ??= text
    return this.decimal === undefined ? notation !== undefined : canonical(text, this.decimal) !== undefined
  }

  observeDate(text: string): boolean {
    const times = spelledDate(text, this.conventions.months, this.conventions.zone)
    const order = orderOf(times)
    if (order === "dmy" || order === "mdy") this.votes[order]++
    else if (order === "unclear") this.sawUnclearDate ??= text
    return this.dateOrder === undefined ? order !== undefined : !Number.isNaN(times[this.dateOrder])
  }

  /** Whether values have been seen in both notations. */
  isMixed(kind: "number" | "date"): boolean {
    const { votes } = this
    return kind === "number"
      ? !this.decimal && votes["."] > 0 && votes[","] > 0
      : !this.dateOrder && votes.dmy > 0 && votes.mdy > 0
  }

  /** The mark that its own values speak for. */
  get shownMark(): DecimalMark | undefined {
    return winner(this.votes, ".", ",")
  }

  /** What stands in the way of reading the values seen, if anything. */
  question(kind: "number" | "date"): string | undefined {
    const { sawUnclearDate: date, sawUnclearNumber: number } = this
    if (kind === "date")
      return date && !this.dateOrder && !winner(this.votes, "dmy", "mdy") ? this.dateQuestion(date) : undefined
    return number && !this.decimal && !this.shownMark && !this.fallback(number)
      ? this.numberQuestion(number)
      : undefined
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
    const mark =
      notation !== "unclear" ? notation : (this.fallback(text) ?? (whole && text.includes(",") ? "." : undefined))
    if (mark === undefined) return void (this.doubt = this.numberQuestion(text))
    this.useMark(mark)
    return canonical(text, mark)
  }

  time(record: RawRecord, field: number): number {
    const { months, zone } = this.conventions
    const iso = isoDate(record, field, zone)
    if (iso === iso) return iso
    const text = record.text(field)
    const times = spelledDate(text, months, zone)
    const order = this.dateOrder ?? orderOf(times)
    if (order === "unclear") this.doubt = this.dateQuestion(text)
    else if (order !== "either") this.useOrder(order)
    if (/^\d\d?\D\w+\D\d\d(?!\d)/.test(text)) this.report("has years of two digits, which were read as 1969 to 2068")
    return order === undefined || order === "unclear" ? NaN : times[order === "either" ? "dmy" : order]
  }

  report(what: string, line?: number): void {
    this.conventions.report(`Column ${show(this.column)} ${what}`, line)
  }

  private fallback(text: string): DecimalMark | undefined {
    const { doubtsPoints, usualMark } = this.conventions
    return usualMark ?? (doubtsPoints || text.includes(",") ? undefined : ".")
  }

  private useMark(mark: DecimalMark): void {
    if (this.decimal !== undefined) return
    this.decimal = mark
    this.markByte = mark.charCodeAt(0)
    if (mark === ",") this.report("was read with decimal commas")
  }

  private useOrder(order: DateOrder | undefined): void {
    if (this.dateOrder !== undefined || order === undefined) return
    this.dateOrder = order
    this.report(`was read with the ${order === "dmy" ? "day" : "month"} first`)
  }

  private numberQuestion(text: string): string {
    return `${show(text)} may be ${canonical(text, ".")} or ${canonical(text, ",")}. Set \`decimal\` to "." or ","`
  }

  private dateQuestion(text: string): string {
    const { dmy, mdy } = spelledDate(text, englishMonths, (local) => local)
    const day = (time: number): string => new Date(time).toISOString().slice(0, 10)
    return `${show(text)} may be ${day(dmy)} (day/month/year) or ${day(mdy)} (month/day/year). Set \`dateOrder\` to "dmy" or "mdy"`
  }
}

/** Settles some columns together, so that one whose numbers do not tell can go by the others, if those agree. */
export const settleAll = (
  conventions: Conventions,
  numeric: ReadonlyArray<Notation>,
  all: ReadonlyArray<Notation>
): void => {
  const marks = new Set(numeric.flatMap((notation) => notation.shownMark ?? []))
  if (marks.size === 1) [conventions.usualMark] = marks
  for (const notation of all) notation.settle()
}
