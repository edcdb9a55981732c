/** Reads a JSON string, number, boolean or null for the types that a schema allows in its place. */
import * as AST from "effect/SchemaAST"
import { isDateType, isDecimalType, ruleOf } from "../../core/kernel.js"
import { Column } from "../fields/binding.js"
import { Notation } from "../fields/notation.js"
import { unbounded } from "../fields/numbers.js"
import { emptyMeaning, type Kind, kindsOf, readerFor } from "../fields/readers.js"
import { inputOf, withoutTextReaders } from "../fields/textSchema.js"
import type { Problem } from "./flaws.js"
import { isLongInteger, jsonConventions, recordOf } from "./numerals.js"
import { Numeral } from "./json.js"

export type Scalar = null | boolean | number | string | Numeral

/** Why a value is not taken. */
export class Misfit {
  constructor(
    readonly reason: string,
    readonly kind: Problem["kind"] = "value"
  ) {}
}

export const isScalarType = (type: AST.AST): boolean => {
  const ast = inputOf(type)
  return (
    isDateType(ast) ||
    isDecimalType(ast) ||
    /^(String|Number|Boolean|BigInt|Undefined)Keyword$|^(Literal|Enums|TemplateLiteral)$/.test(ast._tag)
  )
}

export const NOUNS: Readonly<Record<Kind, string>> = {
  text: "a string",
  boolean: "true or false",
  integer: "a whole number",
  number: "a number",
  bigint: "a whole number",
  decimal: "a decimal number",
  date: "a date such as 2024-12-31 or 2024-12-31T23:59:00Z"
}

const jsonNotation = new Notation(jsonConventions, "")

export class ScalarReader {
  readonly kinds: ReadonlyArray<Kind>
  readonly empty: ReturnType<typeof emptyMeaning>
  /** Whether a type takes a value as it is. */
  private readonly takes: (value: unknown) => boolean
  /** CSV's reader, for a string that stands for another kind of value. */
  private readonly column: Column | undefined
  private readonly readText = readerFor(["text"])
  private readonly readNumeral: ReturnType<typeof readerFor> | undefined
  /** Whether the schema itself says that they come as strings, as `NumberFromString` does. */
  private readonly expectsStrings: boolean

  constructor(
    types: ReadonlyArray<AST.AST>,
    isOptional: boolean,
    readonly notation: Notation
  ) {
    const members = types.map(withoutTextReaders)
    const union = AST.Union.make(members)
    const rules = members.map((member) => ruleOf(inputOf(member)).accepts)
    const valued = members.filter((member) => emptyMeaning(member, false) === "none")
    this.takes = (value) => rules.some((accepts) => accepts(value))
    this.kinds = valued.length === 0 ? [] : kindsOf(AST.Union.make(valued))
    this.empty = emptyMeaning(union, isOptional)
    this.expectsStrings = types.some((type) => AST.isStringKeyword(inputOf(type)))
    const kinds = this.kinds.filter((kind) => kind !== "text")
    const numeric = kinds.filter((kind) => kind !== "date" && kind !== "boolean")
    this.column = kinds.length === 0 ? undefined : new Column("", 0, { kinds, empty: this.empty }, notation, undefined)
    this.readNumeral = numeric.length === 0 ? undefined : readerFor(numeric)
  }

  /** Gives `undefined` for no value, where the field may be left out; a `Misfit`; or `NO_SUCH_TYPE`. */
  read(json: Scalar, line: number): unknown {
    if (json === null) return this.empty === "none" ? NO_SUCH_TYPE : this.nothing
    if (typeof json === "string") return this.string(json, line)
    if (typeof json === "boolean") return this.kinds.includes("boolean") ? json : NO_SUCH_TYPE
    if (typeof json === "number" && this.takes(json)) return json
    return this.number(json, line)
  }

  private get nothing(): null | undefined {
    return this.empty === "null" ? null : undefined
  }

  private number(json: number | Numeral, line: number): unknown {
    const text = json instanceof Numeral ? json.text : String(json)
    const isLong = json instanceof Numeral && isLongInteger(json)
    if (isLong && this.takes(text)) {
      this.notation.report("has numbers too large for a double, which were kept as strings", line)
      return text
    }
    if (this.readNumeral !== undefined) {
      const value = this.readNumeral(recordOf(text), 0, jsonNotation)
      if (value !== undefined) return value
      if (!this.kinds.includes("integer") && !this.kinds.includes("number")) return NO_SUCH_TYPE
      return new Misfit(`A double cannot hold ${text.slice(0, 200)}. Use Schema.${isLong ? "BigInt" : "BigDecimal"}`)
    }
    return this.kinds.includes("date") ? this.converted(text, line) : NO_SUCH_TYPE
  }

  private string(text: string, line: number): unknown {
    const { missing, unguardFormulas } = this.notation.conventions.options
    if (this.empty !== "none" && missing?.includes(text)) return this.nothing
    if (this.takes(text)) return unguardFormulas ? this.readText(recordOf(text), 0, this.notation) : text
    // A string that is none of some literals is for Schema to refuse, which lists them.
    if (this.column === undefined) return this.kinds.includes("text") ? text : NO_SUCH_TYPE
    const value = this.converted(text, line)
    const hasJsonType = typeof value === "boolean" || (typeof value === "number" && unbounded(text) === undefined)
    if (hasJsonType && !this.expectsStrings)
      this.notation.report(`has strings, which were read as ${typeof value}s`, line)
    return value
  }

  private converted(text: string, line: number): unknown {
    const column = this.column!
    const record = recordOf(text)
    record.line = line
    const value = column.valueIn(record)
    if (typeof value !== "symbol") return value
    return new Misfit(
      column.reason,
      / may be .*\. Set `(decimal|dateOrder)`/.test(column.reason) ? "ambiguous" : "value"
    )
  }
}

/** What a reader gives for a value whose JSON type is not among its own. */
export const NO_SUCH_TYPE = Symbol()
