import * as BigDecimal from "effect/BigDecimal"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { Kind, kindOf } from "./classify.js"
import { decimalText } from "./decimal.js"
import { Html } from "./html.js"
import { isDate } from "./kinds.js"

/** What JSON would refuse, or write as `{}`. */
const jsonable = (_: string, value: unknown): unknown => {
  if (typeof value === "bigint" || value instanceof RegExp) return String(value)
  return value instanceof Set || value instanceof Map ? [...value] : value
}

/** Any cell as text, with every digit kept. An empty cell is the empty string. */
export const toText = (value: unknown): string => {
  if (value === null || value === undefined) return ""
  if (typeof value !== "object" || value instanceof Html) return String(value)
  if (value instanceof Date) return isDate(value) ? value.toISOString() : String(value)
  if (BigDecimal.isBigDecimal(value)) return decimalText(value)
  if (value instanceof RegExp) return String(value)
  try {
    const json: unknown = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON() : value
    return typeof json === "string" ? json : JSON.stringify(json, jsonable)
  } catch {
    // A value that contains itself has no JSON.
    return show(value)
  }
}

const SHOWN_CHARACTERS = 200
const SHOWN_DEPTH = 3

/** A value as a message shows it: text in quotes, long or deep values cut short. */
export const show = (value: unknown, depth: number = SHOWN_DEPTH): string => {
  const text = literal(value, depth)
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text
}

const literal = (value: unknown, depth: number): string => {
  if (typeof value === "string") return JSON.stringify(value)
  if (typeof value === "bigint") return `${value}n`
  if (typeof value !== "object" || value === null) return String(value)
  if (value instanceof Date || value instanceof Html || BigDecimal.isBigDecimal(value)) return toText(value)
  if (Redacted.isRedacted(value)) return "<redacted>"
  const kind = kindOf(value)
  if (kind === Kind.Duration || kind === Kind.Time || kind === Kind.RegExp) return String(value)
  if (depth === 0) return "…"
  if (Option.isOption(value)) return Option.isNone(value) ? "None" : `Some(${show(value.value, depth - 1)})`
  if (Array.isArray(value) || (kind >= Kind.Array && kind <= Kind.HashMap)) {
    return `[${Array.from(value as Iterable<unknown>, (item) => show(item, depth - 1)).join(", ")}]`
  }
  const entries = Object.entries(value).map(([name, item]) => `${name}: ${show(item, depth - 1)}`)
  return `{ ${entries.join(", ")} }`
}

/** Names in quotes, for a message. */
export const showNames = (names: ReadonlyArray<string>): string => show(names).replace(/^\[|\]$/g, "") || "none"

/** What a thrown or failed value has to say. */
export const messageOf = (cause: unknown): string =>
  typeof cause === "string" ? cause : cause instanceof Error ? cause.message || cause.name : show(cause)
