/** From a source into a snapshot. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { KeyError } from "../../core/index.js"
import {
  type AnySchema,
  astOf,
  columnList,
  Editor,
  isSnapshotError,
  openLayout,
  plainRows,
  schemaLayout,
  show,
  SnapshotImpl
} from "../../core/kernel.js"
import { NdjsonError } from "../errors.js"
import { keyGuards } from "../fields/keys.js"
import type { Source } from "../files/source.js"
import type { RowOptions } from "./options.js"
import { openRows, orThrow } from "./rows.js"
import { attempt } from "./session.js"

export interface LoadOptions extends RowOptions {
  readonly schema?: AnySchema
  readonly key?: string | ReadonlyArray<string>
}

/** The error for what a snapshot has refused: its schema or key, or the row of a line. */
const refusal = (error: unknown, line?: number): unknown => {
  if (!isSnapshotError(error)) return error
  const { column } = error
  if (!(error instanceof KeyError))
    return new NdjsonError({ kind: line === undefined ? "Option" : "Value", line, column, reason: error.reason })
  const reason = `An earlier row has the key ${show(error.key)} too. To keep the last, use Ndjson.ingest`
  return new NdjsonError({ kind: "Key", line, column, reason })
}

export const load = <E, R>(
  source: Source<E, R>,
  options: LoadOptions
): Effect.Effect<SnapshotImpl, E | NdjsonError, R> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { schema } = options
      const key = columnList(options.key)
      const keyGuard = keyGuards(key)?.()
      const { reader, results } = yield* openRows(source, schema && astOf(schema), { ...options, keyGuard })
      const editor = yield* attempt(source.path, () => {
        // An empty file has no columns to find the key among.
        const columns = reader.columns.length === 0 ? key : reader.columns
        try {
          return new Editor(new SnapshotImpl(schema ? schemaLayout(schema, key) : openLayout(plainRows, columns, key)))
        } catch (error) {
          throw refusal(error)
        }
      })
      const append = (result: unknown, line: number): void => {
        try {
          editor.append(orThrow(result))
        } catch (error) {
          throw refusal(error, line)
        }
      }
      yield* Stream.runDrain(results(append))
      return editor.finish()
    })
  )
