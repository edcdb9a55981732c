/** From the text of a PostgreSQL value to what a field of a schema takes, exactly or not at all. */
import * as BigDecimal from "effect/BigDecimal"
import * as Option from "effect/Option"
import * as AST from "effect/SchemaAST"
import { isDateType, isDecimalType, show } from "../../core/kernel.js"
import { inputOf } from "../../io/kernel.js"
import type { Type } from "./catalog.js"

/** It throws an `Error` that says why a value does not fit. */
export type Decode = (text: string) => unknown

/** Is told of a time that has digits beyond its milliseconds. */
export type OnCut = (text: string) => void

type Family = "integer" | "int8" | "float" | "numeric" | "boolean" | "time" | "bytes" | "json" | "text"

const FAMILIES = new Map(
  Object.entries({
    integer: ["int2", "int4", "oid"],
    int8: ["int8"],
    float: ["float4", "float8"],
    numeric: ["numeric"],
    boolean: ["bool"],
    time: ["date", "timestamp", "timestamptz"],
    bytes: ["bytea"],
    json: ["json", "jsonb"]
  }).flatMap(([family, names]) => names.map((name) => [name, family as Family] as const))
)

const refuse = (reason: string): never => {
  throw new Error(reason)
}

const asText: Decode = (text) => text

const decimal = (text: string): BigDecimal.BigDecimal =>
  Option.getOrElse(BigDecimal.fromString(text), () =>
    refuse(`${text} is no decimal. To take it, use Schema.Number or Schema.String`)
  )

/** Up to 15 digits, every decimal has a double of its own. */
const exactNumber = (text: string): number => {
  const number = Number(text)
  const isExact =
    text.length <= 15 || (Number.isFinite(number) && BigDecimal.equals(decimal(text), decimal(String(number))))
  return isExact ? number : refuse(`A number cannot hold ${text} exactly. Use Schema.BigInt or Schema.BigDecimal`)
}

const bigint = (text: string): bigint =>
  /^-?\d+(\.0*)?$/.test(text)
    ? BigInt(text.split(".")[0]!)
    : refuse(`${text} is no whole number. Use Schema.BigDecimal`)

const TIME = /^(\d{4,})-(\d\d)-(\d\d)(?: (\d\d):(\d\d):(\d\d)(?:\.(\d{1,3})(\d*))?(?:\+00)?)?( BC)?$/

/** The connection's zone is UTC, and a time without a zone is taken to be in it. */
const time =
  (onCut: OnCut): Decode =>
  (text) => {
    const parts = TIME.exec(text)
    const [, year, month, day, hour = 0, minute = 0, second = 0, millis = "", finer, era] = parts ?? []
    const date = new Date(Date.UTC(2000, +month! - 1, +day!, +hour, +minute, +second, +millis.padEnd(3, "0")))
    date.setUTCFullYear(era === undefined ? +year! : 1 - +year!)
    if (finer) onCut(text)
    return Number.isNaN(date.getTime()) ? refuse(`A Date cannot hold ${show(text)}. Use Schema.String`) : date
  }

const bytes: Decode = (text) => new Uint8Array(Buffer.from(text.slice(2), "hex"))

/** The items of an array's text, as nested lists. */
const itemsOf = (text: string, delimiter: string): Array<unknown> => {
  const stack: Array<Array<unknown>> = [[]]
  for (let at = text.indexOf("{"); at < text.length; at++) {
    const character = text[at]
    if (character === "{") stack.push([])
    else if (character === "}") stack.at(-2)!.push(stack.pop())
    else if (character === '"') {
      const start = ++at
      while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1
      stack.at(-1)!.push(text.slice(start, at).replace(/\\(.)/gs, "$1"))
    } else if (character !== delimiter) {
      const start = at
      while (text[at + 1] !== delimiter && text[at + 1] !== "}") at++
      const item = text.slice(start, at + 1)
      stack.at(-1)!.push(item === "NULL" ? null : item)
    }
  }
  return stack[0]![0] as Array<unknown>
}

const array = (delimiter: string, decode: Decode): Decode => {
  const each = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(each) : item === null ? null : decode(item as string)
  return (text) => each(itemsOf(text, delimiter))
}

const naturally = (family: Family, onCut: OnCut): Decode =>
  ({
    integer: Number,
    int8: BigInt,
    float: Number,
    numeric: decimal,
    boolean: (text: string) => text === "t",
    time: time(onCut),
    bytes,
    json: JSON.parse as Decode,
    text: asText
  })[family]

const membersOf = (type: AST.AST): ReadonlyArray<AST.AST> => {
  const input = inputOf(type)
  if (AST.isUnion(input)) return input.types.flatMap(membersOf)
  return AST.isUndefinedKeyword(input) || (AST.isLiteral(input) && input.literal === null) ? [] : [input]
}

/** What `typeof` gives for the values of a primitive type. */
const primitiveOf = (ast: AST.AST): string | undefined => {
  if (AST.isLiteral(ast)) return typeof ast.literal
  if (AST.isEnums(ast)) return typeof ast.enums[0]?.[1]
  return AST.isTemplateLiteral(ast)
    ? "string"
    : /^(String|Number|BigInt|Boolean)Keyword$/.exec(ast._tag)?.[1]!.toLowerCase()
}

const into = (ast: AST.AST, type: Type, onCut: OnCut): Decode | undefined => {
  const family = FAMILIES.get(type.name) ?? "text"
  const primitive = primitiveOf(ast)
  if (primitive === "string") return asText
  if (type.item !== undefined) {
    const isAny = AST.isUnknownKeyword(ast) || AST.isAnyKeyword(ast)
    let item: AST.AST | undefined = isAny ? ast : undefined
    for (let level = ast; AST.isTupleType(level) && level.rest.length === 1; level = membersOf(item)[0] ?? item)
      item = level.rest[0]!.type
    const decode = item && decoderOf(type.item, item, onCut)
    return decode && array(type.item.delimiter, decode)
  }
  if (family === "json" || AST.isUnknownKeyword(ast) || AST.isAnyKeyword(ast)) return naturally(family, onCut)
  const isNumeric = family === "integer" || family === "int8" || family === "numeric" || family === "float"
  if (primitive === "number")
    return !isNumeric ? undefined : family === "integer" || family === "float" ? Number : exactNumber
  if (primitive === "bigint") return isNumeric ? bigint : undefined
  if (isDecimalType(ast)) return isNumeric ? decimal : undefined
  const wanted =
    primitive === "boolean" ? "boolean" : isDateType(ast) ? "time" : AST.isDeclaration(ast) ? "bytes" : undefined
  return family === wanted ? naturally(family, onCut) : undefined
}

/** Undefined if the field can take no value of the type. Text takes any, as the server spells it. */
export const decoderOf = (type: Type, field: AST.AST, onCut: OnCut): Decode | undefined =>
  membersOf(field)
    .toSorted((a, b) => +(primitiveOf(a) === "string") - +(primitiveOf(b) === "string"))
    .map((member) => into(member, type, onCut))
    .find((decode) => decode !== undefined)
