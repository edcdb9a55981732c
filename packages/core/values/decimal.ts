import * as BigDecimal from "effect/BigDecimal"
import type { Numeric } from "./kinds.js"

/** Significant digits of a decimal quotient, unless the caller asks for others: those of IEEE decimal128. */
export const DEFAULT_PRECISION = 34

export const isPrecision = (digits: number): boolean => Number.isInteger(digits) && digits >= 1 && digits <= 10_000

export const pow10 = (exponent: number): bigint => 10n ** BigInt(exponent)

export const abs = (n: bigint): bigint => (n < 0n ? -n : n)

/**
 * A finite number as a decimal. A whole double is its exact integer. A fraction is the digits that it prints as, so
 * 0.1 is one tenth; those lie closer to it than to any other double, which keeps the order of all numbers total.
 */
export const toDecimal = (n: Numeric): BigDecimal.BigDecimal => {
  if (typeof n === "object") return n
  if (typeof n === "bigint" || Number.isInteger(n)) return BigDecimal.make(BigInt(n), 0)
  const [mantissa = "", exponent = "0"] = String(n).split("e")
  const [whole = "", fraction = ""] = mantissa.split(".")
  return BigDecimal.make(BigInt(whole + fraction), fraction.length - Number(exponent))
}

/** The nearest double. */
export const toNumber = (n: Numeric): number => (typeof n === "object" ? Number(`${n.value}e${-n.scale}`) : Number(n))

/** Plain digits with trailing zeros kept, where `BigDecimal.format` drops them and may use an exponent. */
export const decimalText = ({ scale, value }: BigDecimal.BigDecimal): string => {
  if (scale <= 0) return value === 0n ? "0" : `${value}${"0".repeat(-scale)}`
  const digits = String(abs(value)).padStart(scale + 1, "0")
  return `${value < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
}

/** `a / b`, rounded half to even at `precision` significant digits, without trailing zeros. */
export const quotient = (
  a: BigDecimal.BigDecimal,
  b: BigDecimal.BigDecimal,
  precision: number
): BigDecimal.BigDecimal => {
  const [top, bottom] = [abs(a.value), abs(b.value)]
  const scaled = (shift: number): readonly [bigint, bigint] =>
    shift >= 0 ? [top * pow10(shift), bottom] : [top, bottom * pow10(-shift)]
  let shift = precision - (String(top).length - String(bottom).length)
  let [dividend, divisor] = scaled(shift)
  if (dividend / divisor >= pow10(precision)) [dividend, divisor] = scaled(--shift)
  let digits = dividend / divisor
  const excess = 2n * (dividend % divisor) - divisor
  if (excess > 0n || (excess === 0n && digits % 2n === 1n)) digits++
  const negative = a.value < 0n !== b.value < 0n
  return BigDecimal.normalize(BigDecimal.make(negative ? -digits : digits, a.scale - b.scale + shift))
}
