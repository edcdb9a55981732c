/** From a leaf's stored values to those that a schema asks for, or without one to those that hold them exactly. */
import * as BigDecimal from "effect/BigDecimal"
import { parseFloat16 } from "hyparquet/src/convert.js"
import { messageOf, show, toText } from "../../../core/kernel.js"
import { Conventions, Notation } from "../../fields/notation.js"
import { type Kind, readerFor } from "../../fields/readers.js"
import { RawRecord } from "../../fields/record.js"
import { endsAsInstant, type Form, type Member } from "../schemas.js"
import { Misfit } from "../steps.js"
import { type Count, finerPart, millisOf, PER_MILLI, textOf } from "../times.js"
import { type Clock, MOST_DIGITS } from "../types.js"
import type { Raw } from "./encodings.js"
import { viewOf } from "./thrift.js"
import type { Leaf } from "./tree.js"

/** Gives a `Misfit` for a value that would change. One of another type than is asked for stays, for the schema to refuse. */
export type Convert = (raw: Raw) => unknown

export interface Context {
  /** The dates and timestamps that, without a schema, no `Date` can hold. */
  readonly keptAsText: ReadonlySet<Leaf>
  /** Is told the nanoseconds that a timestamp loses. */
  readonly onCut: (nanos: number) => void
  /** Is told of bytes that are copied or parsed, since a dictionary can give one value to many rows. */
  readonly onCopy: (bytes: number) => void
}

type Forms = ReadonlySet<Form>

const same: Convert = (raw) => raw

const takesNumber = (forms: Forms): boolean => forms.has("integer") || forms.has("number")

/** A double stands for the digits that it prints as. */
const decimalOf = (n: number): unknown => (Number.isFinite(n) ? BigDecimal.unsafeFromString(String(n)) : n)

const tooPrecise = (value: unknown, instead: string): Misfit =>
  new Misfit(`A number cannot hold ${toText(value)} exactly. Use ${instead}`, value)

const integerAs = (forms: Forms, isWide: boolean): ((count: Count) => unknown) => {
  if (forms.has("bigint") && (isWide || !takesNumber(forms))) return BigInt
  if (takesNumber(forms))
    return (count) => (Number.isSafeInteger(Number(count)) ? Number(count) : tooPrecise(count, "Schema.BigIntFromSelf"))
  if (forms.has("decimal")) return (count) => BigDecimal.make(BigInt(count), 0)
  if (forms.has("text")) return String
  return isWide ? BigInt : same
}

const floatAs = (forms: Forms): ((n: number) => unknown) => {
  if (takesNumber(forms)) return same
  if (forms.has("decimal")) return decimalOf
  return forms.has("bigint") ? (n) => (Number.isSafeInteger(n) ? BigInt(n) : n) : same
}

/** Two's complement, highest byte first. */
const unscaledOf = (raw: Raw): bigint => {
  if (!(raw instanceof Uint8Array)) return BigInt(raw)
  return raw.length === 0 ? 0n : BigInt.asIntN(raw.length * 8, BigInt(`0x${Buffer.from(raw).toString("hex")}`))
}

const decimalAs = (forms: Forms): ((decimal: BigDecimal.BigDecimal) => unknown) => {
  if (forms.has("decimal")) return (decimal) => decimal
  if (forms.has("bigint"))
    return (decimal) => (BigDecimal.isInteger(decimal) ? BigDecimal.scale(decimal, 0).value : decimal)
  if (takesNumber(forms)) {
    return (decimal) => {
      const n = Number(`${decimal.value}e-${decimal.scale}`)
      const isExact = Number.isFinite(n) && BigDecimal.equals(decimalOf(n) as BigDecimal.BigDecimal, decimal)
      return isExact ? n : tooPrecise(decimal, "Schema.BigDecimal")
    }
  }
  return forms.has("text") ? toText : (decimal) => decimal
}

const outOfRange = (count: Count, clock: Clock): Misfit => {
  const text = textOf(count, clock)
  const instead = text === undefined ? "Schema.BigIntFromSelf for its count" : "Schema.String"
  return new Misfit(`The ${clock.kind} ${text ?? count} is out of range. Use ${instead}`, text ?? count)
}

const clockAs = (leaf: Leaf, members: ReadonlyArray<Member>, forms: Forms, context: Context): Convert => {
  const clock = leaf.parsed as Clock
  const asText: Convert = (raw) => textOf(raw as Count, clock) ?? outOfRange(raw as Count, clock)
  const asDate = (raw: Raw): Date | Misfit => {
    const millis = millisOf(raw as Count, clock)
    if (Number.isNaN(millis)) return outOfRange(raw as Count, clock)
    const finer = finerPart(raw as Count, clock)
    if (finer !== 0) context.onCut((finer * PER_MILLI.ns) / PER_MILLI[clock.unit])
    return new Date(millis)
  }
  const instant = clock.kind === "time" ? undefined : members.find(endsAsInstant)
  if (instant !== undefined) {
    if (instant.form === "date") return asDate
    return (raw) => {
      const date = asDate(raw)
      return date instanceof Misfit ? date : instant.form === "text" ? date.toISOString() : date.getTime()
    }
  }
  if (forms.has("text")) return asText
  if (forms.has("bigint")) return BigInt as Convert
  return clock.kind === "time" || context.keptAsText.has(leaf) ? asText : asDate
}

const NOT_TEXT = "It is not UTF-8. To read its bytes, use Schema.Uint8ArrayFromSelf"

const READ_FROM_TEXT: ReadonlyArray<Form> = ["integer", "number", "bigint", "decimal", "date", "boolean"]

/** A field that takes no text reads it as strictly as it would in CSV. */
const textAs = (forms: Forms): ((text: string) => unknown) => {
  const kinds = READ_FROM_TEXT.filter((form) => forms.has(form)) as ReadonlyArray<Kind>
  if (forms.has("text") || kinds.length === 0) return same
  const [read, notation] = [readerFor(kinds), new Notation(new Conventions({ decimal: "." }), "")]
  return (text) =>
    read(
      RawRecord.of([text], () => false),
      0,
      notation
    ) ?? text
}

const NUMBER_IN_JSON = /"(?:[^"\\]|\\.)*"|(-?\d[\d.]*(?:[eE][+-]?\d+)?)/g

const parsedJson = (text: string): unknown => {
  try {
    const value: unknown = JSON.parse(text)
    for (const [, digits] of /[\d.]{16}|\d[eE]/.test(text) ? text.matchAll(NUMBER_IN_JSON) : []) {
      if (digits === undefined) continue
      const read = digits.length > MOST_DIGITS || /e[+-]?\d{4}/i.test(digits) ? NaN : decimalOf(Number(digits))
      if (!BigDecimal.isBigDecimal(read) || !BigDecimal.equals(read, BigDecimal.unsafeFromString(digits)))
        return new Misfit(`A number cannot hold ${show(digits)} exactly. Use Schema.String for the JSON`, text)
    }
    return value
  } catch (error) {
    return new Misfit(`It is not JSON: ${messageOf(error)}`, text)
  }
}

const uuidOf = (raw: Raw): string =>
  Buffer.from(raw as Uint8Array)
    .toString("hex")
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")

const intervalOf: Convert = (raw) => {
  const view = viewOf(raw as Uint8Array)
  return { months: view.getUint32(0, true), days: view.getUint32(4, true), milliseconds: view.getUint32(8, true) }
}

export const scalarReader = (
  leaf: Leaf,
  members: ReadonlyArray<Member>,
  context: Context
): { readonly asText: boolean; readonly convert: Convert } => {
  const { element, parsed } = leaf
  const forms: Forms = new Set(members.map(({ form }) => form))
  const stored = (convert: Convert) => ({ asText: false, convert })
  const fromText = (convert: (text: string) => unknown) => ({
    asText: true,
    convert: (raw: Raw) => (typeof raw === "string" ? convert(raw) : new Misfit(NOT_TEXT))
  })
  const copied = (raw: Raw): unknown => {
    const bytes = raw as Uint8Array
    context.onCopy(bytes.length)
    return forms.has("list") ? Array.from(bytes) : new Uint8Array(bytes)
  }
  switch (parsed.kind) {
    case "boolean":
      return stored(same)
    case "integer": {
      const as = integerAs(forms, parsed.bits === 64)
      if (parsed.isSigned) return stored(as as Convert)
      return stored((raw) => as(parsed.bits === 64 ? BigInt.asUintN(64, BigInt(raw as Count)) : (raw as number) >>> 0))
    }
    case "float":
    case "double": {
      const as = floatAs(forms)
      return stored(
        element.type === "FIXED_LEN_BYTE_ARRAY" ? (raw) => as(parseFloat16(raw as Uint8Array)!) : (as as Convert)
      )
    }
    case "decimal": {
      const as = decimalAs(forms)
      return stored((raw) =>
        raw instanceof Uint8Array && raw.length > MOST_DIGITS
          ? new Misfit(`The decimal has more than ${MOST_DIGITS} digits`)
          : as(BigDecimal.make(unscaledOf(raw), parsed.scale))
      )
    }
    case "date":
    case "time":
    case "timestamp":
      return stored(clockAs(leaf, members, forms, context))
    case "interval":
      return stored(intervalOf)
    case "uuid":
      return stored(forms.has("bytes") ? copied : uuidOf)
    case "bytes":
      return forms.has("text") && !forms.has("bytes") ? fromText(same) : stored(copied)
    case "text":
      return forms.has("bytes") && !forms.has("text") ? stored(copied) : fromText(textAs(forms))
    case "json":
      if (forms.size === 0 || forms.has("text")) return fromText(same)
      return fromText((text) => {
        context.onCopy(text.length)
        return parsedJson(text)
      })
  }
}
