/** What a part of a row schema takes in, as far as reading and writing need to know it. */
import * as Option from "effect/Option"
import * as AST from "effect/SchemaAST"
import { isDateType, isDecimalType } from "../../core/kernel.js"
import { ParquetError } from "../errors.js"
import { forJson, membersOf as alternativesOf } from "../fields/jsonSchema.js"
import { inputOf } from "../fields/textSchema.js"

export type Form =
  | "text"
  | "boolean"
  | "integer"
  | "number"
  | "bigint"
  | "decimal"
  | "date"
  | "bytes"
  | "list"
  | "struct"
  | "record"
  | "map"
  | "unknown"

export interface Member {
  readonly form: Form
  /** With its filters and transformations. */
  readonly ast: AST.AST
  readonly input: AST.AST
}

const hasIntFilter = (ast: AST.AST): boolean =>
  AST.isRefinement(ast) &&
  (ast.annotations[AST.SchemaIdAnnotationId] === Symbol.for("effect/SchemaId/Int") || hasIntFilter(ast.from))

const PRIMITIVES: Readonly<Record<string, Form>> = {
  string: "text",
  number: "number",
  boolean: "boolean",
  bigint: "bigint"
}

const formOf = (ast: AST.AST, input: AST.AST): Form => {
  if (isDateType(input)) return "date"
  if (isDecimalType(input)) return "decimal"
  switch (input._tag) {
    case "StringKeyword":
    case "TemplateLiteral":
      return "text"
    case "NumberKeyword":
      return hasIntFilter(ast) ? "integer" : "number"
    case "BooleanKeyword":
      return "boolean"
    case "BigIntKeyword":
      return "bigint"
    case "Literal":
      return PRIMITIVES[typeof input.literal]!
    case "Enums":
      return PRIMITIVES[typeof input.enums[0]?.[1]] ?? "unknown"
    case "TupleType":
      return "list"
    case "TypeLiteral":
      return input.indexSignatures.length > 0 ? "record" : "struct"
    case "Declaration":
      if (/^(Readonly)?Map</.test(String(input))) return "map"
      return String(input) === "Uint8ArrayFromSelf" ? "bytes" : "unknown"
    default:
      return "unknown"
  }
}

const isNull = (ast: AST.AST): boolean => AST.isLiteral(ast) && ast.literal === null

/** The members of a union, or the type alone, without null and undefined. */
export const membersOf = (type: AST.AST | undefined): ReadonlyArray<Member> =>
  (type === undefined ? [] : alternativesOf(type))
    .map((ast) => ({ ast, input: inputOf(ast) }))
    .filter(({ input }) => !isNull(input) && !AST.isUndefinedKeyword(input))
    .map(({ ast, input }) => ({ ast, input, form: formOf(ast, input) }))

/** What a missing value is to a field: null, left out, or nothing that it takes. */
export const emptinessOf = ({ isOptional, type }: AST.OptionalType): "null" | "absent" | "none" => {
  const inputs = alternativesOf(type).map(inputOf)
  if (inputs.some((input) => isNull(input) || AST.isUnknownKeyword(input) || AST.isAnyKeyword(input))) return "null"
  return isOptional || inputs.some(AST.isUndefinedKeyword) ? "absent" : "none"
}

/** Whether a member ends up as a time that has only milliseconds, whatever it starts from. */
export const endsAsInstant = ({ ast }: Member): boolean => {
  const decoded = inputOf(AST.typeAST(ast))
  return (
    isDateType(decoded) || Option.exists(AST.getIdentifierAnnotation(decoded), (name) => name.startsWith("DateTime"))
  )
}

/** The type of a list's items, if they all have one. */
export const itemOf = ({ input }: Member): AST.AST | undefined =>
  AST.isTupleType(input) && input.rest.length === 1 ? input.rest[0]!.type : undefined

/** The types of the keys and the values of a map, a record or a list of pairs. */
export const entryOf = (member: Member): readonly [AST.AST, AST.AST] | undefined => {
  const { form, input } = member
  if (form === "map") return (input as AST.Declaration).typeParameters as [AST.AST, AST.AST]
  if (form === "record") {
    const { parameter, type } = (input as AST.TypeLiteral).indexSignatures[0]!
    return [parameter, type]
  }
  const pair = itemOf(member)
  const isPair = pair !== undefined && AST.isTupleType(pair) && pair.elements.length === 2 && pair.rest.length === 0
  return isPair ? [pair.elements[0]!.type, pair.elements[1]!.type] : undefined
}

export const fieldsOf = ({ input }: Pick<Member, "input">): ReadonlyArray<AST.PropertySignature> =>
  (input as AST.TypeLiteral).propertySignatures

export interface RowSchema {
  /** It takes dates, decimals and bigints as themselves, not as text. */
  readonly ast: AST.AST
  readonly fields: ReadonlyArray<AST.PropertySignature>
}

export const rowSchemaOf = (schema: AST.AST): RowSchema => {
  const ast = forJson(schema)
  const input = inputOf(ast)
  if (formOf(ast, input) === "struct") return { ast, fields: fieldsOf({ input }) }
  const reason = `A row schema must be a Schema.Struct or a Schema.Class, not ${String(input)}`
  throw new ParquetError({ kind: "Columns", reason })
}
