/** Tells what kind a value is. Equality, order and copying all go by this one answer. */
import * as BigDecimal from "effect/BigDecimal"
import * as Chunk from "effect/Chunk"
import * as Data from "effect/Data"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Either from "effect/Either"
import * as Equal from "effect/Equal"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { Html } from "./html.js"

/** In the order that they sort in. Those up to `Html` are scalars; the others have parts. */
export const Kind = {
  Empty: 0,
  Number: 1,
  Time: 2,
  Duration: 3,
  Boolean: 4,
  String: 5,
  Html: 6,
  Option: 7,
  Either: 8,
  Redacted: 9,
  Url: 10,
  RegExp: 11,
  Bytes: 12,
  Array: 13,
  Chunk: 14,
  Set: 15,
  HashSet: 16,
  Map: 17,
  HashMap: 18,
  /** A plain object, or one of `Data` or `Schema.Class`. */
  Record: 19,
  /** An instance of a class whose fields are all its state. */
  Instance: 20,
  /** What cannot be copied: a function, a symbol, or an instance of any other class. */
  Opaque: 21,
  /** Stands for a part that leads back to a value which contains it. */
  Cycle: 22
} as const

export type Kind = (typeof Kind)[keyof typeof Kind]

export const isScalar = (kind: Kind): boolean => kind <= Kind.Html

const structural = Object.getPrototypeOf(Data.struct({})) as Equal.Equal
const dataArray: unknown = Object.getPrototypeOf(Data.array([]))
const builtIn = new Set<unknown>([
  Object.prototype,
  Array.prototype,
  Set.prototype,
  Map.prototype,
  dataArray,
  structural
])

// No reflection shows private state, and a copy without it throws at its first use. Only a class's source can tell.
/** A `#field`, as it is written or as compilers lower it. */
const PRIVATE_FIELD = /\.#|private\w*\(this\b/i
/** State in a `WeakMap`, or in the host. */
const OUTSIDE_STATE = /\.[gs]et\(this\s*[,)]|\[native code\]/
/** Whatever is given `this` may keep state for it, or know it by its identity. */
const GIVES_THIS = /(?<!assign|publicField)\(\s*this\s*[,)]/

/** The source of each class that a value inherits from, or `undefined` for a prototype that no `class` made. */
const sourcesOf = (value: object): ReadonlyArray<string | undefined> => {
  const sources: Array<string | undefined> = []
  let prototype = Object.getPrototypeOf(value) as object | null
  for (; prototype !== null && !builtIn.has(prototype); prototype = Object.getPrototypeOf(prototype)) {
    const owner: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value
    sources.push(typeof owner === "function" ? Function.prototype.toString.call(owner) : undefined)
  }
  return sources
}

/** Whether it is known to have state that its fields do not show. */
export const hasPrivateState = (value: object): boolean =>
  sourcesOf(value).some((source = "") => PRIVATE_FIELD.test(source) || OUTSIDE_STATE.test(source))

const hasOnlyPlainClasses = (value: object): boolean =>
  !hasPrivateState(value) && sourcesOf(value).every((source) => source?.startsWith("class") && !GIVES_THIS.test(source))

/** Also true for the `Object` and `Array` of another realm, such as a test runner's. */
const isDirectly = (value: object, name: string): boolean => {
  const sources = sourcesOf(value)
  return sources.length === 0 || sources[0]?.startsWith(`function ${name}() {`) === true
}

/** Such as a `Deferred`, a queue or a table: a copy would be another one. Effect makes some as plain objects. */
const isHandle = (value: object): boolean =>
  typeof (value as { pipe?: unknown }).pipe === "function" || Equal.symbol in value

const kindOfClass = (value: object): Kind => {
  if (BigDecimal.isBigDecimal(value)) return Kind.Number
  if (value instanceof Date || DateTime.isDateTime(value)) return Kind.Time
  if (Duration.isDuration(value)) return Kind.Duration
  if (value instanceof Html) return Kind.Html
  if (Option.isOption(value)) return Kind.Option
  if (Either.isEither(value)) return Kind.Either
  if (Redacted.isRedacted(value)) return Kind.Redacted
  if (Chunk.isChunk(value)) return Kind.Chunk
  if (HashSet.isHashSet(value)) return Kind.HashSet
  if (HashMap.isHashMap(value)) return Kind.HashMap
  if (value instanceof URL || value instanceof URLSearchParams) return Kind.Url
  if (value instanceof RegExp) return Kind.RegExp
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return Kind.Bytes
  const isPlain = hasOnlyPlainClasses(value)
  if (Array.isArray(value)) return isPlain || isDirectly(value, "Array") ? Kind.Array : Kind.Opaque
  if (value instanceof Set) return isPlain ? Kind.Set : Kind.Opaque
  if (value instanceof Map) return isPlain ? Kind.Map : Kind.Opaque
  if (Equal.isEqual(value)) {
    const isData = value[Equal.symbol] === structural[Equal.symbol] && !(value instanceof Error)
    return isData && !sourcesOf(value).some((source = "") => PRIVATE_FIELD.test(source)) ? Kind.Record : Kind.Opaque
  }
  if (isDirectly(value, "Object")) return Kind.Record
  return isPlain && !isHandle(value) ? Kind.Instance : Kind.Opaque
}

const kindsByPrototype = new WeakMap<object, Kind>()

const kindOfObject = (value: object): Kind => {
  const prototype = Object.getPrototypeOf(value) as object | null
  if (prototype === Object.prototype || prototype === null) return isHandle(value) ? Kind.Opaque : Kind.Record
  if (prototype === Array.prototype) return Kind.Array
  let kind = kindsByPrototype.get(prototype)
  if (kind === undefined) {
    kind = kindOfClass(value)
    kindsByPrototype.set(prototype, kind)
  }
  // A function in a field may close over the instance, and would go on using the original.
  const hasClosure = kind === Kind.Instance && Object.values(value).some((field) => typeof field === "function")
  return hasClosure ? Kind.Opaque : kind
}

export const kindOf = (value: unknown): Kind => {
  switch (typeof value) {
    case "string":
      return Kind.String
    case "number":
    case "bigint":
      return Kind.Number
    case "boolean":
      return Kind.Boolean
    case "undefined":
      return Kind.Empty
    case "object":
      return value === null ? Kind.Empty : value instanceof Date ? Kind.Time : kindOfObject(value)
    default:
      return Kind.Opaque
  }
}

export const classNameOf = (value: object): string => String(Object.getPrototypeOf(value)?.constructor?.name ?? "")

/** The content of a `Redacted`, or nothing once that has been wiped. */
export const secretOf = (value: Redacted.Redacted<unknown>): Option.Option<unknown> =>
  Option.liftThrowable(Redacted.value)(value)
