/**
 * CSV in and out, streaming and in constant memory. One schema serves a table and its file.
 *
 * Whatever is not set is detected, and whatever is skipped or guessed is reported. Where a file can be read in two ways,
 * the error names the option that settles it.
 */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import type { Cell, Commit, Snapshot } from "../core/index.js"
import { type AnySchema, astOf, type Row } from "../core/kernel.js"
import type { CommitError, Table } from "../stream/index.js"
import { tableImpl } from "../stream/kernel.js"
import { csvFormat, refuse } from "./csv/ingest.js"
import * as loading from "./csv/load.js"
import type { ReadOptions } from "./csv/options.js"
import * as inspection from "./csv/read/inspection.js"
import { cellsOf, recordsOf } from "./csv/read/plain.js"
import { openRows, orThrow, type RowOptions } from "./csv/read/rows.js"
import type { Resuming } from "./csv/read/resuming.js"
import * as staged from "./csv/staged.js"
import { LineWriter, type WriteOptions } from "./csv/write/lines.js"
import * as log from "./csv/write/log.js"
import * as output from "./csv/write/output.js"
import type { CsvRecord } from "./CsvRecord.js"
import { CsvError } from "./errors.js"
import { writeAtomically } from "./files/atomic.js"
import { isGzipName } from "./files/gzip.js"
import type { Paths } from "./files/paths.js"
import type { Source } from "./files/source.js"
import * as ingesting from "./ingest/ingest.js"
import {
  type Bytes,
  type ContextOf,
  ingestInput,
  type Input,
  type InputError,
  type Load,
  loadInput,
  rereading,
  sourceOf
} from "./inputs.js"

export type { Dialect, ReadOptions } from "./csv/options.js"
export type { InspectedColumn, Inspection } from "./csv/read/inspection.js"
export type { Stage, Staged, Typers } from "./csv/staged.js"
export { Reject } from "./csv/ingest.js"
export type { Bytes, Input } from "./inputs.js"
export type { FollowOptions } from "./ingest/ingest.js"
export type { WriteOptions } from "./csv/write/lines.js"

type ErrorOf<I> = CsvError | InputError<I>

export interface DecodeOptions<A> extends ReadOptions {
  /** A struct, a class or a tuple. */
  readonly schema: AnySchema & { readonly Type: A }
}

export interface InferOptions extends RowOptions {
  readonly schema?: never
}

const streamSource = <E, R>(bytes: Bytes<E, R>): Source<E | CsvError, R> => sourceOf(bytes, refuse) as never

type Loose = RowOptions & Resuming & { readonly schema?: AnySchema | undefined }

const results = <B, E, R>(
  source: Source<E, R>,
  options: Loose,
  settle: (result: unknown) => B
): Stream.Stream<B, E | CsvError, R> =>
  Stream.unwrapScoped(
    Effect.map(openRows(source, options.schema && astOf(options.schema), options), (rows) => rows.results(settle))
  )

/** A pipe to the records of a table, as text, under the names of its header. */
export const parse =
  (options: ReadOptions = {}) =>
  <E, R>(bytes: Bytes<E, R>): Stream.Stream<CsvRecord, E | CsvError, R> =>
    recordsOf(streamSource(bytes), options)

/** A pipe to every cell of every record, header and blank lines included. Columns are A, B, C, and rows count from 0. */
export const cells =
  (options: ReadOptions = {}) =>
  <E, R>(bytes: Bytes<E, R>): Stream.Stream<Cell.Cell<string>, E | CsvError, R> =>
    cellsOf(streamSource(bytes), options)

/** A pipe to rows. It stops at the first bad record. */
export const decode =
  <A>(options: DecodeOptions<A>) =>
  <E, R>(bytes: Bytes<E, R>): Stream.Stream<A, E | CsvError, R> =>
    results(streamSource(bytes), options, orThrow) as Stream.Stream<A, E | CsvError, R>

/** As `decode`, but a bad record comes on the left, with all its `flaws`, and reading goes on. */
export const decodeEither =
  <A>(options: DecodeOptions<A>) =>
  <E, R>(bytes: Bytes<E, R>): Stream.Stream<Either.Either<A, CsvError>, E | CsvError, R> =>
    results(streamSource(bytes), options, (result) =>
      result instanceof CsvError ? Either.left(result) : Either.right(result as A)
    )

/** The rows of a file. Without a schema it is read twice, first to infer each column's type from all its values. */
export const read: {
  <A>(path: string, options: DecodeOptions<A>): Stream.Stream<A, CsvError | PlatformError, FileSystem>
  (path: string, options?: InferOptions): Stream.Stream<Row, CsvError | PlatformError, FileSystem>
} = (path: string, options: Loose = {}) => results(sourceOf(path, refuse), options, orThrow) as never

/**
 * The rows of a file, a folder or a glob, and those that are added, without end. A row is taken once its line has ended. It waits
 * for a file that is not there, finishes one that is rotated away, and starts again on one that is cut short or written over.
 */
export const tail = <A>(
  paths: Paths,
  options: DecodeOptions<A> & ingesting.FollowOptions
): Stream.Stream<A, CsvError | PlatformError, FileSystem> =>
  ingesting.tail(paths, csvFormat(options), astOf(options.schema), options) as never

/** A snapshot of all the rows. Without a schema it infers each column's type, and keeps as text what a number would spoil. */
export const load: Load<ReadOptions, InferOptions, CsvError> = (input: Input, options: loading.LoadOptions = {}) =>
  loadInput(input, options, refuse, loading.load) as never

export interface IngestOptions extends RowOptions, ingesting.IngestOptions {}

/**
 * Commits the rows of a file, a folder, a glob, a list of those, or a stream to a table by its own schema, up to 1,024 at a
 * time: upserts where it has a key, and appends otherwise.
 */
export const ingest = <A, K, I extends Input | Paths>(
  table: Table.Table<A, K> | Table.EventTable<A>,
  input: I,
  options: IngestOptions = {}
): Effect.Effect<void, ErrorOf<I> | CommitError, ContextOf<I>> =>
  ingestInput(tableImpl(table), input, csvFormat(options), options) as never

/** The format and the columns of a file, from all of it. What would stop a reading is among the warnings. */
export const inspect = <I extends Input>(
  input: I,
  options: ReadOptions = {}
): Effect.Effect<inspection.Inspection, ErrorOf<I>, ContextOf<I>> =>
  rereading(input, refuse, (source) => inspection.inspect(source, options)) as never

type StagedError<I> = Exclude<ErrorOf<I>, CsvError>

/** Reads a sheet in stages: its cells, its rows' tags, its columns' tags, and its cells' types. It stops after one that fails. */
export const readStaged = <I extends Input>(
  input: I,
  typers: staged.Typers,
  options: ReadOptions = {}
): Effect.Effect<staged.Staged, StagedError<I>, ContextOf<I>> =>
  rereading(input, refuse, (source) => staged.readStaged(source, typers, options)) as never

/** Tries formats with `readStaged`. The first without errors wins; else that which fails latest, and then least. */
export const detectStaged = <I extends Input>(
  input: I,
  typers: staged.Typers | ((format: ReadOptions) => staged.Typers),
  options?: { readonly candidates?: ReadonlyArray<ReadOptions> }
): Effect.Effect<staged.Staged, StagedError<I>, ContextOf<I>> =>
  rereading(input, refuse, (source) => staged.detectStaged(source, typers, options?.candidates)) as never

/** Rows, tuples, records or a snapshot as one string. */
export const format = <A extends object>(
  content: Snapshot.Snapshot<A, unknown> | Iterable<A>,
  options: WriteOptions<NoInfer<A>> = {}
): Either.Either<string, CsvError> => {
  try {
    const writer = new LineWriter(options as WriteOptions, output.columnsOf(content))
    return Either.right(Array.from(output.rowsIn(content), (row) => writer.line(row)).join("") + writer.header())
  } catch (error) {
    if (error instanceof CsvError) return Either.left(error)
    throw error
  }
}

/** A pipe from rows, tuples or records to bytes. */
export const encode =
  <A extends object>(options: WriteOptions<A> = {}) =>
  <E, R>(rows: Stream.Stream<A, E, R>): Stream.Stream<Uint8Array, E | CsvError, R> =>
    output.encodeRows(rows, options as WriteOptions)

/** A pipe from cells, as `cells` gives them, to bytes. They must come in order, and may leave gaps. */
export const encodeCells =
  (options: WriteOptions = {}) =>
  <E, R>(cells: Stream.Stream<Cell.Cell<unknown>, E, R>): Stream.Stream<Uint8Array, E | CsvError, R> =>
    output.encodeCells(cells, options)

/** Replaces a file all at once, so that no reader and no crash finds half of one. It reads back equal under the same schema. */
export const write = <A extends object, E = never, R = never>(
  path: string,
  content: output.Content<A, E, R>,
  options: WriteOptions<NoInfer<A>> = {}
): Effect.Effect<void, E | CsvError | PlatformError, R | FileSystem> =>
  writeAtomically(path, output.encodeRows(content, options as WriteOptions, path), isGzipName(path))

/**
 * A pipe that appends a table's changes to a log, and passes each commit on once it is on disk. A line has `_version`,
 * `_change` (insert, update or delete), `_row`, and then the new row, or the old one of a delete.
 */
export const appendChanges =
  (path: string, options: Omit<WriteOptions, "schema"> = {}) =>
  <A, K, E, R>(
    commits: Stream.Stream<Commit.Commit<A, K>, E, R>
  ): Stream.Stream<Commit.Commit<A, K>, E | CsvError | PlatformError, R | FileSystem> =>
    log.appendChanges(commits, path, options)
