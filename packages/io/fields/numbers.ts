/** Strict readers of numbers. Each gives `undefined` for what it does not take. */
import * as BigDecimal from "effect/BigDecimal"
import type { RawRecord } from "./record.js"

export type DecimalMark = "." | ","

const ZERO = 0x30
const MINUS = 0x2d

/** Each is exact as a double, so dividing exact digits by one rounds correctly. */
const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`))

/** Beyond these, lining a decimal up with another would take unbounded time and memory. */
const MAX_EXPONENT = 10_000
const MAX_LENGTH = 10_000

/** Reads digits with at most one `mark` (a byte) in place. NaN if the field is anything else, or has too many. */
export const plainNumber = (record: RawRecord, field: number, mark: number): number => {
  const { bytes } = record
  const end = record.ends[field]!
  let at = record.starts[field]!
  const negative = bytes[at] === MINUS
  if (negative) at++
  const first = at
  let digits = 0
  let point = -1
  for (; at < end; at++) {
    const digit = bytes[at]! - ZERO
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit
    else if (digit === mark - ZERO && point < 0) point = at
    else return NaN
  }
  const scale = point < 0 ? 0 : end - point - 1
  if (end - first <= (point < 0 ? 0 : 1) || digits > Number.MAX_SAFE_INTEGER || scale >= POWERS.length) return NaN
  const n = scale === 0 ? digits : digits / POWERS[scale]!
  // From 2^52 up, two neighbouring fractions can have the same double. The product tells which of them it stands for.
  if (digits > 2 ** 52 && n * POWERS[scale]! !== digits) return NaN
  return negative ? -n : n
}

const grammar = (mark: string, group: string): RegExp =>
  new RegExp(
    `^([+-]?)(?=${mark}?\\d)(\\d*|[1-9]\\d{0,2}([${group} '’])\\d{3}(?:\\3\\d{3})*|[1-9]\\d?(?:${group === "," ? "," : "(?!)"}\\d\\d)+,\\d{3})` +
      `(?:${mark}(\\d*))?(?:[eE]([+-]?\\d+))?$`
  )

const GRAMMARS = { ".": grammar("\\.", ","), ",": grammar(",", ".") }

/** Other digits, spaces and minus signs as ASCII, and an accountant's negative as an ordinary one. */
const tidied = (text: string): string =>
  (/[^ -~]/.test(text)
    ? text.replace(/[\uff0b-\uff19\u00a0\u2009\u202f]/g, (c) => c.normalize("NFKC")).replace("\u2212", "-")
    : text
  )
    .trim()
    .replace(/^\((\d.*)\)$|^(\d.*)-$/, "-$1$2")

/** A number in one notation, spelt as JavaScript would take it. */
export const canonical = (text: string, mark: DecimalMark): string | undefined => {
  const [, sign, whole, group, fraction = "", exponent] =
    (text.length > MAX_LENGTH ? null : GRAMMARS[mark].exec(tidied(text))) ?? []
  if (whole === undefined || Math.abs(Number(exponent ?? 0)) > MAX_EXPONENT) return undefined
  // An exponent never follows a thousands mark, which makes 1.234e0 a way to write 1.234 beyond doubt.
  if (group !== undefined && exponent !== undefined) return undefined
  return `${sign === "-" ? "-" : ""}${whole.replace(/\D/g, "") || "0"}${fraction && `.${fraction}`}${exponent ? `e${exponent}` : ""}`
}

/** What a number says of its notation: one mark, `either` if both read it the same, `unclear` if they differ. */
export const notationOf = (text: string): DecimalMark | "either" | "unclear" | undefined => {
  const [point, comma] = [canonical(text, "."), canonical(text, ",")]
  if (point === undefined || comma === undefined)
    return point !== undefined ? "." : comma !== undefined ? "," : undefined
  return point === comma ? "either" : "unclear"
}

export const unbounded = (text: string): number | undefined =>
  /^nan$/i.test(text) ? NaN : /^[+-]?inf(inity)?$/i.test(text) ? (text[0] === "-" ? -Infinity : Infinity) : undefined

/** A whole number that a double would change, such as a long id, is refused rather than rounded. */
export const toDouble = (spelt: string): number | undefined => {
  const n = Number(spelt)
  if (!Number.isFinite(n)) return undefined
  return /^-?\d+$/.test(spelt) && BigInt(n) !== BigInt(spelt) && String(n) !== spelt ? undefined : n
}

/** A number's digits from the first to the last that is not zero. */
export const significantDigits = (spelt: string): string => {
  const digits = spelt.replace(/e.*|\D/g, "")
  let end = digits.length
  while (digits[end - 1] === "0") end--
  return digits.slice(0, end).replace(/^0+/, "")
}

/** Whether a double gives a number's digits back, if there are at most `most` of them. */
export const fitsDouble = (spelt: string, most: number): boolean => {
  const digits = significantDigits(spelt)
  const n = Math.abs(Number(spelt))
  if (digits.length <= 15 && (digits === "" || (n > 1e-307 && n < Infinity))) return true
  return (
    digits.length <= most &&
    [n.toExponential(digits.length - 1), n.toExponential()].some((e) => e.replace(/e.*|\D/g, "") === digits)
  )
}

export const toDecimal = (spelt: string): BigDecimal.BigDecimal => {
  const [mantissa = "", exponent = "0"] = spelt.split("e")
  const [whole = "", fraction = ""] = mantissa.split(".")
  return BigDecimal.make(BigInt(whole + fraction), fraction.length - Number(exponent))
}

export const toBigInt = (spelt: string): bigint | undefined =>
  /^-?\d+(\.0+)?$/.test(spelt) ? BigInt(spelt.split(".")[0]!) : undefined
