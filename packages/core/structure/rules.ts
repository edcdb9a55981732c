/** What a column or a row may hold. A schema's rules are compiled from its AST; Schema itself words the refusals. */
import * as Arr from "effect/Array"
import * as BigDecimal from "effect/BigDecimal"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as ParseResult from "effect/ParseResult"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { EditError } from "../errors.js"
import { type Fields, isDate, isValue } from "../values/kinds.js"
import { show } from "../values/text.js"

export interface Rule {
  readonly accepts: (value: unknown) => boolean
  /** Why a value that is not accepted was refused. */
  readonly explain: (value: unknown) => string
}

export const anything: Rule = { accepts: () => true, explain: () => "" }

export const sheetValue: Rule = {
  accepts: isValue,
  explain: (value) =>
    `${show(value)} is not a cell value. Without a schema, a cell holds null, a boolean, a string, a number, ` +
    "a bigint, a BigDecimal, a valid Date or Html"
}

const isDeclared = (ast: AST.Declaration, known: { readonly ast: AST.AST }): boolean =>
  AST.isDeclaration(known.ast) && ast.decodeUnknown === known.ast.decodeUnknown

export const isDateType = (ast: AST.AST): boolean => AST.isDeclaration(ast) && isDeclared(ast, Schema.DateFromSelf)

export const isDecimalType = (ast: AST.AST): boolean =>
  AST.isDeclaration(ast) && isDeclared(ast, Schema.BigDecimalFromSelf)

/** The decoded side of `Schema.Date`. */
export const isValidDateType = (ast: AST.AST): boolean =>
  AST.isRefinement(ast) && ast.filter === (Schema.Date.ast as AST.Refinement).filter && isDateType(ast.from)

const isString = (value: unknown): boolean => typeof value === "string"
const isNumber = (value: unknown): boolean => typeof value === "number"
const isBoolean = (value: unknown): boolean => typeof value === "boolean"

/** The commonest tests of values that are no objects, as code about a variable. Compiled checks use them in place of a call. */
export const testsAsCode = new Map<Rule["accepts"], (variable: string) => string>([
  [isString, (v) => `typeof ${v} === "string"`],
  [isNumber, (v) => `typeof ${v} === "number"`],
  [isBoolean, (v) => `typeof ${v} === "boolean"`],
  [Number.isSafeInteger, (v) => `Number.isSafeInteger(${v})`]
])

const compile = (ast: AST.AST): Rule["accepts"] => {
  if (ast === Schema.Int.ast) return Number.isSafeInteger
  if (isValidDateType(ast)) return isDate
  if (isDateType(ast)) return (value) => value instanceof Date
  if (isDecimalType(ast)) return BigDecimal.isBigDecimal
  switch (ast._tag) {
    case "StringKeyword":
      return isString
    case "NumberKeyword":
      return isNumber
    case "BooleanKeyword":
      return isBoolean
    case "BigIntKeyword":
      return (value) => typeof value === "bigint"
    case "Literal":
      return (value) => value === ast.literal
    case "Union": {
      const members = ast.types.map(compile)
      return (value) => members.some((accepts) => accepts(value))
    }
    case "Refinement": {
      const from = compile(ast.from)
      return (value) => from(value) && Option.isNone(ast.filter(value, AST.defaultParseOption, ast))
    }
    default:
      return ParseResult.is(Schema.make(ast))
  }
}

/** Schema would quote the content of a `Redacted` that it refuses, so such an issue is cut off at the `Redacted`. */
const withoutSecrets = (issue: ParseResult.ParseIssue): ParseResult.ParseIssue => {
  if ("ast" in issue && issue._tag !== "Missing" && issue._tag !== "Type" && Redacted.isRedacted(issue.actual)) {
    return new ParseResult.Type(issue.ast, issue.actual)
  }
  switch (issue._tag) {
    case "Pointer":
      return new ParseResult.Pointer(issue.path, issue.actual, withoutSecrets(issue.issue))
    case "Refinement":
      return new ParseResult.Refinement(issue.ast, issue.actual, issue.kind, withoutSecrets(issue.issue))
    case "Transformation":
      return new ParseResult.Transformation(issue.ast, issue.actual, issue.kind, withoutSecrets(issue.issue))
    case "Composite": {
      const issues = Arr.map(Arr.ensure(issue.issues) as Arr.NonEmptyArray<ParseResult.ParseIssue>, withoutSecrets)
      return new ParseResult.Composite(issue.ast, issue.actual, issues, issue.output)
    }
    default:
      return issue
  }
}

/** A Schema issue on one line. */
export const issueText = (issue: ParseResult.ParseIssue): string =>
  ParseResult.ArrayFormatter.formatIssueSync(withoutSecrets(issue))
    .map(({ message, path }) => (path.length === 0 ? message : `${path.map(String).join(".")}: ${message}`))
    .join("; ")

/** The rule for a column of a schema's decoded type. An empty cell stands for null, undefined and a missing field. */
export const ruleOf = (type: AST.AST, optional = false): Rule => {
  const ast = AST.typeAST(type)
  const accepts = compile(ast)
  const mayBeEmpty = optional || accepts(null) || accepts(undefined)
  return {
    accepts: mayBeEmpty ? (value) => value === null || accepts(value) : accepts,
    explain: (value) =>
      Either.match(ParseResult.validateEither(Schema.make(ast))(value), {
        onLeft: issueText,
        onRight: () => `${show(value)} does not fit the schema`
      })
  }
}

/** Says what is wrong with a row whose cells each fit, if anything is. */
export type RowRule = (row: Fields) => string | undefined

export interface SchemaRules {
  readonly columns: ReadonlyArray<readonly [name: string, rule: Rule]>
  readonly row: RowRule | undefined
}

/** The struct under a schema's filters or class, and those filters, innermost first. */
const unwrap = (ast: AST.AST, filters: Array<AST.Refinement>): AST.AST => {
  if (AST.isRefinement(ast)) {
    filters.unshift(ast)
    return unwrap(ast.from, filters)
  }
  if (AST.isSuspend(ast)) return unwrap(ast.f(), filters)
  const isClass = AST.isDeclaration(ast) && Option.isSome(AST.getSurrogateAnnotation(ast))
  return isClass && ast.typeParameters.length === 1 ? unwrap(ast.typeParameters[0]!, filters) : ast
}

/** Filters expect the schema's own spelling of an empty field, which may be to leave it out. */
const rowRuleOf = (struct: AST.TypeLiteral, filters: ReadonlyArray<AST.Refinement>): RowRule => {
  const nullable = new Set(struct.propertySignatures.filter(({ type }) => compile(type)(null)).map(({ name }) => name))
  return (row) => {
    const input = Object.fromEntries(Object.entries(row).filter(([name, cell]) => cell !== null || nullable.has(name)))
    for (const ast of filters) {
      const issue = ast.filter(input, AST.defaultParseOption, ast)
      if (Option.isSome(issue)) return issueText(new ParseResult.Refinement(ast, input, "Predicate", issue.value))
    }
    return undefined
  }
}

export const schemaRules = (ast: AST.AST): SchemaRules => {
  const filters: Array<AST.Refinement> = []
  const struct = unwrap(AST.typeAST(ast), filters)
  if (!AST.isTypeLiteral(struct) || struct.indexSignatures.length > 0) {
    throw new EditError({ reason: `A row schema must be a Schema.Struct or a Schema.Class, not ${String(struct)}` })
  }
  return {
    columns: struct.propertySignatures.map(({ isOptional, name, type }) => [String(name), ruleOf(type, isOptional)]),
    row: filters.length === 0 ? undefined : rowRuleOf(struct, filters)
  }
}
