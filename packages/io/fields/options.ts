/** What a user can say about numbers, dates and missing values. */
import { show } from "../../core/kernel.js"
import { CsvError } from "../errors.js"
import type { DateOrder } from "./dates.js"
import type { DecimalMark } from "./numbers.js"
import { NUMERIC_DATES, type NumericDates } from "./numericDates.js"

export interface FieldOptions {
  /** The decimal mark. The other one, a space or an apostrophe may mark thousands. */
  readonly decimal?: DecimalMark
  /** Which comes first in a date such as 03/04/24: the day, the month or the year. */
  readonly dateOrder?: DateOrder
  /** Sets those two, and the names of the months: `"de-DE"`, say. */
  readonly locale?: string
  /** For times that name none: UTC unless set. */
  readonly timeZone?: string
  /** The first of the hundred years that a year of two digits can be: 1969 unless set. */
  readonly twoDigitYearsFrom?: number
  /** What a number in a schema's date field counts: time since 1970 in some unit, or days as Excel numbers them. */
  readonly numericDates?: NumericDates
  /** What stands for no value, in place of the usual marks. An empty field always does. */
  readonly missing?: ReadonlyArray<string>
  /** Takes off the `'` that the writer puts before text that a spreadsheet would run. */
  readonly unguardFormulas?: boolean
}

const checkOption = (name: string, value: unknown, isValid: boolean, expected: string): void => {
  if (value === undefined || isValid) return
  throw new CsvError({ kind: "Option", reason: `\`${name}\` must be ${expected}, not ${show(value)}` })
}

/** Refuses an option that is set to none of its choices, as one from a configuration file may be. */
export const checkChoice = (name: string, value: unknown, choices: ReadonlyArray<unknown>): void => {
  if (value === undefined || choices.includes(value)) return
  const shown = choices.map((choice) => show(choice))
  checkOption(name, value, false, `${shown.slice(0, -1).join(", ")} or ${shown.at(-1)}`)
}

export const checkFieldOptions = (options: FieldOptions): void => {
  const { locale, missing, timeZone, twoDigitYearsFrom: year } = options
  checkChoice("decimal", options.decimal, [".", ","])
  checkChoice("dateOrder", options.dateOrder, ["dmy", "mdy", "ymd"])
  checkChoice("numericDates", options.numericDates, NUMERIC_DATES)
  checkChoice("unguardFormulas", options.unguardFormulas, [true, false])
  checkOption("locale", locale, typeof locale === "string", 'a name such as "de-DE"')
  checkOption("timeZone", timeZone, typeof timeZone === "string", 'a name such as "Europe/Berlin"')
  const isYear = year !== undefined && Number.isInteger(year) && year >= 1000 && year <= 9900
  checkOption("twoDigitYearsFrom", year, isYear, "a year of four digits, such as 1930")
  const isList = Array.isArray(missing) && missing.every((mark) => typeof mark === "string")
  checkOption("missing", missing, isList, 'a list of texts, such as ["NA", "-999"]')
}
