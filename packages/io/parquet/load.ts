/** From files into a snapshot or a table. */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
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
  queryResult,
  schemaLayout,
  show,
  SnapshotImpl
} from "../../core/kernel.js"
import type { CommitError } from "../../stream/index.js"
import type { TableImpl } from "../../stream/kernel.js"
import { ParquetError } from "../errors.js"
import { keyGuards } from "../fields/keys.js"
import type { Paths } from "../files/paths.js"
import { ingestFiles, type IngestOptions } from "../ingest/ingest.js"
import { openPath, parquetFormat } from "./format.js"
import type { RowOptions } from "./options.js"
import { agreed, type Origins, origins } from "./origins.js"
import type { Type } from "./types.js"

export interface LoadOptions extends RowOptions {
  readonly schema?: AnySchema
  readonly key?: string | ReadonlyArray<string>
}

const isCell = (type: Type): boolean => typeof type === "string" && type !== "bytes" && type !== "interval"

export const load = (
  path: string,
  options: LoadOptions
): Effect.Effect<SnapshotImpl, ParquetError | PlatformError, FileSystem> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { schema } = options
      const key = columnList(options.key)
      const wish = { schema: schema && astOf(schema), keyGuard: keyGuards(key) }
      const { columns, pieces, types } = yield* openPath(path, wish, options)
      let row: number | undefined = undefined
      const checked = <A>(step: () => A): Effect.Effect<A, ParquetError> =>
        Effect.suspend(() => {
          try {
            return Effect.succeed(step())
          } catch (error) {
            if (!isSnapshotError(error)) throw error
            const reason =
              error instanceof KeyError
                ? `An earlier row has the key ${show(error.key)} too. To keep the last, use Parquet.ingest`
                : error.reason
            const kind = row === undefined ? "Columns" : "Value"
            return new ParquetError({ kind, path, row, column: error.column, reason })
          }
        })
      const contract = [...types.values()].every(isCell) ? plainRows : queryResult
      const editor = yield* checked(
        () => new Editor(new SnapshotImpl(schema ? schemaLayout(schema, key) : openLayout(contract, columns, key)))
      )
      const append = (each: object): void => {
        row = (row ?? 0) + 1
        editor.append(each)
      }
      yield* Stream.runForEach(pieces, ({ rows }) => checked(() => rows.forEach(append)))
      const snapshot = editor.finish()
      origins.set(snapshot.layout, types)
      return snapshot
    })
  )

export const ingest = (
  table: TableImpl,
  paths: Paths,
  options: RowOptions & IngestOptions
): Effect.Effect<void, ParquetError | PlatformError | CommitError, FileSystem> =>
  Effect.suspend(() => {
    let known: Origins | undefined = origins.get(table.published.layout)
    const format = parquetFormat(options, (types) => {
      known = agreed(known, types)
      origins.set(table.published.layout, known)
    })
    // A table without a schema has a new layout once the files have brought their columns.
    const remember = Effect.sync(() => known && origins.set(table.published.layout, known))
    return Effect.ensuring(ingestFiles(table, paths, format, options), remember)
  })
