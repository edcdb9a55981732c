/**
 * Parquet in and out, exactly, and in memory that does not grow with the file. One schema serves a table and its file.
 * The libraries behind it are loaded on first use.
 */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Snapshot } from "../core/index.js"
import { type AnySchema, astOf, type Columns, type Fields, type RowOf } from "../core/kernel.js"
import type { CommitError, Table } from "../stream/index.js"
import { tableImpl } from "../stream/kernel.js"
import type { Content } from "./csv/write/output.js"
import type { ParquetError } from "./errors.js"
import { writeAtomically } from "./files/atomic.js"
import { isGzipName } from "./files/gzip.js"
import type { Paths } from "./files/paths.js"
import type * as ingesting from "./ingest/ingest.js"
import { encodeParquet, inspectParquet, openPath } from "./parquet/format.js"
import * as loading from "./parquet/load.js"
import type { ReadOptions, RowOptions, WriteOptions } from "./parquet/options.js"
import type { Inspection } from "./parquet/read/inspection.js"

export type { ReadOptions, WriteOptions } from "./parquet/options.js"
export type { InspectedColumn, Inspection } from "./parquet/read/inspection.js"
export type { Type } from "./parquet/types.js"

type Failure = ParquetError | PlatformError

/** For reading with a schema. */
export interface DecodeOptions<A> extends ReadOptions {
  /** A struct or a class. Only its columns are read. */
  readonly schema: AnySchema & { readonly Type: A }
}

/** For reading without a schema. */
export interface InferOptions extends RowOptions {
  readonly schema?: never
}

/** For `ingest`. */
export interface IngestOptions extends RowOptions, ingesting.IngestOptions {}

/** The rows of a file. It stops at the first row that does not fit the schema. */
export const read: {
  <A>(path: string, options: DecodeOptions<A>): Stream.Stream<A, Failure, FileSystem>
  (path: string, options?: InferOptions): Stream.Stream<Fields, Failure, FileSystem>
} = (path: string, options: loading.LoadOptions = {}) =>
  Stream.unwrapScoped(
    Effect.map(openPath(path, { schema: options.schema && astOf(options.schema) }, options), ({ pieces }) =>
      Stream.mapConcatChunk(pieces, ({ rows }) => Chunk.unsafeFromArray(rows))
    )
  ) as never

/** A snapshot of all the rows. `write` gives its columns the types that they had in this file. */
export const load: {
  <S extends AnySchema, const K extends Columns<RowOf<S>> = never>(
    path: string,
    options: ReadOptions & { readonly schema: S; readonly key?: K }
  ): Effect.Effect<Snapshot.Snapshot<RowOf<S>, NoInfer<K>>, Failure, FileSystem>
  <const K extends Columns<Fields> = never>(
    path: string,
    options?: InferOptions & { readonly key?: K }
  ): Effect.Effect<Snapshot.Snapshot<Fields, NoInfer<K>>, Failure, FileSystem>
} = (path: string, options: loading.LoadOptions = {}) => loading.load(path, options) as never

/**
 * Commits the rows of a file, a folder, a glob or a list of those to a table by its own schema, up to 1,024 at a time: upserts
 * where it has a key, and appends otherwise. With `follow`, a file is read once it has been written to its end.
 */
export const ingest = <A, K>(
  table: Table.Table<A, K> | Table.EventTable<A>,
  paths: Paths,
  options: IngestOptions = {}
): Effect.Effect<void, Failure | CommitError, FileSystem> => loading.ingest(tableImpl(table), paths, options)

/** The size and the columns of a file. It reads the footer, and the columns of dates and timestamps. */
export const inspect = (path: string, options: ReadOptions = {}): Effect.Effect<Inspection, Failure, FileSystem> =>
  inspectParquet(path, options)

/** A pipe from rows to the bytes of a file, a row group at a time. The first group fixes the types that the options leave open. */
export const encode =
  <A extends object>(options: WriteOptions<A> = {}) =>
  <E, R>(rows: Stream.Stream<A, E, R>): Stream.Stream<Uint8Array, E | ParquetError, R> =>
    encodeParquet(rows, options)

/** Replaces a file all at once, so that no reader and no crash finds half of one. It reads back equal under the same schema. */
export const write = <A extends object, E = never, R = never>(
  path: string,
  content: Content<A, E, R>,
  options: WriteOptions<NoInfer<A>> = {}
): Effect.Effect<void, E | Failure, R | FileSystem> =>
  writeAtomically(path, encodeParquet(content, options, path), isGzipName(path))
