/** From a source to rows: the one reader behind every function of `Ndjson`. */
import * as Effect from "effect/Effect"
import type * as AST from "effect/SchemaAST"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { NdjsonError } from "../errors.js"
import { Conventions, type Learnt } from "../fields/notation.js"
import type { Source } from "../files/source.js"
import { unheard, Warnings } from "../files/warnings.js"
import { LineParser } from "./flaws.js"
import { InferredReader } from "./inferred.js"
import { type FormatOptions, limitsOf } from "./options.js"
import { attempt, openSession, type Position, Question } from "./session.js"
import { TypedReader } from "./typed.js"

/** What a later reading needs to go on after the `last` line. It is stored, so its form must not change. */
export interface Progress extends Position {
  readonly columns: ReadonlyArray<Learnt>
}

export interface Resuming {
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
  options: FormatOptions & Resuming
): Effect.Effect<Rows<E>, E | NdjsonError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const { path } = source
    const { encoding, previous, resumed } = options
    const warnings = new Warnings(options.onWarning, path)
    const limits = yield* attempt(path, () => limitsOf(options))
    const parser = new LineParser(limits, warnings, path)
    const quietParser = new LineParser(limits, unheard(), path)
    const reader = yield* attempt(path, () => {
      const conventions = new Conventions(options, false, (warning, line) => parser.warn(warning, line))
      conventions.known = resumed?.columns ?? []
      conventions.inherited = previous?.columns ?? []
      return schema === undefined
        ? new InferredReader(conventions, options, parser, quietParser)
        : new TypedReader(schema, conventions, parser, quietParser)
    })
    const session = yield* openSession(source, { encoding, maxLineLength: limits.maxLineLength, resumed, warnings })
    if (reader instanceof InferredReader) {
      yield* session.lookAhead((line) => {
        reader.observe(line)
        return false
      })
    }
    const context = yield* Effect.context<R>()
    return {
      reader,
      progress: () => ({ ...session.position, columns: reader.learnt }),
      results: (settle) =>
        Stream.provideContext(
          session.scan((line) => {
            const result = reader.read(line)
            return result instanceof Question ? result : settle(result, line.line)
          }),
          context
        )
    }
  })

/** For `results`: stops at the first bad line. */
export const orThrow = (result: unknown): unknown => {
  if (result instanceof NdjsonError) throw result
  return result
}
