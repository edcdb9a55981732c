/** Variance from the exact sum and sum of squares, so that it is rounded once and does not drift. */
import { pow10 } from "../values/decimal.js"
import type { Numeric } from "../values/kinds.js"
import { type Aggregator, numeric, Reversible } from "./accumulators.js"
import { addBinary, type Binary, bitLength, roundQuotient, toBinary } from "./floatSum.js"
import type { Journal } from "./journal.js"
import { additive } from "./partials.js"

const zero: Binary = { mantissa: 0n, exponent: 0 }

const times = ({ exponent, mantissa }: Binary, factor: bigint): Binary => ({ mantissa: mantissa * factor, exponent })

const square = ({ exponent, mantissa }: Binary): Binary => ({ mantissa: mantissa * mantissa, exponent: 2 * exponent })

/** A finite number as `binary / 10^scale`. */
const exactly = (value: Numeric): readonly [binary: Binary, scale: number] => {
  if (typeof value === "number") return [toBinary(value), 0]
  if (typeof value === "bigint") return [{ mantissa: value, exponent: 0 }, 0]
  return [{ mantissa: value.value * pow10(Math.max(0, -value.scale)), exponent: 0 }, Math.max(0, value.scale)]
}

interface Sums {
  count: number
  sum: Binary
  squares: Binary
}

type State = readonly [count: number, unbounded: number, byScale: ReadonlyArray<readonly [number, Sums]>]

class Variance extends Reversible<Numeric> {
  private count = 0
  private unbounded = 0
  private readonly byScale = new Map<number, Sums>()

  constructor(
    journal: Journal,
    private readonly population: boolean,
    private readonly root: boolean
  ) {
    super(journal)
  }

  protected apply(value: Numeric, sign: number): void {
    this.count += sign
    if (typeof value === "number" && !Number.isFinite(value)) return void (this.unbounded += sign)
    const [binary, scale] = exactly(value)
    this.add(scale, { count: 1, sum: binary, squares: square(binary) }, sign)
  }

  private add(scale: number, { count, squares, sum }: Sums, sign: number): void {
    const sums = this.byScale.get(scale) ?? { count: 0, sum: zero, squares: zero }
    sums.sum = addBinary(sums.sum, times(sum, BigInt(sign)))
    sums.squares = addBinary(sums.squares, times(squares, BigInt(sign)))
    sums.count += count * sign
    if (sums.count === 0) this.byScale.delete(scale)
    else this.byScale.set(scale, sums)
  }

  state(): State {
    return [this.count, this.unbounded, Array.from(this.byScale, ([scale, sums]) => [scale, { ...sums }])]
  }

  restore(state: State): void {
    this.absorb(state, 1)
  }

  absorb([count, unbounded, byScale]: State, sign: number): void {
    this.count += count * sign
    this.unbounded += unbounded * sign
    for (const [scale, sums] of byScale) this.add(scale, sums, sign)
  }

  result(): number | null {
    const freedom = this.count - (this.population ? 0 : 1)
    if (freedom <= 0) return null
    if (this.unbounded > 0) return NaN
    const most = Math.max(...this.byScale.keys())
    let [sum, squares] = [zero, zero]
    for (const [scale, sums] of this.byScale) {
      sum = addBinary(sum, times(sums.sum, pow10(most - scale)))
      squares = addBinary(squares, times(sums.squares, pow10(2 * (most - scale))))
    }
    const spread = addBinary(times(squares, BigInt(this.count)), times(square(sum), -1n))
    const divisor = BigInt(this.count) * BigInt(freedom) * pow10(2 * most)
    if (!this.root || spread.mantissa === 0n) return roundQuotient(spread, divisor)
    // Brought near 1 by an even power of two, since the root may fit a double where the variance does not.
    const half = (bitLength(spread.mantissa) + spread.exponent - bitLength(divisor)) >> 1
    const near = Math.sqrt(roundQuotient({ ...spread, exponent: spread.exponent - 2 * half }, divisor))
    return near * 2 ** (half >> 1) * 2 ** (half - (half >> 1))
  }
}

export const variance = (name: "variance" | "stddev", column: string, population: boolean): Aggregator =>
  numeric(name, column, {
    ...additive((journal) => new Variance(journal, population, name === "stddev")),
    details: population
  })
