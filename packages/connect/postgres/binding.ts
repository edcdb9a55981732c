/** A table of the server's, bound to one of ours: which columns are read, and how they make a row. */
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { type Fields, messageOf, shapeOf, show, showNames } from "../../core/kernel.js"
import { emptyMeaning, targetOf, transforms } from "../../io/kernel.js"
import { intakeOf, type TableImpl } from "../../stream/kernel.js"
import type { Column, Relation } from "./catalog.js"
import { PostgresError } from "./errors.js"
import type { Tuple } from "./pgoutput.js"
import { type Decode, decoderOf, type OnCut } from "./values.js"

interface Bound {
  readonly column: Column
  /** The name of its field in our rows. */
  readonly field: string
  readonly decode: Decode
  /** Whether the schema takes no value as a field that is left out. */
  readonly leavesOut: boolean
  readonly type: AST.AST
}

/** The fields that a schema gives other names than the columns have, by those. */
const renamedIn = (ast: AST.AST): ReadonlyMap<PropertyKey, PropertyKey> => {
  if (AST.isRefinement(ast)) return renamedIn(ast.from)
  if (!AST.isTransformation(ast)) return new Map()
  if (!AST.isTypeLiteralTransformation(ast.transformation)) return renamedIn(ast.from)
  return new Map(ast.transformation.propertySignatureTransformations.map(({ from, to }) => [from, to]))
}

const schemaOf = (ast: AST.AST): Schema.Schema<unknown> => Schema.make(ast)

/** The constructor throws a `PostgresError` if the two do not suit each other. */
export class Binding {
  readonly isEvents: boolean
  readonly columns: ReadonlyArray<Column>
  private readonly bound: ReadonlyArray<Bound>
  private readonly keyPlaces: ReadonlyArray<number>
  private readonly make: (values: ReadonlyArray<unknown>) => Fields
  /** From a row back to what its schema was given. */
  private readonly unmake: (row: Fields) => Fields

  constructor(
    readonly relation: Relation,
    readonly table: TableImpl,
    private readonly warn: (warning: string) => void
  ) {
    const { contract, keyNames } = table.published.layout
    if (contract.schema === undefined) throw this.refusal("Schema", `Give table ${show(table.name)} a \`schema\``)
    const target = targetOf(contract.schema)
    this.isEvents = intakeOf(table) !== undefined
    this.bound = this.bindFields(target)
    this.columns = this.bound.map(({ column }) => column)
    this.keyPlaces = keyNames.map((name) => this.bound.findIndex(({ field }) => field === name))
    this.check()
    const names = this.columns.map(({ name }) => name)
    const { make } = shapeOf(names)
    const isPlain = AST.isTypeLiteral(target.ast) && !target.wanted.some(({ type }) => transforms(type))
    const decode = isPlain ? undefined : ParseResult.decodeUnknownSync(schemaOf(target.ast))
    const given = (values: ReadonlyArray<unknown>): Fields =>
      Object.fromEntries(
        names.flatMap((name, i) => (values[i] === null && this.bound[i]!.leavesOut ? [] : [[name, values[i]]]))
      )
    this.make = decode === undefined ? make : (values) => decode(given(values)) as Fields
    this.unmake = isPlain
      ? (row) => row
      : (ParseResult.encodeUnknownSync(schemaOf(target.ast), {}) as (row: Fields) => Fields)
  }

  /** A tuple here has the bound columns alone. `old` gives the row before an update, if that is needed. */
  rowOf(tuple: Tuple, old?: () => Fields | undefined): Fields {
    const values = tuple.map((text, i) => (text === undefined ? this.unchanged(i, old?.()) : this.valueOf(i, text)))
    try {
      return this.make(values)
    } catch (error) {
      throw this.refusal("Value", `A row does not fit the schema: ${messageOf(error)}`)
    }
  }

  /** As `find` and `remove` take it. */
  keyOf(tuple: Tuple): unknown {
    const parts = this.keyPlaces.map((i) => {
      const { type } = this.bound[i]!
      const value = this.valueOf(i, tuple[i] ?? null)
      return transforms(type) ? ParseResult.decodeUnknownSync(schemaOf(type))(value) : value
    })
    return parts.length === 1 ? parts[0] : parts
  }

  columnOf(field: string | undefined): Column | undefined {
    return this.bound.find((each) => each.field === field)?.column
  }

  refusal(kind: PostgresError["kind"], reason: string, column?: string): PostgresError {
    return new PostgresError({ kind, reason, table: this.relation.name, column })
  }

  private valueOf(place: number, text: string | null): unknown {
    const { column, decode } = this.bound[place]!
    try {
      return text === null ? null : decode(text)
    } catch (error) {
      throw this.refusal("Value", messageOf(error), column.name)
    }
  }

  private unchanged(place: number, old: Fields | undefined): unknown {
    const { name } = this.columns[place]!
    if (old !== undefined) return this.unmake(old)[name] ?? null
    const reason = `An update left out a large value, and table ${show(this.table.name)} no longer has its row. Set REPLICA IDENTITY FULL`
    throw this.refusal("Value", reason, name)
  }

  private onCut(column: Column): OnCut {
    const isKey = !this.isEvents && this.relation.key.includes(column.name)
    let isTold = false
    return (text) => {
      if (isKey)
        throw new Error(
          `A Date would cut the key ${show(text)} to milliseconds, and so might merge two rows. Use Schema.String`
        )
      if (!isTold)
        this.warn(
          this.refusal("Value", "Its times are cut to milliseconds. Schema.String keeps all their digits", column.name)
            .message
        )
      isTold = true
    }
  }

  private bindFields({ ast, wanted }: ReturnType<typeof targetOf>): ReadonlyArray<Bound> {
    const { columns } = this.relation
    const renamed = renamedIn(ast)
    return wanted.map(({ isOptional, name, type }) => {
      const column = columns.find((each) => each.name === name)
      if (column === undefined)
        throw this.refusal(
          "Schema",
          `There is no such column. It has ${showNames(columns.map((each) => each.name))}. ` +
            "Name the field as its column, or give it that name with Schema.fromKey",
          name
        )
      if (column.isGenerated)
        throw this.refusal("Schema", "A generated column is not replicated. Compute it in a query", name)
      const decode = decoderOf(column.type, type, this.onCut(column))
      if (decode === undefined)
        throw this.refusal(
          "Schema",
          `It is ${column.declared}, which the field's schema, ${String(type)}, cannot take. Schema.String takes any type`,
          name
        )
      return {
        column,
        field: String(renamed.get(name) ?? name),
        decode,
        leavesOut: emptyMeaning(type, isOptional) === "absent",
        type
      }
    })
  }

  private check(): void {
    const { columns, key } = this.relation
    const unreadable = columns.find(
      (column) => !column.mayBeRead && (this.columns.includes(column) || key.includes(column.name))
    )
    if (unreadable !== undefined)
      throw this.refusal("Denied", "The role may not read it. Grant it SELECT", unreadable.name)
    const own = this.keyPlaces.map((i) => this.columns[i]?.name)
    if (this.isEvents || (own.length === key.length && key.every((name) => own.includes(name)))) return
    throw this.refusal(
      "Schema",
      `Its key is ${showNames(key)}. Give table ${show(this.table.name)} the same \`key\`, or make it an event table`
    )
  }
}
