/** Reads a JSON string, number, boolean or null for the types that a schema allows in its place. */
import * as AST from "effect/SchemaAST"
import { ruleOf } from "../../core/kernel.js"
import { BAD, Column } from "../fields/column.js"
import type { Notation } from "../fields/notation.js"
import { canonical, toBigInt, toDecimal, unbounded } from "../fields/numbers.js"
import { emptyMeaning, type Kind, kindsOf, readerFor } from "../fields/readers.js"
import { inputOf, withoutTextReaders } from "../fields/textSchema.js"
import { described, type Problem } from "./flaws.js"
import { Numeral } from "./json.js"
import { isLongInteger } from "./numerals.js"
import { recordOf } from "./span.js"

type Scalar = null | boolean | number | string | Numeral

/** Why a value is not taken. */
export class Misfit {
  constructor(
    readonly reason: string,
    readonly kind: Problem["kind"] = "Value"
  ) {}
}

/** What a reader gives for a value whose JSON type is not among its own. */
export const NO_SUCH_TYPE = Symbol()

/** What it gives for a string that can be read in two ways, until other lines have been looked at. */
export const UNSETTLED = new Misfit("It can be read in two ways", "Ambiguous")

export const NOUNS: Readonly<Record<Kind, string>> = {
  text: "a string",
  boolean: "true or false",
  integer: "a whole number",
  number: "a number",
  bigint: "a whole number",
  decimal: "a decimal number",
  date: "a date such as 2024-12-31 or 2024-12-31T23:59:00Z"
}

const readText = readerFor(["text"])

/** The kinds of values that some scalar types take, besides null. */
export const kindsIn = (types: ReadonlyArray<AST.AST>): ReadonlyArray<Kind> => {
  const valued = types.map(withoutTextReaders).filter((type) => emptyMeaning(type, false) === "none")
  return valued.length === 0 ? [] : kindsOf(AST.Union.make(valued))
}

export class ScalarReader {
  readonly kinds: ReadonlyArray<Kind>
  private readonly empty: ReturnType<typeof emptyMeaning>
  /** Whether a type takes a value as it is. */
  private readonly takes: (value: unknown) => boolean
  /** CSV's reader, for a string that stands for another kind of value. */
  private readonly column: Column | undefined
  /** Whether the schema itself says that they come as strings, as `NumberFromString` does. */
  private readonly expectsStrings: boolean

  constructor(
    types: ReadonlyArray<AST.AST>,
    isOptional: boolean,
    private readonly notation: Notation,
    private readonly isSettled: () => boolean
  ) {
    const members = types.map(withoutTextReaders)
    const rules = members.map((member) => ruleOf(inputOf(member)).accepts)
    this.takes = (value) => rules.some((accepts) => accepts(value))
    this.kinds = kindsIn(types)
    this.empty = emptyMeaning(AST.Union.make(members), isOptional)
    this.expectsStrings = types.some((type) => AST.isStringKeyword(inputOf(type)))
    const kinds = this.kinds.filter((kind) => kind !== "text")
    this.column = kinds.length === 0 ? undefined : new Column("", 0, { kinds, empty: this.empty }, notation, undefined)
  }

  /** Gives a value; `undefined` for none, where the field may be left out; a `Misfit`; or `NO_SUCH_TYPE`. */
  read(json: Scalar, line: number): unknown {
    if (json === null) return this.empty === "none" ? NO_SUCH_TYPE : this.nothing
    if (typeof json === "boolean") return this.kinds.includes("boolean") ? json : NO_SUCH_TYPE
    const { missing } = this.notation.conventions.options
    if (this.empty !== "none" && missing?.includes(json instanceof Numeral ? json.text : String(json)))
      return this.nothing
    if (typeof json === "string") return this.string(json, line)
    return typeof json === "number" && this.takes(json) ? json : this.number(json, line)
  }

  /** Takes a string as evidence of the notation. */
  observe(text: string): void {
    if (!this.takes(text)) this.column?.observe(recordOf(text))
  }

  private get nothing(): null | undefined {
    return this.empty === "null" ? null : undefined
  }

  /** JSON's numbers have one notation, whatever the options say of strings. */
  private number(json: number | Numeral, line: number): unknown {
    const { kinds, notation } = this
    const text = json instanceof Numeral ? json.text : String(json)
    const isLong = json instanceof Numeral && isLongInteger(json)
    if (isLong && this.takes(text)) {
      notation.report("has numbers too large for a double, which were kept as strings", line)
      return text
    }
    const spelt = canonical(text, ".")
    for (const kind of kinds) {
      const value = spelt === undefined ? undefined : this.numberAs(kind, spelt, line)
      if (value !== undefined) return value
    }
    if (kinds.includes("integer") || kinds.includes("number"))
      return new Misfit(`A double cannot hold ${described(json)}. Use Schema.${isLong ? "BigInt" : "BigDecimal"}`)
    return kinds.includes("date") ? this.countedDate(json, text, line) : NO_SUCH_TYPE
  }

  private numberAs(kind: Kind, spelt: string, line: number): unknown {
    if (kind === "integer" || kind === "number") return this.notation.double(spelt, line)
    if (kind === "decimal") return toDecimal(spelt)
    if (kind !== "bigint") return undefined
    const isSmall = spelt.length <= 15 && Number(spelt) !== 0 && Number.isSafeInteger(Number(spelt))
    return toBigInt(isSmall ? String(Number(spelt)) : spelt)
  }

  private countedDate(json: number | Numeral, text: string, line: number): Date | Misfit {
    const { notation } = this
    const { numericDates } = notation.conventions.options
    // With an exponent, a mark cannot be taken for that of thousands.
    const beyondDoubt = text.replace(".", notation.decimal ?? ".") + (/e/i.test(text) ? "" : "e0")
    const time = numericDates === undefined ? NaN : notation.time(recordOf(beyondDoubt, line), 0)
    if (!Number.isNaN(time)) return new Date(time)
    const advice =
      numericDates === undefined
        ? 'If it is a count of time, set `numericDates` to "seconds", "milliseconds" or "excel"'
        : `It is no date with \`numericDates\` set to "${numericDates}"`
    return new Misfit(`Expected ${NOUNS.date}, not ${described(json)}. ${advice}`)
  }

  private string(text: string, line: number): unknown {
    const { column, notation } = this
    if (this.takes(text))
      return notation.conventions.options.unguardFormulas ? readText(recordOf(text), 0, notation) : text
    // A string that is none of some literals is for Schema to refuse, which lists them.
    if (column === undefined) return this.kinds.includes("text") ? text : NO_SUCH_TYPE
    const record = recordOf(text, line)
    const isOpen = column.isNumeric ? notation.decimal === undefined : notation.dateOrder === undefined
    if (isOpen && !this.isSettled()) {
      column.observe(record)
      if (notation.isUnclear || notation.marks.unclear !== undefined) return UNSETTLED
    }
    const value = column.valueIn(record)
    if (value === BAD) return new Misfit(column.reason, column.isAmbiguous ? "Ambiguous" : "Value")
    const hasJsonType = typeof value === "boolean" || (typeof value === "number" && unbounded(text) === undefined)
    if (hasJsonType && !this.expectsStrings) notation.report(`has strings, which were read as ${typeof value}s`, line)
    return value
  }
}
