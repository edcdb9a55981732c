/** Quick judgements of a field's text, for detection. */
import { amountOf } from "../../fields/amounts.js"
import { spelledDate } from "../../fields/dates.js"
import { englishMonths, utc } from "../../fields/locale.js"
import { notationOf } from "../../fields/numbers.js"

/** Beside a currency's code, a whole number may well be a column's name, such as `EUR 2024` or `TOP 10`. */
const isAmount = (text: string): boolean => {
  const number = amountOf(text)?.number
  return number !== undefined && notationOf(number) !== undefined && (/[.,]/.test(number) || !/[A-Z]{3}/.test(text))
}

/** Whether it is a number, an amount, a date or a time. */
export const isTyped = (text: string): boolean => {
  if (/^-?\d+(\.\d+)?$/.test(text)) return true
  if (!/\d/.test(text)) return false
  if (notationOf(text) !== undefined || isAmount(text) || /^\d\d?:\d\d(:\d\d)?$/.test(text)) return true
  const { dmy, mdy } = spelledDate(text, englishMonths, utc)
  return !Number.isNaN(dmy) || !Number.isNaN(mdy)
}

/** A header's name with its case, its spacing and any guard against formulas taken out. */
export const looseName = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/^'|[\s_.\-\u200b\ufeff]/g, "")

/** The most frequent of some numbers; of several, the first to come. */
export const modeOf = (numbers: ReadonlyArray<number>): number => {
  const counts = new Map<number, number>()
  for (const n of numbers) counts.set(n, (counts.get(n) ?? 0) + 1)
  return [...counts].reduce((best, next) => (next[1] > best[1] ? next : best), [0, 0])[0]
}
