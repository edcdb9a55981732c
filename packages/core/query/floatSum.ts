/**
 * The exact sum of some doubles. Adding the negation of one takes it out again, leaving no trace.
 *
 * The sum is held as a few doubles that share no binary digits (Shewchuk's expansion), smallest first: each addition
 * keeps its rounding error as a further part. Values large enough to overflow go to a bigint, and NaN and the
 * infinities are counted.
 */
import { abs } from "../values/decimal.js"

/** No number of rows that fits in memory can take a sum of smaller values to infinity. */
const HUGE = 2 ** 960

/** The exact value `mantissa × 2^exponent`. */
export interface Binary {
  readonly mantissa: bigint
  readonly exponent: number
}

const bits = new DataView(new ArrayBuffer(8))

export const toBinary = (x: number): Binary => {
  bits.setFloat64(0, x)
  const high = bits.getUint32(0)
  const biased = (high >>> 20) & 0x7ff
  const magnitude = ((high & 0xfffff) + (biased === 0 ? 0 : 0x100000)) * 2 ** 32 + bits.getUint32(4)
  return { mantissa: BigInt(x < 0 ? -magnitude : magnitude), exponent: x === 0 ? 0 : Math.max(biased, 1) - 1075 }
}

export const addBinary = (a: Binary, b: Binary): Binary => {
  const exponent = Math.min(a.exponent, b.exponent)
  return {
    mantissa: (a.mantissa << BigInt(a.exponent - exponent)) + (b.mantissa << BigInt(b.exponent - exponent)),
    exponent
  }
}

export const bitLength = (n: bigint): number => {
  const hex = n.toString(16)
  return hex.length * 4 - (Math.clz32(parseInt(hex[0]!, 16)) - 28)
}

/** The double nearest to `value / divisor`, ties to even. `divisor` is positive. */
export const roundQuotient = ({ exponent, mantissa }: Binary, divisor: bigint): number => {
  if (mantissa === 0n) return 0
  const magnitude = abs(mantissa)
  // At least 55 bits of quotient, and one more that says whether anything was left over.
  const shift = Math.max(0, 56 + bitLength(divisor) - bitLength(magnitude))
  const scaled = magnitude << BigInt(shift)
  const quotient = ((scaled / divisor) << 1n) | (scaled % divisor === 0n ? 0n : 1n)
  const unit = exponent - shift - 1
  const dropped = Math.max(bitLength(quotient) - 53, -1074 - unit)
  let kept = quotient >> BigInt(dropped)
  const excess = quotient - (kept << BigInt(dropped)) - (1n << BigInt(dropped - 1))
  if (excess > 0n || (excess === 0n && (kept & 1n) === 1n)) kept++
  const result = Number(kept) * 2 ** (unit + dropped)
  return mantissa < 0n ? -result : result
}

/** Its parts; then, if there are any, its huge values and its counts of NaN and of the two infinities. */
export type FloatState = readonly [parts: ReadonlyArray<number>, ...rare: [] | [bigint, number, number, number]]

/** What few sums have. */
class Rare {
  huge = 0n
  nans = 0
  infinities = 0
  negativeInfinities = 0
}

const noRare = new Rare()
const noParts: Array<number> = [0.5].slice(1)

export class FloatSum {
  /** The whole sum, for as long as one double holds it, as it does for integers. Otherwise 0, and the sum is in `parts`. */
  private only = 0
  private parts = noParts
  private length = 0
  private rare = noRare

  /** Adds a value, or with a sign of -1 takes it out. */
  add(value: number, sign: number): void {
    if (Math.abs(value) < HUGE) return this.grow(value * sign)
    if (this.rare === noRare) this.rare = new Rare()
    const { rare } = this
    if (value === Infinity) rare.infinities += sign
    else if (value === -Infinity) rare.negativeInfinities += sign
    else if (Number.isNaN(value)) rare.nans += sign
    else rare.huge += BigInt(value * sign)
  }

  /** The sum if it is NaN or an infinity because a value is; otherwise 0. */
  get unbounded(): number {
    const { infinities, nans, negativeInfinities } = this.rare
    if (nans > 0) return NaN
    return (infinities > 0 ? Infinity : 0) + (negativeInfinities > 0 ? -Infinity : 0)
  }

  /** The sum of the finite values. */
  exact(): Binary {
    let sum = addBinary({ mantissa: this.rare.huge, exponent: 0 }, toBinary(this.only))
    for (let i = 0; i < this.length; i++) sum = addBinary(sum, toBinary(this.parts[i]!))
    return sum
  }

  /** The double nearest to the sum divided by a count. */
  dividedBy(count: number): number {
    if (this.rare === noRare && this.length === 0) return this.only / count
    if (this.unbounded !== 0) return this.unbounded
    if (this.rare.huge === 0n) {
      // One operation on exact operands is rounded correctly by the hardware.
      if (this.length < 2) return (this.length === 0 ? this.only : this.parts[0]!) / count
      if (count === 1) return this.rounded()
    }
    return roundQuotient(this.exact(), BigInt(count))
  }

  touch(deeply: boolean): number {
    return deeply ? this.only | 0 : this.length
  }

  state(): FloatState {
    const { huge, infinities, nans, negativeInfinities } = this.rare
    const parts = this.length === 0 ? [this.only] : this.parts.slice(0, this.length)
    return huge === 0n && nans + infinities + negativeInfinities === 0
      ? [parts]
      : [parts, huge, nans, infinities, negativeInfinities]
  }

  /** Adds another sum, or with a sign of -1 takes it out. */
  absorb([parts, huge = 0n, nans = 0, infinities = 0, negativeInfinities = 0]: FloatState, sign: number): void {
    for (const part of parts) this.grow(part * sign)
    if (huge === 0n && nans + infinities + negativeInfinities === 0) return
    if (this.rare === noRare) this.rare = new Rare()
    const { rare } = this
    rare.huge += huge * BigInt(sign)
    rare.nans += nans * sign
    rare.infinities += infinities * sign
    rare.negativeInfinities += negativeInfinities * sign
  }

  private grow(value: number): void {
    if (this.length === 0) {
      const { only } = this
      const sum = only + value
      if (sum - only === value && sum - value === only) {
        this.only = sum
        return
      }
      if (this.parts === noParts) this.parts = [0.5, 0.5]
      this.parts[this.length++] = only
      this.only = 0
    }
    const { parts } = this
    let carry = value
    let length = 0
    for (let i = 0; i < this.length; i++) {
      const part = parts[i]!
      const sum = carry + part
      const absorbed = sum - carry
      const error = carry - (sum - absorbed) + (part - absorbed)
      if (error !== 0) parts[length++] = error
      carry = sum
    }
    if (carry !== 0) parts[length++] = carry
    this.length = length
  }

  /** Adds from the largest part down to the first inexact step. If that is a tie, the next part breaks it. */
  private rounded(): number {
    const { parts } = this
    let sum = parts[this.length - 1]!
    for (let i = this.length - 2; i >= 0; i--) {
      const next = sum + parts[i]!
      const error = parts[i]! - (next - sum)
      sum = next
      if (error === 0) continue
      const beyond = sum + 2 * error
      return i > 0 && error < 0 === parts[i - 1]! < 0 && beyond - sum === 2 * error ? beyond : sum
    }
    return sum
  }
}
