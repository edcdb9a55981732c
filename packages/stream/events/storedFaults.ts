/** A row that a query has set aside must not fail its commit, whatever its function was given or has thrown. */
import { type Codec, type Fields, show } from "../../core/kernel.js"

/** A larger cell is stored as a short description, since the store limits the size of a row. */
const MOST_CHARACTERS = 1_000_000
/** How deep the parts of a value that can be stored are told from those that cannot. */
const MOST_DEPTH = 4

const sizeOf = (codec: Codec, value: unknown): number | undefined => {
  try {
    return codec.encode(value).length
  } catch {
    return undefined
  }
}

const isPlain = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value))

const mapped = (fields: Fields, f: (value: unknown) => unknown): Fields =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, f(value)]))

const storable = (codec: Codec, value: unknown, depth: number): unknown => {
  if ((sizeOf(codec, value) ?? Infinity) <= MOST_CHARACTERS) return value
  const inner = (part: unknown): unknown => storable(codec, part, depth + 1)
  const fields = value instanceof Error ? { ...value, name: value.name, message: value.message } : value
  const parts = depth < MOST_DEPTH && isPlain(fields) ? mapped(fields, inner) : undefined
  return parts !== undefined && (sizeOf(codec, parts) ?? Infinity) <= MOST_CHARACTERS ? parts : show(value)
}

/** An `Error` becomes a plain object with its `name`, `message` and fields. Any other value that cannot be stored becomes text. */
export const storableFault = (codec: Codec, fault: Fields): Fields => mapped(fault, (cell) => storable(codec, cell, 0))
