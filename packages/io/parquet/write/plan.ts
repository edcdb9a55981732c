/** The columns of a file that is to be written: from the options, a schema, and the rows that have been seen. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import { astOf, type Fields, type Layout, show, showNames } from "../../../core/kernel.js"
import { withoutEmpties } from "../../csv/write/lines.js"
import { ParquetError } from "../../errors.js"
import { fieldText } from "../../fields/jsonText.js"
import type { Warnings } from "../../files/warnings.js"
import type { EncodeOptions } from "../options.js"
import { origins } from "../origins.js"
import { emptinessOf, type RowSchema, rowSchemaOf } from "../schemas.js"
import { Misfit } from "../steps.js"
import type { Type } from "../types.js"
import { Guess } from "./guess.js"
import { fieldOf, isStruct, Shredder } from "./shredder.js"

const hasEmptyStruct = (type: Type): boolean => {
  if (typeof type === "string") return false
  const parts = "list" in type ? [type.list] : "map" in type ? type.map : Object.values(type.struct)
  return parts.length === 0 || parts.some(hasEmptyStruct)
}

/** A column of text that takes any value. */
class TextShredder extends Shredder {
  override add(value: unknown): Misfit | undefined {
    return super.add(value === null || value === undefined ? value : fieldText(value))
  }
}

/** One column, until its type is fixed. */
class Draft {
  private readonly guess: Guess
  /** Why no type can be guessed. */
  private refusal: ParquetError | undefined = undefined
  /** Tries each value on the type that the column had in its file, until one does not fit. */
  private trial: Shredder | undefined

  constructor(
    private readonly name: string,
    private readonly field: AST.PropertySignature | undefined,
    private readonly given: Type | undefined,
    private readonly loaded: Type | undefined
  ) {
    this.guess = new Guess(field?.type)
    this.trial = loaded && new Shredder(name, loaded, false)
  }

  add(value: unknown, row: number): number {
    if (this.trial?.add(value) !== undefined) this.trial = undefined
    this.trial?.leaves.forEach((leaf) => leaf.bytes > 2 ** 16 && leaf.take())
    try {
      return this.guess.add(value)
    } catch (error) {
      if (!(error instanceof Misfit)) throw error
      this.refusal ??= new ParquetError({ kind: "Value", row, column: this.name, reason: error.reason })
      return 8
    }
  }

  fix(isComplete: boolean, warnings: Warnings, fallsBackOnText = false): Shredder {
    const { field, guess, name } = this
    const known = this.given ?? (this.trial && this.loaded)
    if (known === undefined && fallsBackOnText && (this.refusal || hasEmptyStruct(guess.type(isComplete)))) {
      warnings.add(`Column ${show(name)} has values that no one type of Parquet's holds, and was written as text`)
      return new TextShredder(name, "text", false)
    }
    if (known === undefined && this.refusal !== undefined) throw this.refusal
    const type = known ?? guess.type(isComplete)
    if (known === undefined && guess.retypesText(isComplete))
      warnings.add(
        `Column ${show(name)} has times as text, and was written as ${JSON.stringify(type)}. To keep the text, set \`types\``
      )
    return new Shredder(name, type, field !== undefined && emptinessOf(field) === "none")
  }
}

export class Plan {
  private readonly drafts = new Map<string, Draft>()
  private readonly schema: RowSchema | undefined
  private readonly encode: ((row: unknown) => Either.Either<unknown, ParseResult.ParseIssue>) | undefined
  /** Whether the rows tell which columns there are. */
  private readonly isOpen: boolean

  constructor(
    private readonly options: EncodeOptions,
    private readonly layout: Layout | undefined
  ) {
    const ast = options.schema === undefined ? layout?.contract.schema : astOf(options.schema)
    this.schema = ast && rowSchemaOf(ast)
    this.encode = this.schema && ParseResult.encodeUnknownEither(Schema.make(this.schema.ast))
    const fields = this.schema?.fields.map(({ name }) => String(name))
    const known = fields ?? layout?.names
    const names = options.columns ?? known
    this.isOpen = names === undefined
    for (const name of names ?? []) {
      if (known?.includes(name) === false) throw this.noSuchColumn(name, known)
      this.draft(name)
    }
  }

  /** A row as it is stored. */
  encoded(given: unknown, row: number): Fields {
    if (!isStruct(given))
      throw new ParquetError({ kind: "Value", row, reason: `A row must be an object with fields, not ${show(given)}` })
    const { encode } = this
    if (encode === undefined) return given
    const result = Either.orElse(encode(given), (issue) => Either.mapLeft(encode(withoutEmpties(given)), () => issue))
    if (Either.isRight(result)) return result.right as Fields
    const { message, path } = ParseResult.ArrayFormatter.formatIssueSync(result.left)[0]!
    const column = path[0] === undefined ? undefined : String(path[0])
    throw new ParquetError({ kind: "Value", row, column, reason: `It does not fit the schema: ${message}` })
  }

  /** Takes an encoded row as evidence, and gives about how many bytes it has. */
  add(fields: Fields, row: number): number {
    if (this.isOpen) for (const name of Object.keys(fields)) this.draft(name)
    let bytes = 0
    for (const [name, draft] of this.drafts) bytes += draft.add(fieldOf(fields, name), row)
    return bytes
  }

  fix(isComplete: boolean, warnings: Warnings): ReadonlyArray<Shredder> {
    for (const name of Object.keys(this.options.types ?? {})) {
      if (!this.isOpen && !this.drafts.has(name)) throw this.noSuchColumn(name, [...this.drafts.keys()])
      this.draft(name)
    }
    return [...this.drafts.values()].map((draft) => draft.fix(isComplete, warnings, this.options.fallsBackOnText))
  }

  /** A field of a row that the fixed columns would lose. */
  strayIn(fields: Fields): string | undefined {
    return this.isOpen ? Object.keys(fields).find((name) => !this.drafts.has(name)) : undefined
  }

  private noSuchColumn(column: string, names: ReadonlyArray<string>): ParquetError {
    return new ParquetError({
      kind: "Columns",
      column,
      reason: `There is no such column. There are ${showNames(names)}`
    })
  }

  private draft(name: string): void {
    if (this.drafts.has(name)) return
    const { layout, options, schema } = this
    const field = schema?.fields.find((field) => field.name === name)
    const loaded = layout && origins.get(layout)?.get(name)
    this.drafts.set(name, new Draft(name, field, fieldOf(options.types ?? {}, name) as Type | undefined, loaded))
  }
}
