/** What becomes of JSON's numbers where no schema asks for a type. */
import { canonical, fitsDouble, significantDigits } from "../fields/numbers.js"
import { isList, type Json, Numeral } from "./json.js"

/** More digits than any double needs were not written from one. */
const DOUBLE_DIGITS = 17
/** The most digits that can be compared with those of a double. */
const MOST_DIGITS = 101

const isWhole = (text: string): boolean => /^-?\d+$/.test(text)

/** The narrowest kind that keeps a number's digits, as CSV would infer it. It is "text" beyond what a decimal can hold. */
export const numberKind = (text: string): "integer" | "number" | "bigint" | "decimal" | "text" => {
  if (text.length <= 15 && !/e/i.test(text)) return isWhole(text) ? "integer" : "number"
  const spelt = canonical(text, ".")
  if (spelt === undefined) return "text"
  if (isWhole(spelt)) return Number.isSafeInteger(Number(spelt)) ? "integer" : "bigint"
  return fitsDouble(spelt, DOUBLE_DIGITS) ? "number" : "decimal"
}

/** The same for a number outside quotes, which is a double if a program could have written it from one. */
export const numeralKind = ({ text }: Numeral): ReturnType<typeof numberKind> => {
  const kind = numberKind(text)
  const size = Math.abs(Number(text))
  const isShort = (): boolean => significantDigits(text.toLowerCase()).length <= DOUBLE_DIGITS
  return kind === "decimal" && size > 1e-307 && size < Infinity && isShort() ? "number" : kind
}

/** Whether it is a whole number that a double would change. */
export const isLongInteger = ({ text }: Numeral): boolean => text.length > 15 && isWhole(text)

/** JSON as `JSON.parse` gives it, but a number that would lose its whole part's digits is a string. */
export const plain = (json: Json, report: (what: string) => void): unknown => {
  if (json instanceof Map) return Object.fromEntries(Array.from(json, ([key, value]) => [key, plain(value, report)]))
  if (isList(json)) return json.map((item) => plain(item, report))
  if (!(json instanceof Numeral)) return json
  const n = Number(json.text)
  if (isLongInteger(json) || !Number.isFinite(n)) {
    report("has numbers too large for a double, which were kept as strings")
    return json.text
  }
  if (json.text.length > 10_000 || !fitsDouble(json.text.toLowerCase(), MOST_DIGITS))
    report("has numbers with more digits than a double holds, which were rounded")
  return n
}
