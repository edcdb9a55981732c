/** What holds for all the columns of a file: the options, and what earlier readings have learnt. */
import type { DateStyle, DayOrder, Zone } from "./dates.js"
import { englishMonths, localeOf, zoneOf } from "./locale.js"
import type { Backing } from "./marks.js"
import type { DecimalMark } from "./numbers.js"
import { checkFieldOptions, type FieldOptions } from "./options.js"

/** Where a column may be empty. A column of text that has no schema knows only the first. */
export const TEXT_MARKS = ["\\N", "NA", "N/A", "n/a", "#N/A", "NULL", "null"]
/** What statistical offices put for a figure that is unknown, withheld or yet to come. */
const FIGURE_MARKS = [".", "..", "...", "…", ":", "*", "**", "***", "****"]
const OTHER_MARKS = [
  ...TEXT_MARKS,
  ...FIGURE_MARKS,
  "na",
  "n.a.",
  "Null",
  "None",
  "none",
  "nil",
  "-",
  "--",
  "–",
  "—",
  "?"
]

/** What a column's own values have shown. It is stored with a position, so it may grow but not change. */
export type Learnt = readonly [
  column: string,
  decimal: DecimalMark | null,
  dateOrder: DayOrder | null,
  more?: Backing & { readonly unit?: string }
]

/** What all the columns of a file share. */
export class Conventions {
  readonly decimal: DecimalMark | undefined
  readonly dateOrder: DayOrder | undefined
  readonly dateStyle: DateStyle
  readonly months: ReadonlyMap<string, number>
  readonly zone: Zone
  readonly textMarks: ReadonlySet<string>
  readonly otherMarks: ReadonlySet<string>
  /** That of a CSV file. */
  delimiter: string | undefined = undefined
  /** Whether `="0042"`, by which a spreadsheet is made to keep a text, is `0042`. */
  unwrapsFormulas = false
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
    checkFieldOptions(options)
    const locale = options.locale === undefined ? undefined : localeOf(options.locale)
    this.decimal = options.decimal ?? locale?.decimal
    const order = options.dateOrder ?? locale?.dateParts
    this.dateOrder = order === "ymd" ? undefined : order
    this.dateStyle = {
      // Where the year comes first, as in Canada, a date that ends in one of four digits is still common.
      order: options.dateOrder ?? this.dateOrder,
      isYearFirst: order === "ymd",
      twoDigitYearsFrom: options.twoDigitYearsFrom
    }
    this.months = locale?.months ?? englishMonths
    this.zone = zoneOf(options.timeZone)
    this.textMarks = new Set(options.missing ?? TEXT_MARKS)
    this.otherMarks = new Set(options.missing ?? OTHER_MARKS)
  }
}
