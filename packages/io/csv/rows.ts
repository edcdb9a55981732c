/** Turns records into rows: matches a header to a schema, then reads and checks each field. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { issueText, type Rule, ruleOf, shapeOf, showNames, valueList } from "../../core/kernel.js"
import { emptyMeaning, type FieldReader, fieldReader, mismatch } from "./fields.js"
import { inputOf, transforms, withoutTextReaders } from "./textSchema.js"
import type { Tokenizer } from "./tokenizer.js"

/** Is given each record, and returns its row, or `undefined` to pass it over. It throws a `CsvError`. */
export type RecordReader<A> = (tokens: Tokenizer) => A | undefined

/** The first record that is not blank is the header. Every later one must have as many fields. */
const underHeader = <A>(
  bind: (header: ReadonlyArray<string>, tokens: Tokenizer) => RecordReader<A>
): RecordReader<A> => {
  let read: RecordReader<A> | undefined
  let width = 0
  return (tokens) => {
    if (tokens.count === width) return read!(tokens)
    if (tokens.isBlank) return undefined
    if (read !== undefined) throw tokens.error(`The record has ${tokens.count} fields, but the header has ${width}`)
    const header = tokens.texts()
    const column = header.find((name, i) => header.indexOf(name) !== i)
    if (column !== undefined) throw tokens.error("The header has this name twice", { column })
    read = bind(header, tokens)
    width = header.length
    return undefined
  }
}

/** Rows of text, for a sheet. */
export const textRows = (): RecordReader<object> =>
  underHeader((header) => {
    const { make } = shapeOf(header)
    return (tokens) => make(header.map((_, field) => (tokens.isEmpty(field) ? null : tokens.text(field))))
  })

interface Column {
  readonly name: string
  /** Its place in a record, or -1. */
  readonly field: number
  readonly reader: FieldReader
  readonly empty: ReturnType<typeof emptyMeaning>
  /** Undefined where Schema must decode the row, and checks it in doing so. */
  readonly rule: Rule | undefined
}

const readField = (tokens: Tokenizer, { empty, field, name, reader, rule }: Column): unknown => {
  if (field < 0) return undefined
  if (empty !== "text" && tokens.isEmpty(field)) return empty === "null" ? null : undefined
  const value = reader.read(tokens, field)
  if (value !== undefined && (rule === undefined || rule.accepts(value))) return value
  const text = tokens.text(field)
  if (text === "" && empty !== "text") return empty === "null" ? null : undefined
  throw tokens.error(value === undefined ? mismatch(reader, text) : rule!.explain(value), { column: name, text })
}

export const typedRows = <A>(schema: AST.AST): RecordReader<A> =>
  underHeader((header, first) => {
    const ast = withoutTextReaders(schema)
    const struct = inputOf(ast)
    if (!AST.isTypeLiteral(struct)) throw first.error("A row schema must be a Schema.Struct or a Schema.Class")
    const properties = struct.propertySignatures
    const direct = struct === ast && properties.every(({ isOptional, type }) => !isOptional && !transforms(type))
    const columns = properties.map((property): Column => {
      const name = String(property.name)
      const rule = direct ? ruleOf(property.type) : undefined
      return {
        name,
        field: header.indexOf(name),
        reader: fieldReader(property.type),
        empty: emptyMeaning(property),
        rule
      }
    })
    const missing = columns.filter(({ field }, i) => field < 0 && !properties[i]!.isOptional).map(({ name }) => name)
    if (missing.length > 0) {
      throw first.error(`The header lacks ${showNames(missing)}. It has ${showNames(header)}`, { column: missing[0]! })
    }

    const { make } = shapeOf(columns.map(({ name }) => name))
    const values = valueList(columns.length)
    if (direct) {
      return (tokens) => {
        for (let i = 0; i < columns.length; i++) values[i] = readField(tokens, columns[i]!)
        return make(values) as A
      }
    }
    const decode = ParseResult.decodeUnknownEither(Schema.make<A, unknown, never>(ast))
    return (tokens) => {
      const entries = columns.map((column) => [column.name, readField(tokens, column)] as const)
      const row = decode(Object.fromEntries(entries.filter(([, value]) => value !== undefined)))
      if (Either.isRight(row)) return row.right
      const [name] = ParseResult.ArrayFormatter.formatIssueSync(row.left)[0]!.path
      const column = columns.find((candidate) => candidate.name === name && candidate.field >= 0)
      throw tokens.error(issueText(row.left), column && { column: column.name, text: tokens.text(column.field) })
    }
  })
