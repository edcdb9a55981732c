/** Chooses how a field's text becomes the value that its schema takes in. */
import * as AST from "effect/SchemaAST"
import { isDateType, isDecimalType, show } from "../../core/kernel.js"
import { readDate } from "./dates.js"
import { readBigInt, readDecimal, readNumber } from "./numbers.js"
import { inputOf } from "./textSchema.js"
import type { Tokenizer } from "./tokenizer.js"

export interface FieldReader {
  /** Gives `undefined` for a field that it does not take. */
  readonly read: (tokens: Tokenizer, field: number) => unknown
  readonly expected: string
}

export const text: FieldReader = { read: (tokens, field) => tokens.text(field), expected: "text" }

const booleans = new Map([
  ["true", true],
  ["false", false]
])

const readers = {
  string: text,
  number: { read: readNumber, expected: "a number that a double can hold" },
  bigint: { read: readBigInt, expected: "a whole number" },
  boolean: { read: (tokens, field) => booleans.get(tokens.text(field).toLowerCase()), expected: "true or false" },
  decimal: { read: readDecimal, expected: "a decimal number" },
  date: { read: readDate, expected: "a date such as 2024-12-31 or 2024-12-31T23:59:00Z" }
} satisfies Record<string, FieldReader>

const readerOf = (ast: AST.AST): FieldReader | undefined => {
  if (AST.isNumberKeyword(ast)) return readers.number
  if (AST.isBigIntKeyword(ast)) return readers.bigint
  if (AST.isBooleanKeyword(ast)) return readers.boolean
  if (isDateType(ast)) return readers.date
  if (isDecimalType(ast)) return readers.decimal
  if (AST.isLiteral(ast)) return ast.literal === null ? undefined : readers[typeof ast.literal as "string"]
  if (AST.isEnums(ast)) return ast.enums.every(([, value]) => typeof value === "number") ? readers.number : text
  return AST.isUndefinedKeyword(ast) ? undefined : text
}

const membersOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  const input = inputOf(ast)
  return AST.isUnion(input) ? input.types.flatMap(membersOf) : [input]
}

/** In a union, the first member that takes the field wins. Text takes any, so it goes last. */
export const fieldReader = (ast: AST.AST): FieldReader => {
  const found = new Set(membersOf(ast).flatMap((member) => readerOf(member) ?? []))
  const all = [...found].sort((a, b) => Number(a === text) - Number(b === text))
  if (all.length < 2) return all[0] ?? text
  return {
    read: (tokens, field) => all.reduce<unknown>((value, { read }) => value ?? read(tokens, field), undefined),
    expected: all.map(({ expected }) => expected).join(", or ")
  }
}

/** What an empty field is to a schema: null, a field left out, or text like any other. */
export const emptyMeaning = ({ isOptional, type }: AST.PropertySignature): "null" | "absent" | "text" => {
  const members = membersOf(type)
  if (members.some((member) => AST.isLiteral(member) && member.literal === null)) return "null"
  return isOptional || members.some(AST.isUndefinedKeyword) ? "absent" : "text"
}

export const mismatch = ({ expected }: FieldReader, found: string): string =>
  found === ""
    ? `Expected ${expected}, but the field is empty. If it may be, use Schema.NullOr`
    : `Expected ${expected}, not ${show(found)}`
