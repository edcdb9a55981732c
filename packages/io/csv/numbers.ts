/** Strict readers of numbers, from a field's bytes. Each gives `undefined` for what it does not take. */
import * as BigDecimal from "effect/BigDecimal"
import type { Tokenizer } from "./tokenizer.js"

const ZERO = 0x30
const MINUS = 0x2d
const POINT = 0x2e

/** Each is exact as a double, so dividing exact digits by one rounds correctly. */
const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`))

/** Beyond this, lining a decimal up with another would take unbounded time and memory. */
const MAX_EXPONENT = 10_000

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/
const INTEGER = /^[+-]?\d+$/

const slowNumber = (text: string): number | undefined => {
  if (/^(NaN|[+-]?Infinity)$/.test(text)) return Number(text)
  const n = DECIMAL.test(text) ? Number(text) : Infinity
  if (!Number.isFinite(n)) return undefined
  // A whole number that a double would change, such as a long id, is refused rather than rounded.
  return INTEGER.test(text) && BigInt(n) !== BigInt(text) && String(n) !== text ? undefined : n
}

export const readNumber = (tokens: Tokenizer, field: number): number | undefined => {
  const { bytes } = tokens
  const end = tokens.ends[field]!
  let at = tokens.starts[field]!
  const negative = bytes[at] === MINUS
  if (negative) at++
  const first = at
  let digits = 0
  let point = -1
  for (; at < end; at++) {
    const digit = bytes[at]! - ZERO
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit
    else if (digit === POINT - ZERO && point < 0) point = at
    else return slowNumber(tokens.text(field))
  }
  const scale = point < 0 ? 0 : end - point - 1
  if (end - first <= (point < 0 ? 0 : 1)) return undefined
  if (digits > Number.MAX_SAFE_INTEGER || scale >= POWERS.length) return slowNumber(tokens.text(field))
  const n = scale === 0 ? digits : digits / POWERS[scale]!
  return negative ? -n : n
}

export const readBigInt = (tokens: Tokenizer, field: number): bigint | undefined => {
  const text = tokens.text(field)
  return INTEGER.test(text) ? BigInt(text) : undefined
}

export const readDecimal = (tokens: Tokenizer, field: number): BigDecimal.BigDecimal | undefined => {
  const [, sign, whole, fraction = "", exponent = "0"] = DECIMAL.exec(tokens.text(field)) ?? []
  if (whole === undefined || Math.abs(Number(exponent)) > MAX_EXPONENT) return undefined
  return BigDecimal.make(BigInt(`${sign}${whole}${fraction}`), fraction.length - Number(exponent))
}
