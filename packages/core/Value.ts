/** What a cell holds, and the one equality and order that keys, groups and sorts share. */
import { dual } from "effect/Function"
import type * as kinds from "./values/kinds.js"
import * as order from "./values/order.js"

/** What a cell of a sheet holds. An empty cell is `null`. */
export type Value = kinds.Value

/** A `number`, a `bigint` or a `BigDecimal`. */
export type Numeric = kinds.Numeric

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
