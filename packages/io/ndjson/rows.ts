/** Rows as JSON. What JSON has no type for travels as a string, and is read as strictly as in CSV. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import {
  type AnySchema,
  astOf,
  type Fields,
  isDateType,
  isDecimalType,
  isValue,
  issueText,
  messageOf,
  show,
  toText
} from "../../core/kernel.js"
import { withoutEmpties } from "../csv/write/lines.js"
import { NdjsonError } from "../errors.js"
import { Conventions, Notation } from "../fields/notation.js"
import { unbounded } from "../fields/numbers.js"
import { kindsOf, readerFor } from "../fields/readers.js"
import { RawRecord } from "../fields/record.js"
import { inputOf, withoutTextReaders } from "../fields/textSchema.js"

type Revive = (json: unknown) => unknown

/** Turns the strings and numbers of parsed JSON into the values that a type takes in. What does not fit stays, for Schema to refuse. */
const reviver = (type: AST.AST, notation: Notation): Revive => {
  const ast = inputOf(type)
  if (AST.isTypeLiteral(ast)) {
    const fields = new Map(ast.propertySignatures.map(({ name, type }) => [name, reviver(type, notation)]))
    const isLeftOut = (name: string, value: unknown): boolean =>
      value === null &&
      ast.propertySignatures.some(
        (p) => p.name === name && p.isOptional && !ParseResult.is(Schema.make(AST.encodedAST(p.type)))(null)
      )
    return (json) =>
      typeof json !== "object" || json === null || Array.isArray(json)
        ? json
        : Object.fromEntries(
            Object.entries(json).flatMap(([name, value]) =>
              isLeftOut(name, value) ? [] : [[name, fields.get(name)?.(value) ?? value]]
            )
          )
  }
  if (AST.isTupleType(ast)) {
    const items = [...ast.elements, ...ast.rest].map(({ type }) => reviver(type, notation))
    return (json) =>
      Array.isArray(json) ? json.map((item, i) => items[Math.min(i, items.length - 1)]?.(item) ?? item) : json
  }
  if (AST.isUnion(ast)) {
    const members = ast.types.map(
      (member) => [reviver(member, notation), ParseResult.is(Schema.make(AST.encodedAST(member)))] as const
    )
    return (json) =>
      members.some(([, fits]) => fits(json))
        ? json
        : (members.map(([revive, fits]) => [revive(json), fits] as const).find(([value, fits]) => fits(value))?.[0] ??
          json)
  }
  if (AST.isNumberKeyword(ast))
    return (json) =>
      typeof json === "string" && /^(nan|-?inf.*|-?[\d.]{16,}(e.*)?)$/i.test(json)
        ? (unbounded(json) ?? read(ast, json, notation))
        : json
  if (!isDateType(ast) && !isDecimalType(ast) && !AST.isBigIntKeyword(ast)) return (json) => json
  return (json) =>
    typeof json === "string" || (typeof json === "number" && !isDateType(ast))
      ? read(ast, String(json), notation)
      : json
}

const read = (ast: AST.AST, text: string, notation: Notation): unknown =>
  readerFor(kindsOf(ast))(
    RawRecord.of([text], () => false),
    0,
    notation
  ) ?? text

/** `JSON.parse` would round a long number before we see it, so that is made a string first. */
const withLongNumbersQuoted = (text: string): string =>
  /[\d.]{16}/.test(text)
    ? text.replace(/"(?:[^"\\]|\\.)*"|-?[\d.]{16,}(?:[eE][+-]?\d+)?/g, (token) =>
        token[0] === '"' || String(Number(token)) === token ? token : `"${token}"`
      )
    : text

export const rowReader = <A>(
  schema: AnySchema,
  path: string | undefined
): ((line: number, text: string) => Either.Either<A, NdjsonError>) => {
  const ast = withoutTextReaders(astOf(schema))
  const revive = reviver(ast, new Notation(new Conventions({ decimal: "." }), ""))
  const decode = ParseResult.decodeUnknownEither(Schema.make<A, unknown, never>(ast), { errors: "all" })
  return (line, text) =>
    Either.try({
      try: (): unknown => JSON.parse(withLongNumbersQuoted(text)),
      catch: (cause) => `The line is not JSON: ${messageOf(cause)}`
    }).pipe(
      Either.flatMap((json) => Either.mapLeft(decode(revive(json)), issueText)),
      Either.mapLeft((reason) => new NdjsonError({ path, line, text, reason }))
    )
}

function replacer(this: Fields, name: string, json: unknown): unknown {
  const value = this[name]
  const isPlain =
    typeof value === "number" ? Number.isFinite(value) : value === null || typeof value === "boolean" || !isValue(value)
  return isPlain ? json : toText(value)
}

export const rowWriter = (
  schema: AnySchema | undefined,
  path: string | undefined
): ((row: unknown) => Either.Either<string, NdjsonError>) => {
  const encode = schema ? ParseResult.encodeUnknownEither(Schema.make(withoutTextReaders(astOf(schema)))) : Either.right
  return (row) =>
    Either.orElse(encode(row), (issue) =>
      Either.mapLeft(encode(withoutEmpties(row)), () => `${show(row)} does not fit the schema: ${issueText(issue)}`)
    ).pipe(
      Either.flatMap((encoded) =>
        Either.try({ try: () => `${JSON.stringify(encoded, replacer)}\n`, catch: messageOf })
      ),
      Either.mapLeft((reason) => new NdjsonError({ path, reason }))
    )
}
