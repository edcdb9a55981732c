/** The readers of fields, and the choice among them that a schema makes. */
import * as AST from "effect/SchemaAST"
import { isDateType, isDecimalType, show } from "../../core/kernel.js"
import { amountOf } from "./amounts.js"
import type { Notation } from "./notation.js"
import { notationOf, toBigInt, toDecimal, unbounded } from "./numbers.js"
import type { RawRecord } from "./record.js"
import { inputOf } from "./textSchema.js"

/** Gives `undefined` for a field that it does not take. */
type Read = (record: RawRecord, field: number, notation: Notation) => unknown

export type Kind = "text" | "boolean" | "integer" | "number" | "bigint" | "decimal" | "date"

const spellings = (value: boolean, words: string): ReadonlyArray<[string, boolean]> =>
  words.split(" ").map((word) => [word, value])

const BOOLEANS: ReadonlyMap<string, boolean> = new Map([
  ...spellings(true, "true t yes y 1 on wahr ja vrai oui verdadero sí si vero"),
  ...spellings(false, "false f no n 0 off falsch nein faux non falso")
])

/** Text that a spreadsheet would run, behind any number of guards. */
export const FORMULA = /^'*[=+\-@\t\r]/

const readText: Read = (record, field, { conventions }) => {
  const text = record.text(field)
  return conventions.options.unguardFormulas && text[0] === "'" && FORMULA.test(text) ? text.slice(1) : text
}

type Convert = (spelt: string, notation: Notation, line: number) => unknown

const exactly =
  (whole: boolean, convert: Convert, method: "spell" | "spellAmount" = "spell"): Read =>
  (record, field, notation) => {
    const spelt = notation[method](record.text(field), whole)
    return spelt === undefined ? undefined : convert(spelt, notation, record.line)
  }

const asDouble: Convert = (spelt, notation, line) => notation.double(spelt, line)

const double = (whole: boolean): Read => {
  const slowly = exactly(whole, asDouble)
  return (record, field, notation) => {
    const n = notation.quickNumber(record, field)
    return n === n ? n : (slowly(record, field, notation) ?? unbounded(record.text(field)))
  }
}

/** For numbers with a currency or a percent sign. */
const AMOUNTS: Readonly<Partial<Record<Kind, Read>>> = {
  integer: exactly(true, asDouble, "spellAmount"),
  number: exactly(false, asDouble, "spellAmount"),
  bigint: exactly(true, toBigInt, "spellAmount"),
  decimal: exactly(false, toDecimal, "spellAmount")
}

const READERS: Readonly<Record<Kind, { readonly read: Read; readonly expected: string }>> = {
  text: { read: readText, expected: "text" },
  boolean: {
    read: (record, field) => BOOLEANS.get(record.text(field).trim().toLowerCase()),
    expected: "true or false"
  },
  integer: { read: double(true), expected: "a whole number that a double can hold" },
  number: { read: double(false), expected: "a number that a double can hold" },
  bigint: { read: exactly(true, toBigInt), expected: "a whole number" },
  decimal: { read: exactly(false, toDecimal), expected: "a decimal number" },
  date: {
    read: (record, field, notation) => {
      const time = notation.time(record, field)
      return time === time ? new Date(time) : undefined
    },
    expected: "a date such as 2024-12-31 or 2024-12-31T23:59:00Z"
  }
}

const isInteger = (ast: AST.AST): boolean =>
  AST.isRefinement(ast) &&
  (ast.annotations[AST.SchemaIdAnnotationId] === Symbol.for("effect/SchemaId/Int") || isInteger(ast.from))

const kindOf = (type: AST.AST): Kind | undefined => {
  const ast = inputOf(type)
  if (AST.isNumberKeyword(ast)) return isInteger(type) ? "integer" : "number"
  if (AST.isBigIntKeyword(ast)) return "bigint"
  if (AST.isBooleanKeyword(ast)) return "boolean"
  if (isDateType(ast)) return "date"
  if (isDecimalType(ast)) return "decimal"
  const literal = AST.isLiteral(ast)
    ? ast.literal
    : AST.isEnums(ast)
      ? ast.enums[0]?.[1]
      : AST.isUndefinedKeyword(ast)
        ? null
        : ""
  return literal === null ? undefined : typeof literal === "string" ? "text" : (typeof literal as Kind)
}

const membersOf = (ast: AST.AST): ReadonlyArray<AST.AST> => {
  const input = inputOf(ast)
  return AST.isUnion(input) ? input.types.flatMap(membersOf) : [ast]
}

/** The kinds that a type takes, in the order to try them: `1` is a number before it is true, and text takes anything. */
export const kindsOf = (type: AST.AST): ReadonlyArray<Kind> => {
  const lateness = (kind: Kind): number => (kind === "text" ? 2 : kind === "boolean" ? 1 : 0)
  const kinds = [...new Set(membersOf(type).flatMap((member) => kindOf(member) ?? []))]
  return kinds.length === 0 ? ["text"] : kinds.sort((a, b) => lateness(a) - lateness(b))
}

const plainReaderFor = (kinds: ReadonlyArray<Kind>): Read => {
  if (kinds.length === 1) return READERS[kinds[0]!].read
  const takesText = kinds.includes("text")
  return (record, field, notation) => {
    if (takesText && record.isQuoted(field)) return readText(record, field, notation)
    for (const kind of kinds) {
      // Beside text, only the two words themselves are booleans.
      if (kind === "boolean" && takesText && !/^(true|false)$/i.test(record.text(field))) continue
      const value = READERS[kind].read(record, field, notation)
      if (value !== undefined || notation.doubt !== undefined) return value
    }
    return undefined
  }
}

/** With `takesAmounts`, `$5` is a number. A column that takes text keeps it as text. */
export const readerFor = (kinds: ReadonlyArray<Kind>, takesAmounts = !kinds.includes("text")): Read => {
  const read = plainReaderFor(kinds)
  const readAmount = takesAmounts ? kinds.map((kind) => AMOUNTS[kind]).find(Boolean) : undefined
  if (readAmount === undefined) return read
  return (record, field, notation) => read(record, field, notation) ?? readAmount(record, field, notation)
}

/** What a missing value is to a type: null, a field left out, or nothing that it takes. */
export const emptyMeaning = (type: AST.AST, isOptional: boolean): "null" | "absent" | "none" => {
  const members = membersOf(type).map(inputOf)
  if (members.some((member) => AST.isLiteral(member) && member.literal === null)) return "null"
  return isOptional || members.some(AST.isUndefinedKeyword) ? "absent" : "none"
}

const dateHint = (found: string, { conventions, dateOrder }: Notation): string => {
  const { numericDates } = conventions.options
  if (notationOf(found) !== undefined) {
    return numericDates === undefined
      ? '. If it is a count of time, set `numericDates` to "seconds", "milliseconds" or "excel"'
      : `. It is no date with \`numericDates\` set to "${numericDates}"`
  }
  if (!/^\d\d?[/.-]/.test(found)) return ""
  const first = conventions.dateStyle.isYearFirst ? "year" : dateOrder && (dateOrder === "dmy" ? "day" : "month")
  if (first !== undefined) return `. The column has the ${first} first; if not, set \`dateOrder\``
  return /^\d\d\D\d\d?\D\d\d?(?!\d)/.test(found) ? '. If the year comes first, set `dateOrder` to "ymd"' : ""
}

const numberHint = (found: string, { decimal }: Notation): string => {
  const number = amountOf(found)?.number ?? found
  return decimal && /^[-+\d.,]+$/.test(number) && /[.,]/.test(number)
    ? `. The column's decimal mark is "${decimal}"; if not, set \`decimal\``
    : ""
}

export const mismatch = (kinds: ReadonlyArray<Kind>, found: string, notation: Notation): string => {
  const expected = `Expected ${kinds.map((kind) => READERS[kind].expected).join(", or ")}`
  if (found === "" || notation.conventions.otherMarks.has(found)) {
    return `${expected}, but ${found === "" ? "the field is empty" : `${show(found)} marks no value`}. If it may be missing, use Schema.NullOr`
  }
  const hint = kinds.includes("date") ? dateHint(found, notation) : numberHint(found, notation)
  return `${expected}, not ${show(found)}${hint}`
}
