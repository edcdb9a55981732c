/** Takes a value apart. Order, tokens and spellings are all made by this one walk, which is why they agree. */
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"
import { classNameOf, isScalar, Kind, kindOf, secretOf } from "./classify.js"
import { contentOf } from "./kinds.js"
import { checkContainers, checkDepth } from "./limits.js"
import { descriptionOf, opaqueParts } from "./opaque.js"

const byText = (a: symbol, b: symbol): number => (String(a) < String(b) ? -1 : String(a) > String(b) ? 1 : 0)

/** Each name and then its value, by name. A field that is `undefined` counts as missing, unless `exact`. */
const fieldsOf = (value: object, exact: boolean): Array<unknown> => {
  const symbols = Object.getOwnPropertySymbols(value).filter((name) =>
    Object.prototype.propertyIsEnumerable.call(value, name)
  )
  const parts: Array<unknown> = []
  for (const name of [...Object.keys(value).sort(), ...symbols.sort(byText)]) {
    const field = (value as Record<PropertyKey, unknown>)[name]
    if (exact || field !== undefined) parts.push(name, field)
  }
  return parts
}

/** The elements of a typed array, or the bytes of a buffer or a `DataView`. */
export const elementsOf = (value: object): ArrayLike<unknown> => {
  if (value instanceof ArrayBuffer) return new Uint8Array(value)
  if (value instanceof DataView) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  return value as Uint8Array
}

/** The parts of a value that is no scalar. With `exact`, they also show what equality passes over. */
export const partsOf = (value: object, kind: Kind, exact: boolean): ReadonlyArray<unknown> => {
  switch (kind) {
    case Kind.Array:
      return value as ReadonlyArray<unknown>
    case Kind.Record:
      return fieldsOf(value, exact)
    case Kind.Instance:
      return [classNameOf(value), ...fieldsOf(value, exact)]
    case Kind.Option:
      return Option.toArray(value as Option.Option<unknown>)
    case Kind.Either: {
      const either = value as Either.Either<unknown, unknown>
      return [either._tag, Either.merge(either)]
    }
    case Kind.Redacted:
      return Option.toArray(secretOf(value as Redacted.Redacted<unknown>))
    case Kind.Url:
    case Kind.RegExp:
      return [String(value)]
    case Kind.Bytes:
      return [(value as Uint8Array)[Symbol.toStringTag], ...Array.from(elementsOf(value))]
    case Kind.Opaque:
      return exact ? descriptionOf(value) : opaqueParts(value)
    default:
      return [...(value as Iterable<unknown>)]
  }
}

/** Whether the order of its parts means nothing. That of a `Set` or a `Map` shows, so it is part of its spelling. */
export const isUnordered = (kind: Kind, exact: boolean): boolean =>
  kind === Kind.HashSet || kind === Kind.HashMap || (!exact && (kind === Kind.Set || kind === Kind.Map))

/** A cycle has to pass through one of these, and a copy has as many of them as its original. */
const isMutable = (kind: Kind): boolean =>
  kind === Kind.Array || kind === Kind.Record || kind === Kind.Instance || kind === Kind.Set || kind === Kind.Map

/** How to make a `T` of a value, from those of its parts. */
export interface Folder<T> {
  readonly exact: boolean
  readonly scalar: (value: unknown) => T
  readonly composite: (kind: Kind, parts: Array<T>, value: object) => T
}

export const fold = <T>(root: unknown, { composite, exact, scalar }: Folder<T>): T => {
  const ancestors: Array<object> = []
  let containers = 0
  const visit = (given: unknown, depth: number): T => {
    const value = (exact ? given : contentOf(given)) as object
    const kind = kindOf(value)
    if (isScalar(kind)) return scalar(value)
    const at = ancestors.indexOf(value)
    if (at >= 0) return composite(Kind.Cycle, [scalar(ancestors.length - at)], value)
    // The entries of a map, and the description of an instance, are levels here that a copy does not count.
    checkDepth(depth / 2, root)
    checkContainers(++containers, root)
    if (isMutable(kind)) ancestors.push(value)
    const parts: Array<T> = []
    for (const part of partsOf(value, kind, exact)) parts.push(visit(part, depth + 1))
    if (isMutable(kind)) ancestors.pop()
    return composite(kind, parts, value)
  }
  return visit(root, 0)
}
