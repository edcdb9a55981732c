/**
 * Copies values that pass between the engine and its callers, so that neither can change what the other holds.
 *
 * Shared instead: what is immutable (primitives, decimals, durations, `DateTime`, `Html`), and what is `Kind.Opaque`.
 */
import * as Chunk from "effect/Chunk"
import * as Either from "effect/Either"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { isScalar, Kind, kindOf, secretOf } from "./classify.js"
import { checkDepth } from "./limits.js"

type Container = Record<PropertyKey, unknown>

const redactedPrototype: unknown = Object.getPrototypeOf(Redacted.make(null))

const copyBytes = (value: ArrayBuffer | ArrayBufferView): unknown => {
  if (value instanceof ArrayBuffer) return value.slice(0)
  const { buffer, byteLength, byteOffset } = value
  if (value instanceof DataView) return new DataView(buffer.slice(byteOffset, byteOffset + byteLength))
  // All typed arrays share this method. The `slice` of a Buffer would not copy.
  return Uint8Array.prototype.slice.call(value)
}

const withPrototypeOf = <T extends object>(original: object, copy: T): T => {
  const prototype = Object.getPrototypeOf(original) as object | null
  return prototype === Object.getPrototypeOf(copy) ? copy : Object.setPrototypeOf(copy, prototype)
}

/** One deep copy. A container that is reached twice is copied once, so cycles and shared parts keep their shape. */
class Copier {
  private depth = 0
  // Most values are one flat container, and need no map.
  private first: object | undefined = undefined
  private firstCopy: object | undefined = undefined
  private others: Map<object, object> | undefined = undefined

  constructor(private readonly sharesPersistent: boolean) {}

  copy(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value
    if (value instanceof Date) return new Date(value.getTime())
    const kind = kindOf(value)
    if (isScalar(kind) || kind === Kind.Opaque) return value
    const known = value === this.first ? this.firstCopy : this.others?.get(value)
    if (known !== undefined) return known
    checkDepth(++this.depth, value)
    const result = this.copyOfKind(value, kind)
    this.depth--
    return result
  }

  private copyOfKind(value: object, kind: Kind): unknown {
    switch (kind) {
      case Kind.Array:
        return this.array(value as ReadonlyArray<unknown>)
      case Kind.Set:
        return this.set(value as ReadonlySet<unknown>)
      case Kind.Map:
        return this.map(value as ReadonlyMap<unknown, unknown>)
      case Kind.Option:
        return Option.map(value as Option.Option<unknown>, (content) => this.copy(content))
      case Kind.Either: {
        const copy = (content: unknown): unknown => this.copy(content)
        return Either.mapBoth(value as Either.Either<unknown, unknown>, { onLeft: copy, onRight: copy })
      }
      case Kind.Redacted: {
        const secret = secretOf(value as Redacted.Redacted<unknown>)
        const isPlain = Object.getPrototypeOf(value) === redactedPrototype
        return isPlain && Option.isSome(secret) ? Redacted.make(this.copy(secret.value)) : value
      }
      case Kind.Url:
        return value instanceof URL ? new URL(value.href) : new URLSearchParams(value as URLSearchParams)
      case Kind.RegExp:
        return new RegExp(value as RegExp)
      case Kind.Bytes:
        return copyBytes(value as ArrayBufferView)
      case Kind.Chunk:
      case Kind.HashSet:
      case Kind.HashMap:
        return this.sharesPersistent ? value : this.persistent(value as Iterable<unknown>, kind)
      default:
        return this.fields(this.remember(value, { ...value }), value)
    }
  }

  private remember<T extends object>(original: object, copy: T): T {
    if (this.first === undefined) {
      this.first = original
      this.firstCopy = copy
    } else {
      this.others ??= new Map()
      this.others.set(original, copy)
    }
    return copy
  }

  private array(value: ReadonlyArray<unknown>): unknown {
    const items = this.remember(value, [...value])
    for (let i = 0; i < items.length; i++) if (typeof items[i] === "object") items[i] = this.copy(items[i])
    return withPrototypeOf(value, items)
  }

  private set(value: ReadonlySet<unknown>): unknown {
    const members = this.remember(value, Object.assign(new Set(), { ...value }))
    for (const member of value) members.add(this.copy(member))
    return this.fields(members, value)
  }

  private map(value: ReadonlyMap<unknown, unknown>): unknown {
    const entries = this.remember(value, Object.assign(new Map(), { ...value }))
    for (const [key, item] of value) entries.set(this.copy(key), this.copy(item))
    return this.fields(entries, value)
  }

  /** Finishes a shallow copy. Its prototype comes last, so that no setter of the class runs. */
  private fields(shallow: object, original: object): unknown {
    const copy = shallow as Container
    for (const name of Reflect.ownKeys(copy)) if (typeof copy[name] === "object") copy[name] = this.copy(copy[name])
    return withPrototypeOf(original, copy)
  }

  private persistent(value: Iterable<unknown>, kind: Kind): unknown {
    const items = Array.from(value, (item) => this.copy(item))
    if (kind === Kind.Chunk) return Chunk.unsafeFromArray(items)
    return kind === Kind.HashSet
      ? HashSet.fromIterable(items)
      : HashMap.fromIterable(items as Array<[unknown, unknown]>)
  }
}

const copyObject = (value: object, sharesPersistent: boolean): unknown => {
  if (value instanceof Date) return new Date(value.getTime())
  return isScalar(kindOf(value)) ? value : new Copier(sharesPersistent).copy(value)
}

/** A value that is the same as this one, and shares nothing with it that can change. */
export const copyOf = <T>(value: T): T =>
  typeof value === "object" && value !== null ? (copyObject(value, false) as T) : value

/**
 * As `copyOf`, but a `Chunk`, `HashSet` or `HashMap` is shared. An aggregate keeps its state in one so that a change
 * costs less than the state's size, which copying would undo.
 */
export const copyOfState = <T>(state: T): T =>
  typeof state === "object" && state !== null ? (copyObject(state, true) as T) : state
