/** What a locale or a time zone means for text, from `Intl`. */
import * as DateTime from "effect/DateTime"
import * as Option from "effect/Option"
import { show } from "../../core/kernel.js"
import { CsvError } from "../errors.js"
import type { Zone } from "./dates.js"
import type { DecimalMark } from "./numbers.js"

export interface Locale {
  readonly decimal: DecimalMark
  /** The parts of a numeric date in order, and the mark between them. */
  readonly dateParts: "dmy" | "mdy" | "ymd"
  readonly dateMark: string
  readonly months: ReadonlyMap<string, number>
}

const ENGLISH = "january february march april may june july august september october november december".split(" ")

export const englishMonths: ReadonlyMap<string, number> = new Map([
  ...ENGLISH.flatMap((name, i) => [[name, i + 1] as const, [name.slice(0, 3), i + 1] as const]),
  ["sept", 9]
])

const locales = new Map<string, Locale>()

const describe = (tag: string): Locale => {
  const partsOf = (options: Intl.DateTimeFormatOptions, month: number): ReadonlyArray<Intl.DateTimeFormatPart> =>
    new Intl.DateTimeFormat(tag, { ...options, timeZone: "UTC", calendar: "gregory" }).formatToParts(
      Date.UTC(2000, month, 15)
    )
  const months = new Map(englishMonths)
  for (const month of ["long", "short"] as const) {
    for (let i = 0; i < 12; i++) {
      const name = partsOf({ month, day: "numeric" }, i).find(({ type }) => type === "month")!.value
      months.set(name.toLowerCase().replace(/\.$/, ""), i + 1)
    }
  }
  const numeric = partsOf({ year: "numeric", month: "numeric", day: "numeric" }, 0)
  const first = numeric.find(({ type }) => type !== "literal")!.type
  return {
    decimal: new Intl.NumberFormat(tag).format(0.5).includes(",") ? "," : ".",
    dateParts: first === "day" ? "dmy" : first === "month" ? "mdy" : "ymd",
    dateMark: /[./-]/.exec(numeric.map(({ value }) => value).join(""))?.[0] ?? "/",
    months
  }
}

export const localeOf = (tag: string): Locale => {
  try {
    if (!locales.has(tag) && Intl.NumberFormat.supportedLocalesOf(tag).length > 0) locales.set(tag, describe(tag))
  } catch {
    // Refused below, like one that is well formed and unknown.
  }
  const locale = locales.get(tag)
  if (locale === undefined)
    throw new CsvError({ kind: "Option", reason: `${show(tag)} is no known locale. Give one such as "de-DE"` })
  return locale
}

export const timeZoneOf = (name: string): DateTime.TimeZone =>
  Option.getOrThrowWith(
    DateTime.zoneFromString(name),
    () =>
      new CsvError({
        kind: "Option",
        reason: `${show(name)} is no time zone. Give a name such as "Europe/Berlin", or an offset`
      })
  )

export const utc: Zone = (local) => local

/** Clocks change on the quarter hour, and a look at the zone's rules is slow. */
const QUARTER = 900_000
const MOST_CACHED = 50_000

export const zoneOf = (name: string | undefined): Zone => {
  if (name === undefined) return utc
  const timeZone = timeZoneOf(name)
  const offsets = new Map<number, number>()
  return (local) => {
    if (!(Math.abs(local) < 8e15)) return NaN
    const quarter = Math.floor(local / QUARTER) * QUARTER
    if (offsets.size > MOST_CACHED) offsets.clear()
    if (!offsets.has(quarter)) {
      offsets.set(
        quarter,
        quarter - DateTime.unsafeMakeZoned(quarter, { timeZone, adjustForTimeZone: true }).epochMillis
      )
    }
    return local - offsets.get(quarter)!
  }
}
