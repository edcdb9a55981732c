/** What a column holds, as far as the choice of a SQL type goes: by its schema, or else by its values. */
import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { cellOf, contentOf, type Fields, Html, isDateType, isDecimalType, type Layout } from "../../../core/kernel.js"

export type Kind =
  "boolean" | "integer" | "number" | "bigint" | "decimal" | "date" | "text" | "bytes" | "json" | "mixed"

const NUMERIC: ReadonlyArray<Kind> = ["integer", "number", "bigint", "decimal"]

/** The kind that holds both. `undefined` is that of empty cells. */
const either = (a: Kind | undefined, b: Kind | undefined): Kind | undefined => {
  if (a === undefined || b === undefined || a === b) return a ?? b
  if (!NUMERIC.includes(a) || !NUMERIC.includes(b)) return "mixed"
  return [a, b].every((kind) => kind === "integer" || kind === "number") ? "number" : "decimal"
}

/** A whole number says nothing about the next one. */
const kindOfValue = (cell: unknown): Kind | undefined => {
  const value = contentOf(cell)
  if (value === null) return undefined
  const type = typeof value
  if (type === "boolean" || type === "number" || type === "bigint") return type
  if (type !== "object" || value instanceof Html) return "text"
  if (value instanceof Date || DateTime.isDateTime(value)) return "date"
  if (BigDecimal.isBigDecimal(value)) return "decimal"
  if (value instanceof Uint8Array) return "bytes"
  return Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype ? "json" : "text"
}

const kindOfDeclared = (ast: AST.Declaration): Kind | undefined => {
  if (isDateType(ast)) return "date"
  if (isDecimalType(ast)) return "decimal"
  const accepts = Schema.is(Schema.make(ast))
  if (accepts(Option.none()) && ast.typeParameters.length === 1) return kindOfType(ast.typeParameters[0]!)
  return kindOfValue([DateTime.unsafeMake(0), new Uint8Array()].find(accepts)) ?? "text"
}

const kindOfType = (ast: AST.AST): Kind | undefined => {
  switch (ast._tag) {
    case "BooleanKeyword":
      return "boolean"
    case "NumberKeyword":
      return "number"
    case "BigIntKeyword":
      return "bigint"
    case "StringKeyword":
    case "TemplateLiteral":
      return "text"
    case "TypeLiteral":
    case "TupleType":
      return "json"
    case "Literal":
      return kindOfValue(ast.literal)
    case "Enums":
      return ast.enums.map(([, value]) => kindOfValue(value)).reduce(either, undefined)
    case "Union":
      return ast.types.map(kindOfType).reduce(either, undefined)
    case "Refinement":
      return ast.annotations[AST.SchemaIdAnnotationId] === Schema.IntSchemaId ? "integer" : kindOfType(ast.from)
    case "Suspend":
      return kindOfType(ast.f())
    case "Declaration":
      return kindOfDeclared(ast)
    case "UndefinedKeyword":
    case "VoidKeyword":
      return undefined
    default:
      return "mixed"
  }
}

/** It is `undefined` for a column without a schema that has no value among these rows. */
export const kindOfColumn = ({ contract }: Layout, column: string, rows: Iterable<Fields>): Kind | undefined => {
  const declared =
    contract.schema && AST.getPropertySignatures(AST.typeAST(contract.schema)).find(({ name }) => name === column)
  if (declared !== undefined) return kindOfType(declared.type) ?? "mixed"
  let kind: Kind | undefined
  for (const row of rows) kind = either(kind, kindOfValue(cellOf(row, column)))
  return kind
}

export const mayBeEmpty = (layout: Layout, column: string): boolean => {
  const { accepts } = layout.require(column).rule
  return accepts(null) || accepts(Option.none())
}
