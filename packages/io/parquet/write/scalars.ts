/** For each type: how a file declares it, and how a value becomes what is stored, if it does so unchanged. */
import * as BigDecimal from "effect/BigDecimal"
import * as Predicate from "effect/Predicate"
import type { ColumnEncoder } from "hyparquet-writer/src/types.js"
import { countOf, DAY_MILLIS, PER_MILLI } from "../times.js"
import type { Clock, Parsed } from "../types.js"

/** The writer may have another version of hyparquet than the reader. */
export type SchemaElement = ColumnEncoder["element"]

export type Stored = boolean | number | bigint | string | Uint8Array

export interface Encoder {
  readonly element: Omit<SchemaElement, "name">
  /** Gives `undefined` for a value that the type cannot hold exactly. */
  readonly store: (value: unknown) => Stored | undefined
}

/** A double stands for the digits that it prints as. */
export const decimalOf = (value: unknown): BigDecimal.BigDecimal | undefined => {
  if (BigDecimal.isBigDecimal(value)) return value
  if (typeof value === "bigint") return BigDecimal.make(value, 0)
  return Number.isFinite(value) && !Object.is(value, -0) ? BigDecimal.unsafeFromString(String(value)) : undefined
}

const integer = (bits: number, isSigned: boolean): Encoder => {
  const [least, beyond] = isSigned ? [-(2 ** (bits - 1)), 2 ** (bits - 1)] : [0, 2 ** bits]
  return {
    element: {
      type: bits === 64 ? "INT64" : "INT32",
      converted_type: `${isSigned ? "" : "U"}INT_${bits as 8 | 16 | 32 | 64}`
    },
    store: (value) => {
      if (typeof value !== "bigint" && (!Number.isSafeInteger(value) || Object.is(value, -0))) return undefined
      const whole = value as number | bigint
      return whole < least || whole >= beyond ? undefined : bits === 64 ? BigInt(whole) : Number(whole)
    }
  }
}

const decimal = (precision: number, scale: number): Encoder => {
  const beyond = 10n ** BigInt(precision)
  const length = Math.ceil((beyond.toString(2).length + 1) / 8)
  return {
    element: {
      ...(precision <= 18
        ? { type: precision <= 9 ? "INT32" : "INT64" }
        : { type: "FIXED_LEN_BYTE_ARRAY", type_length: length }),
      converted_type: "DECIMAL",
      logical_type: { type: "DECIMAL", precision, scale },
      precision,
      scale
    },
    store: (value) => {
      const given = decimalOf(value)
      const exact = given === undefined || given.scale === scale ? given : BigDecimal.normalize(given)
      if (exact === undefined || exact.scale > scale || -exact.scale > precision) return undefined
      const unscaled = BigDecimal.scale(exact, scale).value
      return unscaled > -beyond && unscaled < beyond ? unscaled : undefined
    }
  }
}

const UNITS = { ms: "MILLIS", us: "MICROS", ns: "NANOS" } as const

/** It takes a `Date`, ISO text, or a bigint that counts its unit. */
const clocked = (clock: Clock): Encoder => {
  const { isUtc: isAdjustedToUTC, kind, unit } = clock
  const bits = kind === "date" || (kind === "time" && unit === "ms") ? 32 : 64
  const perMilli = BigInt(PER_MILLI[unit])
  const countIn = (value: unknown): bigint | undefined => {
    if (typeof value === "bigint") return value
    if (typeof value === "string") return countOf(value, clock)
    if (!(value instanceof Date) || kind === "time") return undefined
    const count = kind === "date" ? value.getTime() / DAY_MILLIS : value.getTime()
    return Number.isInteger(count) ? BigInt(count) * perMilli : undefined
  }
  return {
    element: {
      type: bits === 32 ? "INT32" : "INT64",
      ...(kind === "date"
        ? { converted_type: "DATE", logical_type: { type: "DATE" } }
        : { logical_type: { type: kind === "time" ? "TIME" : "TIMESTAMP", isAdjustedToUTC, unit: UNITS[unit] } })
    },
    store: (value) => {
      const count = countIn(value)
      if (count === undefined || BigInt.asIntN(bits, count) !== count) return undefined
      if (kind === "time" && (count < 0n || count > BigInt(DAY_MILLIS) * perMilli)) return undefined
      return bits === 32 ? Number(count) : count
    }
  }
}

const double = (value: unknown): number | undefined => {
  if (typeof value === "number") return value
  return typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : undefined
}

/** UTF-8 has no form for half of a surrogate pair. */
const text = (value: unknown): string | undefined =>
  typeof value === "string" && value.isWellFormed() ? value : undefined

const isJson = (value: unknown, depth: number): boolean => {
  if (typeof value !== "object")
    return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)
  if (value === null) return true
  const isPlain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype
  return isPlain && depth < 1000 && Object.values(value).every((part) => isJson(part, depth + 1))
}

const json = (value: unknown): string | undefined => {
  if (typeof value !== "string") return isJson(value, 0) ? JSON.stringify(value) : undefined
  try {
    JSON.parse(value)
    return text(value)
  } catch {
    return undefined
  }
}

const uuid = (value: unknown): Uint8Array | undefined =>
  typeof value === "string" && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value)
    ? new Uint8Array(Buffer.from(value.replaceAll("-", ""), "hex"))
    : undefined

const interval = (value: unknown): Uint8Array | undefined => {
  if (!Predicate.isRecord(value) || Object.keys(value).length !== 3) return undefined
  const parts = [value["months"], value["days"], value["milliseconds"]]
  const fits = parts.every((part) => typeof part === "number" && part >>> 0 === part)
  return fits ? new Uint8Array(Uint32Array.from(parts as Array<number>).buffer) : undefined
}

const PLAIN = {
  boolean: { element: { type: "BOOLEAN" }, store: (value) => (typeof value === "boolean" ? value : undefined) },
  float: {
    element: { type: "FLOAT" },
    store: (value) => (typeof value === "number" && Object.is(Math.fround(value), value) ? value : undefined)
  },
  double: { element: { type: "DOUBLE" }, store: double },
  text: { element: { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } }, store: text },
  json: { element: { type: "BYTE_ARRAY", converted_type: "JSON", logical_type: { type: "JSON" } }, store: json },
  uuid: { element: { type: "FIXED_LEN_BYTE_ARRAY", type_length: 16, logical_type: { type: "UUID" } }, store: uuid },
  interval: { element: { type: "FIXED_LEN_BYTE_ARRAY", type_length: 12, converted_type: "INTERVAL" }, store: interval },
  bytes: {
    element: { type: "BYTE_ARRAY" },
    store: (value) => (value instanceof Uint8Array ? new Uint8Array(value) : undefined)
  }
} satisfies Record<string, Encoder>

export const encoderOf = (type: Parsed): Encoder => {
  if (type.kind === "integer") return integer(type.bits, type.isSigned)
  if (type.kind === "decimal") return decimal(type.precision, type.scale)
  return "unit" in type ? clocked(type) : PLAIN[type.kind]
}
