/** Parquet's types by name, as `inspect` gives them and `write` takes them. */

export type Unit = "ms" | "us" | "ns"

export type Scalar =
  | "boolean"
  | `${"int" | "uint"}${8 | 16 | 32 | 64}`
  | "float"
  | "double"
  | `decimal(${number},${number})`
  | "date"
  | `${"time" | "timestamp"}(${Unit}${"" | ",utc"})`
  | "interval"
  | "text"
  | "json"
  | "uuid"
  | "bytes"

/** The type of a column in a file, such as `"int64"`, `"decimal(18,2)"`, `"timestamp(us,utc)"` or `{ list: "text" }`. */
export type Type =
  Scalar | { readonly list: Type } | { readonly struct: Types } | { readonly map: readonly [key: Type, value: Type] }

export type Types = { readonly [name: string]: Type }

export interface Clock {
  readonly kind: "date" | "time" | "timestamp"
  /** A date counts days, whatever this says. */
  readonly unit: Unit
  readonly isUtc: boolean
}

export type Parsed =
  | { readonly kind: "boolean" | "float" | "double" | "interval" | "text" | "json" | "uuid" | "bytes" }
  | { readonly kind: "integer"; readonly bits: number; readonly isSigned: boolean }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  | Clock

/** The most digits of a decimal. The widest in use have 76. */
export const MOST_DIGITS = 1000

/** How deep the groups of a file's schema may lie. A list or a map takes two levels. */
export const MOST_DEPTH = 64

const PLAIN = ["boolean", "float", "double", "interval", "text", "json", "uuid", "bytes"] as const

/** Gives `undefined` for what is no type's name. */
export const parse = (name: string): Parsed | undefined => {
  const plain = PLAIN.find((kind) => kind === name)
  if (plain !== undefined) return { kind: plain }
  if (name === "date") return { kind: "date", unit: "ms", isUtc: false }
  const integer = /^(u?)int(8|16|32|64)$/.exec(name)
  if (integer) return { kind: "integer", bits: Number(integer[2]), isSigned: integer[1] === "" }
  const clock = /^(time|timestamp)\((ms|us|ns)(,utc)?\)$/.exec(name)
  if (clock) return { kind: clock[1] as Clock["kind"], unit: clock[2] as Unit, isUtc: clock[3] !== undefined }
  const decimal = /^decimal\((\d+),(\d+)\)$/.exec(name)
  const [precision, scale] = [Number(decimal?.[1]), Number(decimal?.[2])]
  return precision >= 1 && precision <= MOST_DIGITS && scale <= precision
    ? { kind: "decimal", precision, scale }
    : undefined
}

export const clockName = ({ isUtc, kind, unit }: Clock): Scalar =>
  kind === "date" ? kind : `${kind}(${unit}${isUtc ? ",utc" : ""})`
