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
import { CsvError } from "../errors.js"
import { KeyGuard } from "../fields/keys.js"
import type { Source } from "../files/source.js"
import { openRows, orThrow, type RowOptions } from "./read/rows.js"
import { attempt } from "./read/session.js"

export interface LoadOptions extends RowOptions {
  readonly schema?: AnySchema
  readonly key?: string | ReadonlyArray<string>
}

export const load = <E, R>(source: Source<E, R>, options: LoadOptions): Effect.Effect<SnapshotImpl, E | CsvError, R> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { path } = source
      const { schema } = options
      const key = columnList(options.key)
      const rows = yield* openRows(source, schema && astOf(schema), { ...options, keyGuard: new KeyGuard(key) })
      const checked = <A>(step: () => A, line?: number): A => {
        try {
          return step()
        } catch (error) {
          if (!isSnapshotError(error)) throw error
          const twice =
            error instanceof KeyError
              ? `An earlier row has the key ${show(error.key)} too. To keep the last, use Csv.ingest`
              : undefined
          throw new CsvError({
            kind: line === undefined ? "Option" : twice === undefined ? "Value" : "Key",
            line,
            column: error.column,
            reason: twice ?? error.reason
          })
        }
      }
      const editor = yield* attempt(path, () =>
        checked(
          () =>
            new Editor(new SnapshotImpl(schema ? schemaLayout(schema, key) : openLayout(plainRows, rows.columns, key)))
        )
      )
      yield* Stream.runDrain(rows.results((result, line) => checked(() => editor.append(orThrow(result)), line)))
      return editor.finish()
    })
  )
