/** Arithmetic across the three number types. A result takes the narrowest type that keeps its digits. */
import * as BigDecimal from "effect/BigDecimal"
import { quotient, toDecimal } from "./decimal.js"
import type { Numeric } from "./kinds.js"

export interface Operation {
  readonly doubles: (a: number, b: number) => number
  readonly integers: (a: bigint, b: bigint) => Numeric
  readonly decimals: (a: BigDecimal.BigDecimal, b: BigDecimal.BigDecimal) => Numeric
}

const isWhole = (n: Numeric): n is number | bigint => typeof n === "bigint" || Number.isInteger(n)

const isUnbounded = (n: Numeric): boolean => typeof n === "number" && !Number.isFinite(n)

/** Beside NaN or an infinity, only the sign of an exact number matters. */
const signOf = (n: Numeric): number => (typeof n === "number" ? n : Math.sign(Number(toDecimal(n).value)))

export const apply = (operation: Operation, a: Numeric, b: Numeric): Numeric => {
  if (typeof a === "number" && typeof b === "number") {
    const result = operation.doubles(a, b)
    const outgrown = Math.abs(result) > Number.MAX_SAFE_INTEGER && Number.isSafeInteger(a) && Number.isSafeInteger(b)
    return outgrown ? operation.integers(BigInt(a), BigInt(b)) : result
  }
  if (operation === remainder && isUnbounded(b) && !Number.isNaN(b)) return a
  if (isUnbounded(a) || isUnbounded(b)) return operation.doubles(signOf(a), signOf(b))
  if (isWhole(a) && isWhole(b)) return operation.integers(BigInt(a), BigInt(b))
  return operation.decimals(toDecimal(a), toDecimal(b))
}

/** An operation on the digits of two decimals, lined up at the larger scale, which the result keeps. */
const aligned =
  (f: (a: bigint, b: bigint) => bigint) =>
  (a: BigDecimal.BigDecimal, b: BigDecimal.BigDecimal): BigDecimal.BigDecimal => {
    const scale = Math.max(a.scale, b.scale)
    return BigDecimal.make(f(BigDecimal.scale(a, scale).value, BigDecimal.scale(b, scale).value), scale)
  }

export const addition: Operation = {
  doubles: (a, b) => a + b,
  integers: (a, b) => a + b,
  decimals: aligned((a, b) => a + b)
}

export const subtraction: Operation = {
  doubles: (a, b) => a - b,
  integers: (a, b) => a - b,
  decimals: aligned((a, b) => a - b)
}

export const multiplication: Operation = {
  doubles: (a, b) => a * b,
  integers: (a, b) => a * b,
  decimals: (a, b) => BigDecimal.make(a.value * b.value, a.scale + b.scale)
}

export const division = (precision: number): Operation => ({
  doubles: (a, b) => a / b,
  integers: (a, b) => (a % b === 0n ? a / b : quotient(toDecimal(a), toDecimal(b), precision)),
  decimals: (a, b) => quotient(a, b, precision)
})

export const remainder: Operation = {
  doubles: (a, b) => a % b,
  integers: (a, b) => a % b,
  decimals: aligned((a, b) => a % b)
}
