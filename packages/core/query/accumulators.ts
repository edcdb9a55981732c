/** The running state of an aggregate in one group. Adding and removing a value never reads the group's other rows. */
import * as BigDecimal from "effect/BigDecimal"
import { cellReader } from "../structure/compile.js"
import type { Rank } from "../structure/rank.js"
import { addition, apply } from "../values/arithmetic.js"
import { DEFAULT_PRECISION, quotient, toDecimal } from "../values/decimal.js"
import { cellOf, contentOf, type Fields, isEmpty, isNumeric, type Numeric } from "../values/kinds.js"
import { type Token, tokenOf } from "../values/order.js"
import { show } from "../values/text.js"
import { type FloatState, FloatSum } from "./floatSum.js"
import type { Flow } from "./flow.js"
import type { Journal } from "./journal.js"
import type { Heading } from "./operator.js"
import { type Additive, additive, type TwoSteps } from "./partials.js"

export interface Accumulator {
  /** Adds a value, or with a sign of -1 removes one that it added. Records how to take that back. */
  change(value: unknown, sign: number): void
  result(): unknown
}

/** An accumulator that can also take a value for good, and so need not remember it. */
export interface Summary extends Accumulator {
  keep(value: unknown): void
  /** All that it holds, as a new value of a size that does not grow with the number of rows. */
  state(): unknown
  /** Takes in what `state` gave, while it is empty. */
  restore(state: unknown): void
  /** Reads any objects of its own that `keep` will, and gives a number that means nothing. See `structure/prefetch.ts`. */
  touch?(deeply: boolean): number
}

/** What an aggregate keeps of final rows. */
export type Summarising =
  | { readonly keeps: "state"; readonly start: (journal: Journal) => Summary }
  | {
      readonly keeps: "values"
      /** Its `change` takes any count in place of a sign. */
      readonly start: (journal: Journal) => Accumulator
      readonly tokenOf: (value: unknown) => Token
      /** Whether the result depends on how often a value has come. */
      readonly countsRepeats: boolean
      /** Whether no two rows have the same value. */
      readonly keepsEveryRow?: boolean
    }

/** What is behind an `Aggregate`. */
export interface Aggregator {
  readonly name: string
  readonly columns: ReadonlyArray<string>
  /** What a row adds. `null` is skipped. */
  readonly read: (row: Fields, rank: Rank) => unknown
  readonly start: (journal: Journal) => Accumulator
  readonly overEvents: (flow: Flow) => Summarising
  /** How it works over rows that lie apart. With `"values"`, the second step needs each distinct value. */
  readonly twoSteps: TwoSteps | "values" | undefined
  /** Throws for a value that it is likely to refuse later, when a final row could no longer be left out. */
  readonly tryOut?: (value: unknown) => void
  /** For a user's own aggregate: the state that it starts with. */
  readonly emptyState?: unknown
  /** Its options, as JSON. */
  readonly details?: unknown
  /** Gives the one to use on rows with a heading, if that is another. */
  readonly fit?: (heading: Heading) => Aggregator
}

/** An accumulator whose removal is exact, so the opposite change takes one back. */
export abstract class Reversible<V> implements Accumulator {
  constructor(private readonly journal: Journal) {}

  change(value: V, sign: number): void {
    this.apply(value, sign)
    this.journal.record(this, value, sign)
  }

  keep(value: V): void {
    this.change(value, 1)
  }

  undo(value: V, sign: number): void {
    this.apply(value, -sign)
  }

  protected abstract apply(value: V, sign: number): void
  abstract result(): unknown
}

class Count implements Additive {
  private count = 0
  private epoch = -1

  constructor(private readonly journal: Journal) {}

  change(_: unknown, sign: number): void {
    if (this.epoch !== this.journal.epoch) this.journal.record(this, this.count, undefined)
    this.epoch = this.journal.epoch
    this.count += sign
  }

  keep(value: unknown): void {
    this.change(value, 1)
  }

  undo(count: number): void {
    this.count = count
  }

  result(): number {
    return this.count
  }

  state(): number {
    return this.count
  }

  restore(count: number): void {
    this.count = count
  }

  absorb(count: number, sign: number): void {
    this.count += count * sign
  }
}

class CountDistinct extends Reversible<unknown> {
  private readonly counts = new Map<Token, number>()

  protected apply(value: unknown, sign: number): void {
    const token = tokenOf(value)
    const count = (this.counts.get(token) ?? 0) + sign
    if (count === 0) this.counts.delete(token)
    else this.counts.set(token, count)
  }

  result(): number {
    return this.counts.size
  }
}

/**
 * Keeps each `None` from another accumulator. A column of options has no `null` in its type, so where a group has only
 * `None` the result is `ofNone()`.
 */
export class SkippingNone<Inner extends Accumulator & { readonly isEmpty: boolean }> implements Accumulator {
  protected nones: Count | undefined = undefined

  constructor(
    private readonly journal: Journal,
    protected readonly inner: Inner,
    private readonly ofNone: () => unknown
  ) {}

  change(value: unknown, sign: number): void {
    if (!isEmpty(value)) return this.inner.change(value, sign)
    this.nones ??= new Count(this.journal)
    this.nones.change(value, sign)
  }

  result(): unknown {
    return this.inner.isEmpty && (this.nones?.result() ?? 0) > 0 ? this.ofNone() : this.inner.result()
  }
}

export class SummarySkippingNone extends SkippingNone<Summary & { readonly isEmpty: boolean }> implements Summary {
  keep(value: unknown): void {
    if (isEmpty(value)) this.change(value, 1)
    else this.inner.keep(value)
  }

  state(): unknown {
    return [this.inner.state(), this.nones?.result() ?? 0]
  }

  restore([inner, nones]: [unknown, number]): void {
    this.inner.restore(inner)
    if (nones > 0) this.change(null, nones)
  }
}

type Totals = ReadonlyArray<readonly [scale: number | null, count: number, digits: bigint]>

/** The scale under which bigints are totalled. */
const BIGINTS = null

/** Exact totals of bigints and decimals, one for each scale: the sum has the digits of the values now present. */
class ExactSums {
  private readonly totals = new Map<number | typeof BIGINTS, { count: number; digits: bigint }>()

  get isEmpty(): boolean {
    return this.totals.size === 0
  }

  add(value: bigint | BigDecimal.BigDecimal, sign: number): void {
    const scale = typeof value === "bigint" ? BIGINTS : value.scale
    this.addTotal(scale, 1, typeof value === "bigint" ? value : value.value, sign)
  }

  addTotal(scale: number | null, count: number, digits: bigint, sign: number): void {
    if (!this.totals.has(scale)) this.totals.set(scale, { count: 0, digits: 0n })
    const total = this.totals.get(scale)!
    total.digits += sign > 0 ? digits : -digits
    total.count += count * sign
    if (total.count === 0) this.totals.delete(scale)
  }

  state(): Totals {
    return Array.from(this.totals, ([scale, { count, digits }]) => [scale, count, digits])
  }

  plus(start: Numeric): Numeric {
    let sum = start
    for (const [scale, { digits }] of this.totals) {
      sum = apply(addition, sum, scale === BIGINTS ? digits : BigDecimal.make(digits, scale))
    }
    return sum
  }
}

type SumState = readonly [count: number, floats: FloatState, others: Totals | null]

class Sum extends Reversible<Numeric> implements Additive {
  protected count = 0
  protected readonly floats = new FloatSum()
  private others: ExactSums | undefined = undefined

  protected get onlyFloats(): boolean {
    return this.others === undefined || this.others.isEmpty
  }

  protected apply(value: Numeric, sign: number): void {
    this.count += sign
    if (typeof value === "number") this.floats.add(value, sign)
    else (this.others ??= new ExactSums()).add(value, sign)
  }

  touch(deeply: boolean): number {
    return this.floats.touch(deeply)
  }

  result(): Numeric | null {
    if (this.count === 0) return null
    const floats = this.floats.dividedBy(1)
    return this.onlyFloats ? floats : this.others!.plus(floats)
  }

  state(): unknown {
    return [this.count, this.floats.state(), this.others?.state() ?? null]
  }

  restore(state: SumState): void {
    this.absorb(state, 1)
  }

  absorb([count, floats, others]: SumState, sign: number): void {
    this.count += count * sign
    this.floats.absorb(floats, sign)
    if (others === null) return
    this.others ??= new ExactSums()
    for (const total of others) this.others.addTotal(...total, sign)
  }
}

class Mean extends Sum {
  override result(): Numeric | null {
    if (this.count > 0 && this.onlyFloats) return this.floats.dividedBy(this.count)
    const sum = super.result()
    if (sum === null || typeof sum === "number") return sum
    return quotient(toDecimal(sum), toDecimal(this.count), DEFAULT_PRECISION)
  }
}

/** An aggregator over the numbers of one column. */
export const numeric = (
  name: string,
  column: string,
  keeping: Pick<Aggregator, "start" | "overEvents" | "twoSteps" | "details">
): Aggregator => {
  const cell = cellReader(column)
  const read = (row: Fields): unknown => {
    const value = contentOf(cell(row))
    if (value === null || isNumeric(value)) return value
    throw new TypeError(`${name} needs numbers, but column ${show(column)} holds ${show(value)}`)
  }
  return { name, columns: [column], read, ...keeping }
}

export const count = (column: string | undefined): Aggregator => ({
  name: "count",
  columns: column === undefined ? [] : [column],
  read: column === undefined ? () => true : (row) => (isEmpty(cellOf(row, column)) ? null : true),
  ...additive((journal) => new Count(journal))
})

export const countDistinct = (column: string): Aggregator => ({
  name: "countDistinct",
  columns: [column],
  read: (row) => (isEmpty(cellOf(row, column)) ? null : cellOf(row, column)),
  start: (journal) => new CountDistinct(journal),
  overEvents: () => ({
    keeps: "values",
    start: (journal) => new CountDistinct(journal),
    tokenOf,
    countsRepeats: false
  }),
  twoSteps: "values"
})

export const sum = (column: string): Aggregator =>
  numeric(
    "sum",
    column,
    additive((journal) => new Sum(journal))
  )

export const mean = (column: string): Aggregator =>
  numeric(
    "mean",
    column,
    additive((journal) => new Mean(journal))
  )
