/**
 * What a value that cannot be copied is known by: its `Equal`, else its text, else its fields, else its identity.
 *
 * Each is described once, when it is first compared. So a caller who changes it later cannot upset an index or a sort.
 */
import * as Equal from "effect/Equal"
import * as Hash from "effect/Hash"
import { classNameOf, hasPrivateState } from "./classify.js"
import { copyOf } from "./copy.js"

type Parts = ReadonlyArray<unknown>

let lastSerial = 0

const fieldsOf = (value: object): Map<PropertyKey, unknown> => {
  const fields: Record<PropertyKey, unknown> = { ...value }
  return new Map(Reflect.ownKeys(fields).map((name) => [name, fields[name]]))
}

const textOf = (value: object): Parts | undefined => {
  try {
    const json: unknown = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON() : value
    if (json !== value) return [json]
    // The text of a list is that of its items run together, which does not tell them apart.
    if (Array.isArray(value)) return [[...value], fieldsOf(value)]
    return value.toString === Object.prototype.toString ? undefined : [String(value), fieldsOf(value)]
  } catch {
    // Printing itself is optional, and a value that fails at it has no text.
    return undefined
  }
}

const describe = (value: object | symbol): Parts => {
  if (typeof value !== "object") return [typeof value, ++lastSerial]
  const name = classNameOf(value)
  const text = textOf(value)
  if (text !== undefined) return [name, copyOf(text)]
  const showsItsState = Equal.isEqual(value) || (Object.keys(value).length > 0 && !hasPrivateState(value))
  return [name, showsItsState ? copyOf(fieldsOf(value)) : ++lastSerial]
}

const descriptions = new WeakMap<WeakKey, Parts>()

/** What can be seen of the value itself, whatever its `Equal` says. */
export const descriptionOf = (value: object | symbol): Parts => {
  const registered = typeof value === "symbol" ? Symbol.keyFor(value) : undefined
  if (registered !== undefined) return ["symbol", registered]
  let parts = descriptions.get(value)
  if (parts === undefined) {
    parts = describe(value)
    descriptions.set(value, parts)
  }
  return parts
}

/** Values that are `Equal`. The first one met speaks for all, for as long as any of them is alive. */
interface Equals {
  readonly first: Equal.Equal
  readonly parts: Parts
}

const equalsByValue = new WeakMap<object, Equals>()
const equalsByHash = new Map<number, ReadonlyArray<WeakRef<Equals>>>()

const sweeper = new FinalizationRegistry<number>((hash) => {
  const alive = equalsByHash.get(hash)?.filter((ref) => ref.deref() !== undefined) ?? []
  if (alive.length === 0) equalsByHash.delete(hash)
  else equalsByHash.set(hash, alive)
})

const findEquals = (value: Equal.Equal): Equals => {
  const hash = Hash.hash(value)
  const candidates = equalsByHash.get(hash) ?? []
  for (const ref of candidates) {
    const known = ref.deref()
    if (known !== undefined && Equal.equals(known.first, value)) return known
  }
  // The hash comes before the serial number, so that the order depends on history only where hashes collide.
  const equals = { first: value, parts: [...descriptionOf(value), hash, ++lastSerial] }
  equalsByHash.set(hash, [...candidates, new WeakRef(equals)])
  sweeper.register(equals, hash)
  return equals
}

/** Parts that two values share exactly when they count as equal. */
export const opaqueParts = (value: object | symbol): Parts => {
  if (!Equal.isEqual(value)) return descriptionOf(value)
  let equals = equalsByValue.get(value)
  if (equals === undefined) {
    equals = findEquals(value)
    equalsByValue.set(value, equals)
  }
  return equals.parts
}
