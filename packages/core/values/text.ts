import * as BigDecimal from "effect/BigDecimal"
import { decimalText } from "./decimal.js"
import { Html } from "./html.js"
import { isDate } from "./kinds.js"

/** Any cell as text, with every digit kept. An empty cell is the empty string. */
export const toText = (value: unknown): string => {
  if (value === null || value === undefined) return ""
  if (typeof value !== "object" || value instanceof Html) return String(value)
  if (value instanceof Date) return isDate(value) ? value.toISOString() : String(value)
  if (BigDecimal.isBigDecimal(value)) return decimalText(value)
  const json: unknown = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON() : value
  return typeof json === "string" ? json : JSON.stringify(json, (_, v) => (typeof v === "bigint" ? `${v}` : v))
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
  if (depth === 0) return "…"
  if (Array.isArray(value)) return `[${value.map((item) => show(item, depth - 1)).join(", ")}]`
  const entries = Object.entries(value).map(([name, item]) => `${name}: ${show(item, depth - 1)}`)
  return `{ ${entries.join(", ")} }`
}

/** Names in quotes, for a message. */
export const showNames = (names: ReadonlyArray<string>): string => show(names).replace(/^\[|\]$/g, "") || "none"

/** What a thrown or failed value has to say. */
export const messageOf = (cause: unknown): string =>
  typeof cause === "string" ? cause : cause instanceof Error ? cause.message || cause.name : show(cause)
