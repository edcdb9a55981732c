/** From a source to rows: the one reader behind every function of `Ndjson`. */
import * as Effect from "effect/Effect"
import type * as AST from "effect/SchemaAST"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import { NdjsonError } from "../errors.js"
import type { KeyGuard } from "../fields/keys.js"
import { Conventions, type Learnt } from "../fields/notation.js"
import type { Source } from "../files/source.js"
import { unheard, Warnings } from "../files/warnings.js"
import { LineParser } from "./flaws.js"
import { InferredReader } from "./inferred.js"
import type { Line } from "./lines.js"
import { Notations } from "./notations.js"
import { type FormatOptions, limitsOf } from "./options.js"
import { attempt, openSession, type Position, Question } from "./session.js"
import { TypedReader } from "./typed.js"

/** What a later reading needs to go on after the `last` line. It is stored, so its form must not change. */
export interface Progress extends Position {
  readonly columns: ReadonlyArray<Learnt>
}

export interface Circumstances {
  /** For rows that go into a table with a key. */
  readonly keyGuard?: KeyGuard | undefined
  /** The source starts at its last line, which is passed over. */
  readonly resumed?: Progress | undefined
  /** What the reading of the file that stood at the path before has learnt. */
  readonly previous?: Progress | undefined
}

export interface Rows<E> {
  readonly reader: TypedReader | InferredReader
  /** As of the last results. */
  readonly progress: () => Progress
  /** Each line's row or `NdjsonError`, as `settle` would have that, up to 1,024 at a time. It can be run once. */
  readonly results: <B>(settle: (result: unknown, line: number) => B) => Stream.Stream<Array<B>, E | NdjsonError>
}

export const openRows = <E, R>(
  source: Source<E, R>,
  schema: AST.AST | undefined,
  options: FormatOptions & Circumstances
): Effect.Effect<Rows<E>, E | NdjsonError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const { path } = source
    const { encoding, keyGuard, previous, resumed } = options
    const warnings = new Warnings(options.onWarning, path)
    const limits = yield* attempt(path, () => limitsOf(options))
    const parser = new LineParser(limits, warnings, path)
    const quietParser = new LineParser(limits, unheard(), path)
    const notations = yield* attempt(path, () => {
      const conventions = new Conventions(options, false, (warning, line) => parser.warn(warning, line))
      conventions.known = resumed?.columns ?? []
      conventions.inherited = previous?.columns ?? []
      return new Notations(conventions, keyGuard?.columns ?? [])
    })
    const reader =
      schema === undefined
        ? new InferredReader(notations, options, parser, quietParser)
        : new TypedReader(schema, notations, parser, quietParser)
    const guarded = (line: Line): unknown => {
      const row = reader.read(line)
      const lost = notations.takeLost()
      if (row instanceof NdjsonError || row instanceof Question) return row
      const reason = keyGuard!.check(row as object, lost.map((pair) => pair.join(":")).join(" "))
      return reason === undefined
        ? row
        : parser.error(line, [{ kind: "Key", reason, path: [lost[0]?.[0] ?? keyGuard!.columns[0]!] }])
    }
    const read = keyGuard === undefined ? (line: Line) => reader.read(line) : guarded
    const session = yield* openSession(source, { encoding, maxLineLength: limits.maxLineLength, resumed, warnings })
    if (reader instanceof InferredReader) {
      if (options.numericDates !== undefined)
        warnings.add("`numericDates` needs a schema to say which columns are dates")
      if (options.decimal ?? options.dateOrder ?? options.locale)
        warnings.add("`decimal`, `dateOrder` and `locale` need a schema to say which strings are numbers or dates")
      yield* session.lookAhead((line) => {
        reader.observe(line)
        return false
      })
    }

    return {
      reader,
      progress: () => ({ ...session.position, columns: notations.learnt }),
      results: (settle) =>
        session.scan((line) => {
          parser.row = line.row
          const result = read(line)
          return result instanceof Question ? result : settle(result, line.line)
        })
    }
  })

/** For `results`: stops at the first bad line. */
export const orThrow = (result: unknown): unknown => {
  if (result instanceof NdjsonError) throw result
  return result
}
