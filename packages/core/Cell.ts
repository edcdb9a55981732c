/** A value at a place. Conversions give `None` for a value of another kind: they never throw, and never parse text. */
import * as BigDecimal from "effect/BigDecimal"
import * as Equal from "effect/Equal"
import { dual } from "effect/Function"
import * as Hash from "effect/Hash"
import * as Option from "effect/Option"
import type * as order from "effect/Order"
import { letters } from "./Column.js"
import { type Snapshot, snapshotImpl } from "./model.js"
import { isPrecision, pow10, quotient, toDecimal, toNumber } from "./values/decimal.js"
import * as kinds from "./values/kinds.js"
import { compare, equals, hash } from "./values/order.js"
import { toText } from "./values/text.js"

/** Two cells are `Equal` if their places are the same and their values rank the same. `String(cell)` is its value. */
export interface Cell<out V = kinds.Value, out C extends string = string> extends Equal.Equal {
  readonly column: C
  readonly row: number
  readonly value: V
}

class PlacedValue<V, C extends string> implements Cell<V, C> {
  constructor(
    readonly column: C,
    readonly row: number,
    readonly value: V
  ) {}

  [Equal.symbol](that: unknown): boolean {
    return (
      that instanceof PlacedValue &&
      that.column === this.column &&
      that.row === this.row &&
      equals(that.value, this.value)
    )
  }

  [Hash.symbol](): number {
    return Hash.array([this.column, this.row, hash(this.value)])
  }

  toString(): string {
    return toText(this.value)
  }
}

/** A cell that is in no table, as `Region.replace` and `Csv.encodeCells` take. */
export const make = <V, const C extends string>(column: C, row: number, value: V): Cell<V, C> =>
  new PlacedValue(column, row, value)

/** Whether its value is `null`. */
export const isEmpty = (self: Cell<unknown>): self is Cell<null> => self.value === null

/** Whether it holds a `number`, a `bigint` or a `BigDecimal`. */
export const isNumeric = (self: Cell<unknown>): self is Cell<kinds.Numeric> => kinds.isNumeric(self.value)

/** Whether it holds a string. `Html` is none. */
export const isText = (self: Cell<unknown>): self is Cell<string> => typeof self.value === "string"

/** Ranks cells by their values, as `Value.compare` does. */
export const Order: order.Order<Cell<unknown>> = (a, b) => compare(a.value, b.value)

/** Whether its value ranks the same as another. An empty cell contains `null`. */
export const contains: {
  (value: kinds.Value): (self: Cell<unknown>) => boolean
  (self: Cell<unknown>, value: kinds.Value): boolean
} = dual(2, (self: Cell<unknown>, value: kinds.Value) => equals(self.value, value))

const as =
  <V>(guard: (u: unknown) => u is V) =>
  (self: Cell<unknown>): Option.Option<V> =>
    guard(self.value) ? Option.some(self.value) : Option.none()

type Conversion<V> = (self: Cell<unknown>) => Option.Option<V>

/** Its string. For any value as text, use `String(cell)`. */
export const asString: Conversion<string> = as((u) => typeof u === "string")

/** Its boolean. No number and no word counts as one. */
export const asBoolean: Conversion<boolean> = as((u) => typeof u === "boolean")

/** Its date, if that is valid. */
export const asDate: Conversion<Date> = as(kinds.isDate)

/** A number of any type, as it is. */
export const asNumeric: Conversion<kinds.Numeric> = as(kinds.isNumeric)

/** The nearest double. */
export const asNumber: Conversion<number> = (self) => Option.map(asNumeric(self), toNumber)

/** A finite number as a decimal; rounded half to even if given a precision, from 1 to 10,000 significant digits. */
export const asBigDecimal = (
  self: Cell<unknown>,
  options?: { readonly precision?: number }
): Option.Option<BigDecimal.BigDecimal> =>
  Option.flatMap(asNumeric(self), (n) => {
    const precision = options?.precision
    if (typeof n === "number" && !Number.isFinite(n)) return Option.none()
    if (precision === undefined) return Option.some(toDecimal(n))
    return isPrecision(precision) ? Option.some(quotient(toDecimal(n), toDecimal(1), precision)) : Option.none()
  })

/** A whole number. One with a fraction is `None`, so no digit is dropped. */
export const asBigInt: Conversion<bigint> = (self) =>
  Option.flatMap(Option.map(asBigDecimal(self), BigDecimal.normalize), ({ scale, value }) =>
    scale > 0 ? Option.none() : Option.some(value * pow10(-scale))
  )

/**
 * Where a spreadsheet would show it: `Row 3, Column E` is row 2 of a snapshot's fifth column. Without a snapshot, the
 * column goes by its name.
 */
export const position = (
  { column, row }: Pick<Cell, "column" | "row">,
  snapshot?: Snapshot<unknown, unknown>
): string => {
  if (snapshot === undefined) return `Row ${row + 1}, Column ${column}`
  const at = snapshotImpl(snapshot).layout.positionOf(column)
  return `Row ${row + 1}, Column ${at < 0 ? JSON.stringify(column) : letters(at)}`
}
