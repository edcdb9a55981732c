/** A schema bound to the fields of records: each is read and checked, and together they make a row. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import {
  isDateType,
  issueText,
  isValidDateType,
  type Rule,
  ruleOf,
  shapeOf,
  show,
  valueList
} from "../../core/kernel.js"
import { CsvError, type Flaw } from "../errors.js"
import { isoDate } from "./dates.js"
import { utc } from "./locale.js"
import { type Conventions, Notation } from "./notation.js"
import { emptyMeaning, type Kind, kindsOf, mismatch, readerFor } from "./readers.js"
import type { RawRecord } from "./record.js"
import { RecentTexts } from "./texts.js"
import { inputOf, transforms, withoutTextReaders } from "./textSchema.js"

export interface Wanted {
  readonly name: string
  readonly type: AST.AST
  readonly isOptional: boolean
}

/** A row schema as text needs it. */
export interface Target {
  readonly ast: AST.AST
  readonly wanted: ReadonlyArray<Wanted>
  readonly isTuple: boolean
}

export const targetOf = (schema: AST.AST): Target => {
  const ast = withoutTextReaders(schema)
  const input = inputOf(ast)
  if (AST.isTupleType(input) && input.rest.length === 0) {
    return {
      ast,
      isTuple: true,
      wanted: input.elements.map(({ isOptional, type }, i) => ({ name: String(i), type, isOptional }))
    }
  }
  if (AST.isTypeLiteral(input) && input.indexSignatures.length === 0) {
    const wanted = input.propertySignatures.map(({ isOptional, name, type }) => ({
      name: String(name),
      type,
      isOptional
    }))
    return { ast, isTuple: false, wanted }
  }
  throw new CsvError({
    reason: `A row schema must be a Schema.Struct, a Schema.Class or a Schema.Tuple, not ${String(input)}`
  })
}

type Plain = "text" | "number" | "integer" | "date"

const plainKindOf = (type: AST.AST, { options }: Conventions): Plain | undefined => {
  if (type === Schema.Int.ast) return "integer"
  if (type === Schema.Number.ast) return "number"
  if (type === Schema.String.ast) return options.unguardFormulas ? undefined : "text"
  return isDateType(type) || isValidDateType(type) ? "date" : undefined
}

/** What a column gives for a field that it does not take. */
const BAD = Symbol()

export class Column {
  readonly kinds: ReadonlyArray<Kind>
  readonly notation: Notation
  private readonly read: ReturnType<typeof readerFor>
  /** What it gives for a missing value; `BAD` if it takes none. */
  private readonly empty: null | undefined | typeof BAD
  private readonly marks: ReadonlySet<string>
  private readonly takesText: boolean
  private readonly texts = new RecentTexts()
  /** Why the last bad field was. */
  reason = ""

  constructor(
    readonly name: string,
    /** Its place in a record, or -1. */
    readonly field: number,
    type: {
      readonly kinds: ReadonlyArray<Kind>
      readonly empty: ReturnType<typeof emptyMeaning>
      readonly marks?: ReadonlySet<string>
    },
    notation: Notation,
    private readonly rule: Rule | undefined,
    /** Its kind, if it takes every value of that, and nothing else. */
    private readonly plain?: Plain
  ) {
    this.kinds = type.kinds
    this.notation = notation
    this.read = readerFor(type.kinds)
    this.empty = type.empty === "null" ? null : type.empty === "absent" ? undefined : BAD
    this.takesText = type.kinds.includes("text")
    this.marks = type.marks ?? (this.takesText ? notation.conventions.textMarks : notation.conventions.otherMarks)
  }

  get isNumeric(): boolean {
    return this.kinds.some((kind) => kind !== "text" && kind !== "boolean" && kind !== "date")
  }

  /** Takes a record as evidence of the column's notation. */
  observe(record: RawRecord): void {
    const { field, notation } = this
    if (field < 0 || record.isEmpty(field)) return
    if (this.isNumeric) notation.observeNumber(record.text(field))
    if (this.kinds.includes("date") && Number.isNaN(isoDate(record, field, utc)))
      notation.observeDate(record.text(field))
  }

  valueIn(record: RawRecord): unknown {
    const { empty, field } = this
    if (field < 0) return undefined
    // The commonest columns, without a call through `read` and `rule`: those have too many targets for V8 to inline.
    const { plain } = this
    if (plain !== undefined && field < record.count) {
      if (plain === "text") return this.texts.read(record, field)
      if (plain === "date") {
        const time = isoDate(record, field, this.notation.conventions.zone)
        if (time === time) return new Date(time)
      } else {
        const n = this.notation.quickNumber(record, field)
        if (plain === "number" ? n === n : Number.isSafeInteger(n)) return n
      }
    }
    if (field >= record.count || (empty !== BAD && this.isMissing(record))) {
      return empty !== BAD ? empty : this.takesText ? this.checked("") : this.refuse("")
    }
    const value = this.read(record, field, this.notation)
    return value === undefined ? this.refuse(record.text(field)) : this.checked(value)
  }

  private checked(value: unknown): unknown {
    if (this.rule === undefined || this.rule.accepts(value)) return value
    this.reason = this.rule.explain(value)
    return BAD
  }

  private isMissing(record: RawRecord): boolean {
    const { field } = this
    if (this.takesText && record.isQuoted(field)) return false
    const length = record.ends[field]! - record.starts[field]!
    if (length === 0) return true
    // The usual marks are short, and none starts with a digit.
    const isUsual = this.notation.conventions.options.missing === undefined
    const first = record.bytes[record.starts[field]!]!
    if ((isUsual && (length > 4 || (first >= 0x30 && first <= 0x39))) || !this.marks.has(record.text(field)))
      return false
    if (isUsual) this.notation.report(`has ${show(record.text(field))}, which was read as no value`, record.line)
    return true
  }

  private refuse(text: string): typeof BAD {
    this.reason = this.notation.doubt ?? mismatch(this.kinds, text, this.notation)
    this.notation.doubt = undefined
    return BAD
  }
}

const flawIn = (record: RawRecord, column: Column | undefined, reason: string): Flaw => ({
  line: record.line,
  row: record.row,
  column: column?.name ?? null,
  text: column === undefined || column.field < 0 ? null : record.text(column.field),
  reason
})

export const badRecord = (
  record: RawRecord,
  flaws: ReadonlyArray<Flaw> = [flawIn(record, undefined, record.flaw!)]
): CsvError => {
  const [{ column, line, reason, row, text }] = flaws as [Flaw]
  return new CsvError({
    reason,
    line,
    row,
    offset: record.offset,
    column: column ?? undefined,
    text: text ?? undefined,
    fields: record.texts(),
    flaws
  })
}

export class Binding<A> {
  private readonly values: Array<unknown>

  constructor(
    readonly columns: ReadonlyArray<Column>,
    private readonly make: (values: ReadonlyArray<unknown>, record: RawRecord) => A | CsvError
  ) {
    this.values = valueList(columns.length)
  }

  /** A record's row, or an error with all its flaws. */
  read(record: RawRecord): A | CsvError {
    const { columns, values } = this
    if (record.flaw !== undefined) return badRecord(record)
    let flaws: Array<Flaw> | undefined
    for (let i = 0; i < columns.length; i++) {
      const value = (values[i] = columns[i]!.valueIn(record))
      if (value === BAD) (flaws ??= []).push(flawIn(record, columns[i], columns[i]!.reason))
    }
    // Bytes that are no text show only as a field is decoded.
    if (record.flaw !== undefined) return badRecord(record)
    return flaws === undefined ? this.make(values, record) : badRecord(record, flaws)
  }
}

/** `fields` gives each wanted field's place in a record, or -1, and `names` what to call it. */
export const bind = <A>(
  { ast, isTuple, wanted }: Target,
  fields: ReadonlyArray<number>,
  names: ReadonlyArray<string>,
  conventions: Conventions
): Binding<A> => {
  const columns = wanted.map(({ isOptional, name, type }, i) => {
    const shown = (isTuple ? names[fields[i]!] : undefined) ?? name
    // A field's own transformation is tried on its own too, so that one bad record shows all its flaws at once.
    const rule = transforms(type) ? decodable(type) : ruleOf(type)
    return new Column(
      shown,
      fields[i]!,
      { kinds: kindsOf(type), empty: emptyMeaning(type, isOptional) },
      new Notation(conventions, shown),
      rule,
      isOptional ? undefined : plainKindOf(type, conventions)
    )
  })
  if (AST.isTypeLiteral(ast) && wanted.every(({ isOptional, type }) => !isOptional && !transforms(type))) {
    return new Binding(columns, shapeOf(wanted.map(({ name }) => name)).make as (values: ReadonlyArray<unknown>) => A)
  }
  const decode = ParseResult.decodeUnknownEither(Schema.make<A, unknown, never>(ast), { errors: "all" })
  return new Binding<A>(columns, (values, record) => {
    const isThere = (value: unknown, i: number): boolean => value !== undefined || !wanted[i]!.isOptional
    const input = isTuple
      ? values.slice(0, values.findLastIndex(isThere) + 1)
      : Object.fromEntries(
          wanted.map(({ name }, i) => [name, values[i]] as const).filter(([, value], i) => isThere(value, i))
        )
    return Either.getOrElse(decode(input), (issue) => {
      const flaws = ParseResult.ArrayFormatter.formatIssueSync(issue).map(({ message, path }) =>
        flawIn(record, columns[wanted.findIndex(({ name }) => name === String(path[0]))], message)
      )
      return badRecord(record, flaws)
    })
  })
}

const decodable = (type: AST.AST): Rule => {
  const decode = ParseResult.decodeUnknownEither(Schema.make(type))
  return {
    accepts: (value) => Either.isRight(decode(value)),
    explain: (value) => Either.match(decode(value), { onLeft: issueText, onRight: () => "It does not fit the schema" })
  }
}
