/** What a cell holds, and the one equality and order that keys, groups and sorts share. */
import * as Either from "effect/Either"
import { dual } from "effect/Function"
import { ArithmeticError } from "./errors.js"
import * as arithmetic from "./values/arithmetic.js"
import { DEFAULT_PRECISION, isPrecision } from "./values/decimal.js"
import * as kinds from "./values/kinds.js"
import * as order from "./values/order.js"
import * as text from "./values/text.js"

/** What a cell of a sheet holds. An empty cell is `null`. */
export type Value = kinds.Value

/** A `number`, a `bigint` or a `BigDecimal`. */
export type Numeric = kinds.Numeric

/** Whether a sheet can hold it. */
export const isValue: (u: unknown) => u is Value = kinds.isValue

/** Whether it is a `number`, NaN too, a `bigint` or a `BigDecimal`. */
export const isNumeric: (u: unknown) => u is Numeric = kinds.isNumeric

/** A value as text, with every digit kept, and a date in ISO 8601. Empty is `""`. */
export const toText: (self: Value) => string = text.toText

/**
 * Orders any two values: empty, then numbers by value whatever their type (NaN last), then dates, then the rest as
 * text, where the kind breaks a tie. It is an Effect `Order`, and suits `Array.prototype.sort`.
 */
export const compare: {
  (that: Value): (self: Value) => -1 | 0 | 1
  (self: Value, that: Value): -1 | 0 | 1
} = dual(2, order.compare)

/** Whether two values rank the same: `1`, `1n` and the decimal `1.00` do, `1` and `"1"` do not. */
export const equals: {
  (that: Value): (self: Value) => boolean
  (self: Value, that: Value): boolean
} = dual(2, order.equals)

/**
 * A result has the narrowest type that keeps its digits. Two numbers give a number, unless both are safe integers and
 * the result is not: then a bigint. Whole operands with a bigint among them give a bigint, and any other mix a decimal.
 */
interface Arithmetic {
  (that: Value): (self: Value) => Either.Either<Numeric, ArithmeticError>
  (self: Value, that: Value): Either.Either<Numeric, ArithmeticError>
}

const calculate = (
  operation: string,
  steps: arithmetic.Operation,
  left: Value,
  right: Value
): Either.Either<Numeric, ArithmeticError> => {
  const refuse = (reason: string): Either.Either<never, ArithmeticError> =>
    Either.left(new ArithmeticError({ operation, left, right, reason }))
  if (left === null || right === null) return refuse("A cell is empty")
  if (!isNumeric(left) || !isNumeric(right)) return refuse("Both must be numbers. Text is never parsed")
  if (operation === "divide" && order.equals(right, 0)) return refuse("The divisor is zero")
  return Either.right(arithmetic.apply(steps, left, right))
}

const binary = (operation: string, steps: arithmetic.Operation): Arithmetic =>
  dual(2, (self: Value, that: Value) => calculate(operation, steps, self, that))

/** The sum, in the narrowest type that keeps its digits. An empty cell or text is an `ArithmeticError`. */
export const add: Arithmetic = binary("add", arithmetic.addition)

/** `self` less `that`, typed and checked as by `add`. */
export const subtract: Arithmetic = binary("subtract", arithmetic.subtraction)

/** The product, typed and checked as by `add`. */
export const multiply: Arithmetic = binary("multiply", arithmetic.multiplication)

/** What is left by a division toward zero. It has the sign of `self`. */
export const remainder: Arithmetic = binary("divide", arithmetic.remainder)

export interface DivideOptions {
  /** The significant digits of a decimal quotient, from 1 to 10,000: 34 unless set. It is rounded half to even. */
  readonly precision?: number
}

/** Bigints that do not divide evenly give a decimal. Dividing by zero is an error, for numbers too. */
export const divide: {
  (that: Value, options?: DivideOptions): (self: Value) => Either.Either<Numeric, ArithmeticError>
  (self: Value, that: Value, options?: DivideOptions): Either.Either<Numeric, ArithmeticError>
} = dual(
  (args) => args.length > 2 || isValue(args[1]) || args[1] instanceof Date,
  (left: Value, right: Value, { precision = DEFAULT_PRECISION }: DivideOptions = {}) =>
    isPrecision(precision)
      ? calculate("divide", arithmetic.division(precision), left, right)
      : Either.left(
          new ArithmeticError({
            operation: "divide",
            left,
            right,
            reason: "precision must be a whole number from 1 to 10,000"
          })
        )
)
