/** What becomes of JSON's numbers where no schema asks for a type. */
import { Profile } from "../fields/inference.js"
import { Conventions } from "../fields/notation.js"
import { RawRecord } from "../fields/record.js"
import { isList, type Json, Numeral } from "./json.js"

/** JSON's numbers have one notation, whatever the options say of strings. */
export const jsonConventions = new Conventions({ decimal: "." })

export const recordOf = (text: string): RawRecord => RawRecord.of([text], () => false)

export const isWhole = (text: string): boolean => /^-?\d+$/.test(text)

/** The narrowest kind that keeps a number's digits, as CSV would infer it. It is "text" beyond what a decimal can hold. */
export const numberKind = (text: string): "integer" | "number" | "bigint" | "decimal" | "text" => {
  if (isWhole(text) && text.length <= 15) return "integer"
  if (text.length <= 15 && !/e[+-]?\d{3}/i.test(text)) return "number"
  const profile = new Profile("", 0, jsonConventions)
  // With a sign in its exponent, a number cannot be taken for a code.
  profile.observe(recordOf(text.replace(/e(?=\d)/i, "e+")))
  return profile.kind as ReturnType<typeof numberKind>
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
  if (["decimal", "text"].includes(numberKind(json.text)))
    report("has numbers with more digits than a double holds, which were rounded")
  return n
}
