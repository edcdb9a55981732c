/** Lines as rows of a schema. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { showNames } from "../../core/kernel.js"
import { NdjsonError } from "../errors.js"
import { Conventions, type Learnt } from "../fields/notation.js"
import { inputOf } from "../fields/textSchema.js"
import { type LineParser, MOST_FLAWS, type Problem } from "./flaws.js"
import { isList, type Json } from "./json.js"
import type { Line } from "./lines.js"
import { forJson, membersOf, Reviver, visitOf } from "./revive.js"
import { Question } from "./session.js"

const valueAt = (json: Json | undefined, [key, ...rest]: ReadonlyArray<PropertyKey>): Json | undefined => {
  if (key === undefined || json === undefined) return json
  return valueAt(json instanceof Map ? json.get(String(key)) : isList(json) ? json[Number(key)] : undefined, rest)
}

const problemsOf = (issue: ParseResult.ParseIssue, json: Json): Array<Problem> => {
  const problems = new Map<string, Problem>()
  for (const { _tag, message, path } of ParseResult.ArrayFormatter.formatIssueSync(issue).slice(0, MOST_FLAWS)) {
    const around = _tag === "Missing" ? valueAt(json, path.slice(0, -1)) : undefined
    const keys = around instanceof Map && around.size > 0 ? ` There is only ${showNames([...around.keys()])}.` : ""
    const reason =
      around instanceof Map && message === "is missing"
        ? `The key is missing.${keys} If it may be, use Schema.optional`
        : message
    // A union gives an issue for each of its members.
    const id = JSON.stringify(path)
    const earlier = problems.get(id)?.reason
    const whole = earlier === undefined || earlier === reason ? reason : `${earlier}; ${reason}`
    problems.set(id, { kind: "value", path, found: path.length === 0 ? undefined : valueAt(json, path), reason: whole })
  }
  return [...problems.values()]
}

/** Whether one path is the start of the other. */
const overlap = ({ path: a = [] }: Problem, { path: b = [] }: Problem): boolean =>
  a.every((key, i) => i >= b.length || String(key) === String(b[i]))

export class TypedReader {
  readonly columns: ReadonlyArray<string>
  private readonly reviver: Reviver
  private readonly revive: ReturnType<Reviver["of"]>
  private readonly decode: (input: unknown) => Either.Either<unknown, ParseResult.ParseIssue>
  private readonly needsObject: boolean
  /** The places about whose notation other lines have been asked. */
  private readonly asked = new Set<string>()

  constructor(
    private readonly schema: AST.AST,
    private readonly conventions: Conventions,
    private readonly parser: LineParser,
    /** For lines that are looked at out of turn. */
    private readonly quietParser: LineParser
  ) {
    const input = inputOf(schema)
    this.columns = AST.isTypeLiteral(input) ? input.propertySignatures.map(({ name }) => String(name)) : []
    this.reviver = new Reviver(conventions)
    this.revive = this.reviver.of(schema, "")
    this.decode = ParseResult.decodeUnknownEither(Schema.make<unknown, unknown, never>(forJson(schema)), {
      errors: "all"
    })
    this.needsObject = membersOf(schema).every((member) => AST.isTypeLiteral(inputOf(member)))
  }

  /** What this reading and earlier ones of the same file have found out. */
  get learnt(): ReadonlyArray<Learnt> {
    const { notations } = this.reviver
    return [
      ...this.conventions.known.filter(([place]) => !notations.has(place)),
      ...Array.from(notations.values(), ({ learnt }) => learnt).filter(([, ...found]) => found.some(Boolean))
    ]
  }

  /** A line's row, an `NdjsonError`, or a `Question`. */
  read(line: Line): unknown {
    const json = this.parser.json(line)
    if (json instanceof NdjsonError) return json
    if (this.needsObject && !(json instanceof Map)) return this.parser.noObject(line, json)
    try {
      return this.rowOf(json, line)
    } catch (error) {
      if (!(error instanceof RangeError && error.message.includes("call stack"))) throw error
      return this.parser.error(line, [{ kind: "limit", reason: "The line nests too deeply for its schema" }])
    }
  }

  private rowOf(json: Json, line: Line): unknown {
    const visit = visitOf(line.line)
    const input = this.revive(json, visit)
    const doubt = visit.doubts.find((place) => !this.asked.has(place))
    if (doubt !== undefined) return this.ask(doubt)
    const { problems } = visit
    const decoded = problems.length < MOST_FLAWS ? this.decode(input) : Either.right(undefined)
    if (Either.isRight(decoded)) return problems.length === 0 ? decoded.right : this.parser.error(line, problems)
    const further = problemsOf(decoded.left, json).filter((problem) => !problems.some((own) => overlap(own, problem)))
    return this.parser.error(line, [...problems, ...further])
  }

  /** Has another reader, which reports nothing, read on until a value shows the notation at a place. */
  private ask(place: string): Question {
    const { conventions } = this
    this.asked.add(place)
    const scout = new Reviver(new Conventions(conventions.options))
    const revive = scout.of(this.schema, "")
    const notation = scout.notation(place)
    const [, ...before] = notation.learnt
    const hasLearnt = (): boolean => before.some((known, i) => known !== notation.learnt[i + 1])
    return new Question(
      (line) => {
        const json = this.quietParser.json(line)
        if (!(json instanceof NdjsonError)) revive(json, visitOf(line.line))
        return hasLearnt()
      },
      () => {
        if (hasLearnt()) conventions.inherited = [notation.learnt, ...conventions.inherited]
        this.reviver.notation(place).settle()
      }
    )
  }
}
