/** The order and the tokens of values that have no parts. */
import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import { Kind } from "./classify.js"
import { decimalText, pow10, toDecimal, toNumber } from "./decimal.js"
import type { Numeric } from "./kinds.js"

export type Ordering = -1 | 0 | 1

export const compareDoubles = (a: number, b: number): Ordering =>
  a < b ? -1 : a > b ? 1 : a === b ? 0 : a === a ? -1 : b === b ? 1 : 0

export const compareTexts = (a: string, b: string): Ordering => (a === b ? 0 : a < b ? -1 : 1)

const compareNumerics = (a: Numeric, b: Numeric): Ordering => {
  if (typeof a === "bigint" && typeof b === "bigint") return a < b ? -1 : a > b ? 1 : 0
  if (typeof a === "number" && !Number.isFinite(a)) return compareDoubles(a, 0)
  if (typeof b === "number" && !Number.isFinite(b)) return compareDoubles(0, b)
  return BigDecimal.Order(toDecimal(a), toDecimal(b))
}

type Time = Date | DateTime.DateTime

const millisOf = (time: Time): number => (time instanceof Date ? time.getTime() : time.epochMillis)

/** Keeps apart the times of one instant that `Equal` does. */
const zoneOf = (time: Time): string =>
  time instanceof Date ? "" : DateTime.isUtc(time) ? " " : ` ${DateTime.zoneToString(time.zone)}`

const nanosOf = (duration: Duration.Duration): Numeric => {
  const { value } = duration
  return value._tag === "Millis" ? BigInt(value.millis) * 1_000_000n : value._tag === "Nanos" ? value.nanos : Infinity
}

/** Booleans, strings and `Html` go by their text, where the kind breaks a tie. */
export const compareScalars = (a: unknown, kindA: Kind, b: unknown, kindB: Kind): Ordering => {
  if (kindA >= Kind.Boolean && kindB >= Kind.Boolean)
    return compareTexts(String(a), String(b)) || compareDoubles(kindA, kindB)
  if (kindA !== kindB || kindA === Kind.Empty) return compareDoubles(kindA, kindB)
  if (kindA === Kind.Time) {
    return (
      compareDoubles(millisOf(a as Time), millisOf(b as Time)) || compareTexts(zoneOf(a as Time), zoneOf(b as Time))
    )
  }
  if (kindA === Kind.Duration) return compareNumerics(nanosOf(a as Duration.Duration), nanosOf(b as Duration.Duration))
  return typeof a === "number" && typeof b === "number"
    ? compareDoubles(a, b)
    : compareNumerics(a as Numeric, b as Numeric)
}

/** A primitive that stands for a value in a `Map`: two values have the same token when they are `equals`. */
export type Token = null | boolean | number | bigint | string

const integerToken = (n: bigint): Token => {
  const double = Number(n)
  return Number.isFinite(double) && BigInt(double) === n ? double : n
}

const decimalToken = (decimal: BigDecimal.BigDecimal): Token => {
  const normal = BigDecimal.normalize(decimal)
  if (normal.scale <= 0) return integerToken(normal.value * pow10(-normal.scale))
  const double = toNumber(normal)
  return Number.isFinite(double) && compareNumerics(double, normal) === 0 ? double : `\0.${decimalText(normal)}`
}

/** NUL marks the tokens of other kinds, so a string that starts with one is marked too. */
export const textToken = (text: string): Token => (text.charCodeAt(0) === 0 ? `\0${text}` : text)

export const scalarToken = (value: unknown, kind: Kind): Token => {
  switch (kind) {
    case Kind.Number:
      if (typeof value === "number") return value
      return typeof value === "bigint" ? integerToken(value) : decimalToken(value as BigDecimal.BigDecimal)
    case Kind.Time:
      return `\0t${millisOf(value as Time)}${zoneOf(value as Time)}`
    case Kind.Duration:
      return `\0d${nanosOf(value as Duration.Duration)}`
    case Kind.Html:
      return `\0h${String(value)}`
    case Kind.String:
      return textToken(value as string)
    default:
      return (value ?? null) as boolean | null
  }
}
