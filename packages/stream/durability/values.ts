/** Cell values as JSON, exactly. What JSON lacks is an array that starts with a tag. */
import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Either from "effect/Either"
import * as Encoding from "effect/Encoding"
import * as Option from "effect/Option"
import { type Codec, compound, Html, Interned, show, Sorted } from "../../core/kernel.js"
import { StoreError } from "../errors.js"

export const MOST_NESTING = 100

/** Node's own base64 is many times quicker, and a browser lacks it. */
const hasBuffer = typeof Buffer === "function"

const toBase64 = (bytes: Uint8Array): string =>
  hasBuffer ? Buffer.from(bytes).toString("base64") : Encoding.encodeBase64(bytes)

const fromBase64 = (text: string): Uint8Array =>
  hasBuffer ? new Uint8Array(Buffer.from(text, "base64")) : Either.getOrThrow(Encoding.decodeBase64(text))

const refuse = (reason: string): never => {
  throw new StoreError({ kind: "Mismatch", reason })
}

export const toJson = (value: unknown, depth = 0): unknown => {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return value
  if (typeof value === "number")
    return Object.is(value, -0) ? ["n", "-0"] : Number.isFinite(value) ? value : ["n", String(value)]
  if (typeof value === "bigint") return ["i", String(value)]
  if (value === undefined) return ["u"]
  if (Array.isArray(value) && depth <= MOST_NESTING) {
    const items: Array<unknown> = ["a"]
    for (let i = 0; i < value.length; i++) items.push(toJson(value[i], depth + 1))
    return items
  }
  if (value instanceof Date) return ["t", String(value.getTime())]
  if (BigDecimal.isBigDecimal(value)) return ["d", String(value.value), value.scale]
  if (value instanceof Html) return ["h", value.markup]
  if (value instanceof Uint8Array) return ["b", toBase64(value)]
  if (DateTime.isDateTime(value) && DateTime.isUtc(value)) return ["z", value.epochMillis]
  if (depth > MOST_NESTING) return refuse(`A value is nested more than ${MOST_NESTING} deep, and cannot be stored`)
  const inner = (part: unknown): unknown => toJson(part, depth + 1)
  if (Option.isOption(value)) return ["s", ...Option.toArray(value).map(inner)]
  if (value instanceof Sorted) return ["r", ...[value.values, value.ways, value.identity].map(inner)]
  if (value instanceof Interned) return ["c", ...value.parts.map(inner)]
  if (typeof value === "object" && [Object.prototype, null].includes(Object.getPrototypeOf(value)))
    return ["o", ...Object.entries(value).map(([name, part]) => [name, inner(part)])]
  return refuse(`${show(value)} cannot be stored. Keep it as text, or as a plain object or array`)
}

export const fromJson = (json: unknown): unknown => {
  if (!Array.isArray(json)) return json
  const [tag, first, second] = json
  switch (tag) {
    case "n":
      return Number(first)
    case "i":
      return BigInt(first)
    case "u":
      return undefined
    case "t":
      return new Date(Number(first))
    case "d":
      return BigDecimal.make(BigInt(first), second)
    case "h":
      return new Html(first)
    case "b":
      return fromBase64(first)
    case "z":
      return DateTime.unsafeMake(first as number)
    case "s":
      return json.length === 1 ? Option.none() : Option.some(fromJson(first))
    case "a":
      return json.slice(1).map(fromJson)
    case "r":
      return new Sorted(...(json.slice(1).map(fromJson) as ConstructorParameters<typeof Sorted>))
    case "c":
      return compound(json.slice(1).map(fromJson) as [unknown, unknown])
    case "o":
      return Object.fromEntries(json.slice(1).map(([name, part]) => [name, fromJson(part)]))
    default:
      throw new Error(`${show(tag)} is no kind of value`)
  }
}

export const codec: Codec = {
  encode: (value) => JSON.stringify(toJson(value)),
  decode: (text) => fromJson(JSON.parse(text))
}
