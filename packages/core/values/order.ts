/**
 * Equality and order, for keys, groups, sorts and `contains`: empty, then numbers by value whatever their type (NaN
 * last), times, durations and text, and then values with parts, by kind and part by part. An option counts as its content.
 *
 * A token or a spelling holds the content of a `Redacted`, so neither may ever be shown.
 */
import * as BigDecimal from "effect/BigDecimal"
import * as Equal from "effect/Equal"
import { classNameOf, isScalar, Kind, kindOf } from "./classify.js"
import { contentOf } from "./kinds.js"
import { checkDepth } from "./limits.js"
import { elementsOf, fold, type Folder, isUnordered, partsOf } from "./parts.js"
import {
  compareDoubles,
  compareScalars,
  compareTexts,
  type Ordering,
  scalarToken,
  textToken,
  type Token
} from "./scalars.js"
import { toText } from "./text.js"

export type { Ordering, Token } from "./scalars.js"

/** A value as a finite tree, with its parts in the order that they are compared in. */
interface Form {
  readonly kind: Kind
  readonly scalar: unknown
  readonly parts: ReadonlyArray<Form>
}

const noParts: ReadonlyArray<Form> = []

const compareForms = (a: Form, b: Form): Ordering => {
  if (isScalar(a.kind) && isScalar(b.kind)) return compareScalars(a.scalar, a.kind, b.scalar, b.kind)
  if (a.kind !== b.kind) return compareDoubles(a.kind, b.kind)
  for (let i = 0; i < a.parts.length && i < b.parts.length; i++) {
    const order = compareForms(a.parts[i]!, b.parts[i]!)
    if (order !== 0) return order
  }
  return compareDoubles(a.parts.length, b.parts.length)
}

const forms: Folder<Form> = {
  exact: false,
  scalar: (scalar) => ({ kind: kindOf(scalar), scalar, parts: noParts }),
  composite: (kind, parts) => ({
    kind,
    scalar: null,
    parts: isUnordered(kind, false) ? parts.sort(compareForms) : parts
  })
}

const compareContents = (a: unknown, b: unknown): Ordering => {
  const kindA = kindOf(a)
  const kindB = kindOf(b)
  if (isScalar(kindA) && isScalar(kindB)) return compareScalars(a, kindA, b, kindB)
  if (kindA !== kindB || a === b) return compareDoubles(kindA, kindB)
  return compareForms(fold(a, forms), fold(b, forms))
}

export const compare = (a: unknown, b: unknown): Ordering => {
  if (typeof a === "number" && typeof b === "number") return compareDoubles(a, b)
  if (typeof a === "string" && typeof b === "string") return compareTexts(a, b)
  if (a instanceof Date && b instanceof Date) return compareDoubles(a.getTime(), b.getTime())
  return compareContents(contentOf(a), contentOf(b))
}

export const equals = (a: unknown, b: unknown): boolean => a === b || compare(a, b) === 0

/** A string states its length, so ("a,b", "c") and ("a", "b,c") stay apart. A large double may print as another integer. */
const delimited = (token: Token): string =>
  typeof token === "string" ? `${token.length}:${token}` : typeof token === "bigint" ? `${token}n` : `${token},`

/** One token for several. */
export const joinTokens = (tokens: ReadonlyArray<Token>): string => {
  let joined = "\0["
  for (const token of tokens) joined += delimited(token)
  return joined
}

const enclosed = (kind: Kind, parts: Array<string>, exact: boolean): string =>
  `(${kind} ${(isUnordered(kind, exact) ? parts.sort() : parts).join("")})`

const tokens: Folder<string> = {
  exact: false,
  scalar: (value) => delimited(scalarToken(value, kindOf(value))),
  composite: (kind, parts) => enclosed(kind, parts, false)
}

/**
 * Two values have the same token when they are `equals`. That of an instance with its own `Equal` lasts only while such
 * an instance is alive, so whoever keeps a token must keep its value too.
 */
export const tokenOf = (value: unknown): Token => {
  if (typeof value === "string") return textToken(value)
  if (typeof value === "number" || typeof value === "boolean" || value === null) return value
  if (value instanceof Date) return `\0t${value.getTime()}`
  const content = contentOf(value)
  const kind = kindOf(content)
  return isScalar(kind) ? scalarToken(content, kind) : `\0${fold(content, tokens)}`
}

const scalarSpelling = (value: unknown, kind: Kind): string => {
  if (kind !== Kind.Number) return `${typeof value} ${String(scalarToken(value, kind))}`
  return `${typeof value} ${Object.is(value, -0) ? "-0" : toText(value)} ${BigDecimal.isBigDecimal(value) ? value.scale : ""}`
}

const spellings: Folder<string> = {
  exact: true,
  scalar: (value) => delimited(scalarSpelling(value, kindOf(value))),
  composite: (kind, parts, value) => delimited(classNameOf(value)) + enclosed(kind, parts, true)
}

/** Tells apart values that are `equals` but not the `same`. */
export const spelling = (value: unknown): string => {
  const kind = kindOf(value)
  return isScalar(kind) ? scalarSpelling(value, kind) : fold(value, spellings)
}

/** One of the engine's own objects, which tells for itself whether another is the `same`. */
export abstract class SelfComparing {
  abstract isSame(that: object): boolean
}

/** The pairs of containers that are being compared, or have been found the same. */
type Met = Map<object, Set<object>>

/** From this depth on, pairs are noted. That ends a cycle, and shallow values pay nothing for it. */
const NOTED_DEPTH = 3

const inSpellingOrder = (parts: ReadonlyArray<unknown>): ReadonlyArray<unknown> =>
  parts
    .map((part) => [spelling(part), part] as const)
    .sort(([a], [b]) => compareTexts(a, b))
    .map(([, part]) => part)

const exactParts = (value: object, kind: Kind): ArrayLike<unknown> => {
  if (kind === Kind.Bytes) return elementsOf(value)
  const parts = partsOf(value, kind, true)
  return isUnordered(kind, true) ? inSpellingOrder(parts) : parts
}

const sameObjects = (a: object, b: object, depth: number, noted: Met | undefined): boolean => {
  if (a instanceof Date) return b instanceof Date && Object.is(a.getTime(), b.getTime())
  if (a instanceof SelfComparing) return a.isSame(b)
  if (BigDecimal.isBigDecimal(a)) return BigDecimal.isBigDecimal(b) && a.value === b.value && a.scale === b.scale
  const kind = kindOf(a)
  if (kind !== kindOf(b)) return false
  if (isScalar(kind)) return compareScalars(a, kind, b, kind) === 0
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false
  if (kind === Kind.Opaque && !Equal.equals(a, b)) return false
  const met = noted ?? (depth < NOTED_DEPTH ? undefined : new Map<object, Set<object>>())
  if (met?.get(a)?.has(b)) return true
  met?.set(a, (met.get(a) ?? new Set<object>()).add(b))
  checkDepth(depth / 2, b)
  const partsA = exactParts(a, kind)
  const partsB = exactParts(b, kind)
  if (partsA.length !== partsB.length) return false
  for (let i = 0; i < partsA.length; i++) if (!sameAt(partsA[i], partsB[i], depth + 1, met)) return false
  return true
}

const sameAt = (a: unknown, b: unknown, depth: number, met: Met | undefined): boolean =>
  Object.is(a, b) ||
  (typeof a === "object" && typeof b === "object" && a !== null && b !== null && sameObjects(a, b, depth, met))

/** The same kinds and the same digits: stricter than `equals`, and the test for whether a write changes a cell. */
export const same = (a: unknown, b: unknown): boolean => sameAt(a, b, 0, undefined)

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
  const content = contentOf(value)
  const token = content instanceof Date ? content.getTime() : tokenOf(content)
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
