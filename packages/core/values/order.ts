/**
 * Equality and order, for keys, groups, sorts and `contains`: empty, then numbers by value whatever their type (NaN
 * last), then dates, then the rest as text, where the kind breaks a tie.
 */
import * as BigDecimal from "effect/BigDecimal"
import * as Equal from "effect/Equal"
import { decimalText, pow10, toDecimal, toNumber } from "./decimal.js"
import { Html } from "./html.js"
import { type Fields, isDate, isNumeric, type Numeric } from "./kinds.js"
import { toText } from "./text.js"

export type Ordering = -1 | 0 | 1

const EMPTY = 0
const NUMBER = 1
const DATE = 2
const BOOLEAN = 3
const STRING = 4
const HTML = 5
const OTHER = 6

const kindOf = (value: unknown): number => {
  if (value === null || value === undefined) return EMPTY
  if (typeof value === "string") return STRING
  if (typeof value === "boolean") return BOOLEAN
  if (isNumeric(value)) return NUMBER
  return isDate(value) ? DATE : value instanceof Html ? HTML : OTHER
}

const compareDoubles = (a: number, b: number): Ordering =>
  a < b ? -1 : a > b ? 1 : a === b ? 0 : a === a ? -1 : b === b ? 1 : 0

const compareTexts = (a: string, b: string): Ordering => (a === b ? 0 : a < b ? -1 : 1)

const compareNumerics = (a: Numeric, b: Numeric): Ordering => {
  if (typeof a === "bigint" && typeof b === "bigint") return a < b ? -1 : a > b ? 1 : 0
  if (typeof a === "number" && !Number.isFinite(a)) return compareDoubles(a, 0)
  if (typeof b === "number" && !Number.isFinite(b)) return compareDoubles(0, b)
  return BigDecimal.Order(toDecimal(a), toDecimal(b))
}

export const compare = (a: unknown, b: unknown): Ordering => {
  if (typeof a === "number" && typeof b === "number") return compareDoubles(a, b)
  if (typeof a === "string" && typeof b === "string") return compareTexts(a, b)
  const kindA = kindOf(a)
  const kindB = kindOf(b)
  if (kindA > DATE && kindB > DATE) return compareTexts(toText(a), toText(b)) || compareDoubles(kindA, kindB)
  if (kindA !== kindB || kindA === EMPTY) return compareDoubles(kindA, kindB)
  return kindA === DATE ? compareDoubles(Number(a), Number(b)) : compareNumerics(a as Numeric, b as Numeric)
}

export const equals = (a: unknown, b: unknown): boolean => a === b || compare(a, b) === 0

/** Tells apart values that are `equals` but not the `same`. */
export const spelling = (value: unknown): string =>
  `${typeof value} ${Object.is(value, -0) ? "-0" : toText(value)} ${BigDecimal.isBigDecimal(value) ? value.scale : ""}`

const isPlain = (value: object): value is Fields =>
  Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype

/** The same kind and the same digits: stricter than `equals`, and the test for whether a write changes a cell. */
export const same = (a: unknown, b: unknown): boolean => {
  if (Object.is(a, b)) return true
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false
  if (a instanceof Date) return b instanceof Date && Object.is(a.getTime(), b.getTime())
  if (BigDecimal.isBigDecimal(a)) return BigDecimal.isBigDecimal(b) && a.value === b.value && a.scale === b.scale
  if (!isPlain(a) || !isPlain(b)) return Equal.equals(a, b)
  const names = Object.keys(a)
  return (
    Array.isArray(a) === Array.isArray(b) &&
    names.length === Object.keys(b).length &&
    names.every((name) => Object.hasOwn(b, name) && same(a[name], b[name]))
  )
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

export const tokenOf = (value: unknown): Token => {
  // NUL marks the tokens of other kinds, so a string that starts with one is marked too.
  if (typeof value === "string") return value.charCodeAt(0) === 0 ? `\0${value}` : value
  if (typeof value === "number" || typeof value === "boolean") return value
  if (value === null || value === undefined) return null
  if (typeof value === "bigint") return integerToken(value)
  if (BigDecimal.isBigDecimal(value)) return decimalToken(value)
  return isDate(value) ? `\0t${value.getTime()}` : `\0${kindOf(value)}${toText(value)}`
}

/** One token for several. Each part states its length, so ("a,b", "c") and ("a", "b,c") stay apart. */
export const joinTokens = (tokens: ReadonlyArray<Token>): string => {
  let joined = "\0["
  for (const token of tokens) joined += typeof token === "string" ? `${token.length}:${token}` : `${token},`
  return joined
}

// A seed for each process, so that no file can hold keys chosen to collide. Hashes are never stored or ordered.
const SEED = (Math.random() * 2 ** 32) | 0
const double = new Float64Array(1)
const halves = new Int32Array(double.buffer)

const mix = (hash: number, word: number): number => {
  const product = Math.imul(hash ^ word, 0x9e3779b1)
  return product ^ (product >>> 15)
}

/** Folds a value into a 30-bit hash that agrees with `equals`. */
export const hash = (value: unknown, previous: number = SEED): number => {
  const token = value instanceof Date ? value.getTime() : tokenOf(value)
  let state = previous
  if (typeof token === "number") {
    // Eight neighbours differ only in the bits that an index looks at last, so a batch of serial ids touches few nodes.
    if ((token | 0) === token || token !== token)
      return (mix(mix(state, token >> 3), SEED) & 0x7ffffff) | ((token & 7) << 27)
    double[0] = token
    state = mix(mix(state, halves[0]!), halves[1]!)
  } else {
    const text = String(token)
    for (let i = 0; i < text.length; i++) state = mix(state, text.charCodeAt(i))
  }
  return mix(state, SEED) & 0x3fffffff
}
