/** A schema bound to the fields of records: each is read and checked, and together they make a row. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { isDateType, issueText, isValidDateType, type Rule, ruleOf, shapeOf, valueList } from "../../core/kernel.js"
import { CsvError, type Flaw } from "../errors.js"
import { BAD, Column, type Plain } from "./column.js"
import type { KeyGuard } from "./keys.js"
import { type Conventions, Notation } from "./notation.js"
import { emptyMeaning, kindsOf } from "./readers.js"
import type { RawRecord } from "./record.js"
import { inputOf, transforms, withoutTextReaders } from "./textSchema.js"

export { Column }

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
    kind: "Option",
    reason: `A row schema must be a Schema.Struct, a Schema.Class or a Schema.Tuple, not ${String(input)}`
  })
}

const plainKindOf = (type: AST.AST, { options }: Conventions): Plain | undefined => {
  if (type === Schema.Int.ast) return "integer"
  if (type === Schema.Number.ast) return "number"
  if (type === Schema.String.ast) return options.unguardFormulas ? undefined : "text"
  return isDateType(type) || isValidDateType(type) ? "date" : undefined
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

/** A bad record whose first flaw is in `column`. */
const badField = (
  record: RawRecord,
  flaws: ReadonlyArray<Flaw>,
  column: Column | undefined,
  kind: CsvError["kind"]
): CsvError =>
  Object.assign(badRecord(record, flaws), { kind, field: column && column.field >= 0 ? column.field + 1 : undefined })

export class Binding<A> {
  private readonly values: Array<unknown>
  private guard: KeyGuard | undefined = undefined
  /** The columns of the key that may lose digits. */
  private keyColumns: ReadonlyArray<Column> = []

  constructor(
    readonly columns: ReadonlyArray<Column>,
    private readonly make: (values: ReadonlyArray<unknown>, record: RawRecord) => A | CsvError
  ) {
    this.values = valueList(columns.length)
  }

  /** From now on, a row is refused if lost digits make its key that of an earlier one. */
  guardKeys(guard: KeyGuard | undefined): void {
    if (guard === undefined) return
    this.keyColumns = this.columns.filter(({ mayLoseDigits, name }) => mayLoseDigits && guard.columns.includes(name))
    for (const { notation } of this.keyColumns) notation.watchAsKey()
    if (this.keyColumns.length > 0) this.guard = guard
  }

  /** A record's row, or an error with all its flaws. */
  read(record: RawRecord): A | CsvError {
    const { guard, keyColumns } = this
    const row = this.rowOf(record)
    if (guard === undefined) return row
    let lost = ""
    let culprit = keyColumns[0]
    for (const column of keyColumns) {
      const digits = column.notation.takeLost()
      if (digits === "") continue
      lost += `${column.name}:${digits} `
      culprit = column
    }
    const reason = row instanceof CsvError ? undefined : guard.check(row as object, lost)
    return reason === undefined ? row : badField(record, [flawIn(record, culprit, reason)], culprit, "Key")
  }

  private rowOf(record: RawRecord): A | CsvError {
    const { columns, values } = this
    if (record.flaw !== undefined) return badRecord(record)
    let flaws: Array<Flaw> | undefined
    for (let i = 0; i < columns.length; i++) {
      const value = (values[i] = columns[i]!.valueIn(record))
      if (value === BAD) (flaws ??= []).push(flawIn(record, columns[i], columns[i]!.reason))
    }
    // Bytes that are no text show only as a field is decoded.
    if (record.flaw !== undefined) return badRecord(record)
    if (flaws === undefined) return this.make(values, record)
    const first = columns[values.indexOf(BAD)]!
    return badField(record, flaws, first, first.isAmbiguous ? "Ambiguous" : "Value")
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
      return badField(
        record,
        flaws,
        columns.find(({ name }) => name === flaws[0]?.column),
        "Value"
      )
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
