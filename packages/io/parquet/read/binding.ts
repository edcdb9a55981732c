/** Makes rows from the next values of some columns, and checks them against a schema. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { type Fields, isValue, type Rule, ruleOf, shapeOf, show, toText, valueList } from "../../../core/kernel.js"
import type { KeyGuard } from "../../fields/keys.js"
import type { Warnings } from "../../files/warnings.js"
import type { Flaw } from "../../ingest/format.js"
import { emptinessOf, type RowSchema } from "../schemas.js"
import { Misfit } from "../steps.js"
import { Column } from "./column.js"
import type { Cursor } from "./cursor.js"
import type { Context } from "./scalars.js"
import type { Field } from "./tree.js"

export interface Terms extends Omit<Context, "onCut"> {
  readonly schema: RowSchema | undefined
  readonly guard: KeyGuard | undefined
  readonly warnings: Warnings
}

interface Slot {
  readonly name: string
  readonly column: Column
  readonly emptiness: ReturnType<typeof emptinessOf>
  /** Unless the whole row is decoded. */
  readonly rule: Rule | undefined
}

type Problem = readonly [column: string | null, reason: string]

const NO_VALUE = "It is null. If it may be missing, use Schema.NullOr"

const textOf = (value: unknown): string | null => {
  if (value instanceof Misfit) return textOf(value.value)
  return value === null || value === undefined ? null : isValue(value) ? toText(value) : show(value)
}

/** Whether a field's values are what it takes in, with nothing to decode. */
const isPlain = (field: AST.PropertySignature): boolean =>
  emptinessOf(field) !== "absent" && AST.typeAST(field.type) === field.type

export class Binding {
  readonly cursors: ReadonlyArray<Cursor>
  private readonly slots: ReadonlyArray<Slot>
  private readonly values: Array<unknown>
  private readonly make: (values: ReadonlyArray<unknown>) => Fields
  private readonly decode: ((input: unknown) => Either.Either<unknown, ParseResult.ParseIssue>) | undefined
  /** Only if a column of the key may lose digits. */
  private readonly guard: KeyGuard | undefined
  private readonly warned = new Set<string>()
  private cutsInKey = ""

  constructor(
    fields: ReadonlyArray<Field>,
    private readonly terms: Terms
  ) {
    const { guard, schema } = terms
    const wanted = new Map(schema?.fields.map((field) => [field.name, field]))
    const decodes = schema !== undefined && !(AST.isTypeLiteral(schema.ast) && schema.fields.every(isPlain))
    this.decode = decodes ? ParseResult.decodeUnknownEither(Schema.make(schema.ast), { errors: "all" }) : undefined
    this.slots = fields.map((field) => {
      const { name } = field
      const own = wanted.get(name)
      return {
        name,
        column: new Column(field, own?.type, { ...terms, onCut: (nanos) => this.onCut(name, nanos) }),
        emptiness: own === undefined ? "null" : emptinessOf(own),
        rule: own === undefined || decodes ? undefined : ruleOf(own.type)
      }
    })
    this.cursors = this.slots.flatMap(({ column }) => column.cursors)
    this.values = valueList(fields.length)
    this.make = shapeOf(fields.map(({ name }) => name)).make
    const mayBeCut = ({ column, leaf: { parsed } }: Cursor): boolean =>
      parsed.kind === "timestamp" && guard?.columns.includes(column) === true
    this.guard = this.cursors.some(mayBeCut) ? guard : undefined
  }

  /** Adds the next row to `rows`, or else gives its flaws. */
  readInto(rows: Array<object>, row: number): ReadonlyArray<Flaw> | undefined {
    const { slots, values } = this
    let problems: Array<Problem> | undefined
    this.cutsInKey = ""
    for (let i = 0; i < slots.length; i++) {
      const { column, emptiness, name, rule } = slots[i]!
      const value = column.next()
      values[i] = value
      let reason: string | undefined
      if (value === null) reason = emptiness === "none" ? NO_VALUE : undefined
      else if (value instanceof Misfit) reason = value.reason
      else if (rule !== undefined && !rule.accepts(value)) reason = rule.explain(value)
      if (reason !== undefined) problems = [...(problems ?? []), [name, reason]]
    }
    if (problems !== undefined) return this.flawsOf(problems, row)
    if (this.decode === undefined) return this.keep(this.make(values), rows, row)
    const decoded = this.decode(this.input())
    if (Either.isRight(decoded)) return this.keep(decoded.right as object, rows, row)
    const issues = ParseResult.ArrayFormatter.formatIssueSync(decoded.left)
    return this.flawsOf(
      issues.map(({ message, path: [column, ...inner] }) => [
        column === undefined ? null : String(column),
        inner.length === 0 ? message : `${inner.map(String).join(".")}: ${message}`
      ]),
      row
    )
  }

  private keep(made: object, rows: Array<object>, row: number): ReadonlyArray<Flaw> | undefined {
    const merges = this.guard?.check(made, this.cutsInKey)
    if (merges !== undefined) return this.flawsOf([[this.guard!.columns[0]!, merges]], row)
    rows.push(made)
    return undefined
  }

  private input(): Fields {
    const { slots, values } = this
    const entries = slots.map(({ name }, i) => [name, values[i]] as const)
    return Object.fromEntries(entries.filter(([, value], i) => value !== null || slots[i]!.emptiness === "null"))
  }

  private onCut(column: string, nanos: number): void {
    if (this.guard?.columns.includes(column)) this.cutsInKey += ` ${column} ${nanos}`
    if (this.warned.has(column)) return
    this.warned.add(column)
    this.terms.warnings.add(
      `Column ${show(column)} has digits below a millisecond, which were cut. To keep them, use Schema.String or Schema.BigIntFromSelf`
    )
  }

  private flawsOf(problems: ReadonlyArray<Problem>, row: number): ReadonlyArray<Flaw> {
    const texts = new Map(this.slots.map(({ name }, i) => [name, textOf(this.values[i])]))
    const record = JSON.stringify(Object.fromEntries(texts))
    this.terms.onCopy(record.length)
    return problems.map(([column, reason]) => {
      const text = column === null ? null : (texts.get(column) ?? null)
      return { line: row, row, column, text, reason, record }
    })
  }
}
