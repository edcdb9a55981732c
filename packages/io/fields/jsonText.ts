/** Values that are no cells, such as lists, maps and bytes, as text that loses nothing of them. */
import * as Encoding from "effect/Encoding"
import { type Fields, isValue, show, toText } from "../../core/kernel.js"

/** A `Buffer` is not among them, since it has JSON of its own. */
export const isBytes = (value: unknown): value is Uint8Array => value instanceof Uint8Array && !("toJSON" in value)

function replacer(this: Fields, name: string, json: unknown): unknown {
  const value = this[name]
  if (typeof value === "number" ? Number.isFinite(value) : value === null || typeof value === "boolean") return json
  if (isValue(value) || value instanceof RegExp) return toText(value)
  if (isBytes(value)) return Encoding.encodeBase64(value)
  return json instanceof Map || json instanceof Set ? [...json] : json
}

/** What JSON has no type for is a string, with bytes in base64. A map is a list of pairs. It throws if a value contains itself. */
export const toJson = (value: unknown): string => JSON.stringify(value, replacer)

/** As `toText`, but with bytes in base64, and what is nested as `toJson` has it. */
export const fieldText = (value: unknown): string => {
  if (isBytes(value)) return Encoding.encodeBase64(value)
  if (typeof value !== "object" || isValue(value) || value instanceof RegExp || "toJSON" in value!) return toText(value)
  try {
    return toJson(value)
  } catch {
    return show(value)
  }
}
