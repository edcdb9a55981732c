/** CSV in and out, streaming. One schema serves a table and its file. */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Chunk from "effect/Chunk"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as Stream from "effect/Stream"
import { type KeyError, type RowError, Snapshot } from "../core/index.js"
import {
  columnList,
  type Columns,
  Editor,
  type Fields,
  isSnapshotError,
  openLayout,
  plainRows
} from "../core/kernel.js"
import { type Row, type RowOf, schemaLayout, snapshotOf, Store } from "../core/kernel.js"
import { type CommitError, Table } from "../stream/index.js"
import { nodeOf } from "../stream/kernel.js"
import { decodeRecords } from "./csv/decoding.js"
import { line, rowWriter } from "./csv/encoding.js"
import { textRows, typedRows } from "./csv/rows.js"
import type { CsvError } from "./errors.js"
import { writeAtomically } from "./files/atomic.js"
import { fileBytes } from "./files/reading.js"

type FileError = CsvError | PlatformError

const POLL_INTERVAL = "100 millis"

export interface CsvRecord {
  readonly fields: ReadonlyArray<string>
  /** The line on which it starts, from 1. */
  readonly line: number
  /** Its number, from 1. */
  readonly row: number
  /** The byte at which it starts, from 0. */
  readonly offset: number
}

/** A pipe from bytes to records of text. */
export const parse =
  () =>
  <E, R>(bytes: Stream.Stream<Uint8Array, E, R>): Stream.Stream<CsvRecord, E | CsvError, R> =>
    decodeRecords(bytes, () => (tokens) => ({
      fields: tokens.texts(),
      line: tokens.line,
      row: tokens.row,
      offset: tokens.offset
    }))

/** A pipe from bytes to rows. The header names the schema's fields, in any order. It stops at the first bad record. */
export const decode =
  <A, I>(options: { readonly schema: Schema.Schema<A, I> }) =>
  <E, R>(bytes: Stream.Stream<Uint8Array, E, R>): Stream.Stream<A, E | CsvError, R> =>
    decodeRecords(bytes, () => typedRows<A>(options.schema.ast))

const fileRows = <A>(
  path: string,
  schema: AST.AST | undefined,
  pollInterval?: Duration.DurationInput
): Stream.Stream<A, FileError, FileSystem> =>
  decodeRecords(fileBytes(path, pollInterval), () => (schema ? typedRows<A>(schema) : (textRows() as never)), path)

/** The rows of a file. */
export const read = <A, I>(
  path: string,
  options: { readonly schema: Schema.Schema<A, I> }
): Stream.Stream<A, FileError, FileSystem> => fileRows(path, options.schema.ast)

/** A file as a snapshot. Without a schema, its cells are text. */
export const load: {
  <S extends Schema.Schema.AnyNoContext, const K extends Columns<RowOf<S>> = never>(
    path: string,
    options: { readonly schema: S; readonly key?: K }
  ): Effect.Effect<Snapshot.Snapshot<RowOf<S>, NoInfer<K>>, FileError | KeyError | RowError, FileSystem>
  (path: string): Effect.Effect<Snapshot.Snapshot<Row>, FileError, FileSystem>
} = (path: string, options?: { readonly schema: Schema.Schema.AnyNoContext; readonly key?: Columns<Row> }) =>
  Effect.gen(function* () {
    const layout = options ? schemaLayout(options.schema, columnList(options.key)) : openLayout(plainRows, [], [])
    const editor = new Editor(new Store(layout))
    yield* Stream.runForEachChunk(fileRows(path, options?.schema.ast), (rows) =>
      Effect.sync(() => Chunk.forEach(rows, (row) => editor.append(row)))
    ).pipe(Effect.catchAllDefect((defect) => (isSnapshotError(defect) ? Effect.fail(defect) : Effect.die(defect))))
    return snapshotOf(editor.finish())
  }) as never

/**
 * Commits a file's rows to a table, a chunk at a time: upserts where it has a key, and appends otherwise. With `follow`
 * it goes on as the file grows, until it is interrupted, and takes a row only once its line has ended.
 */
export const ingest = <A, K>(
  table: Table.Table<A, K>,
  path: string,
  options?: { readonly follow?: boolean; readonly pollInterval?: Duration.DurationInput }
): Effect.Effect<void, FileError | CommitError, FileSystem> => {
  const { schema } = nodeOf(table).published.layout.contract
  const pollInterval = options?.follow ? (options.pollInterval ?? POLL_INTERVAL) : undefined
  return Stream.run(fileRows<Snapshot.Input<A>>(path, schema, pollInterval), Table.sink(table))
}

/**
 * Writes a file all at once, so that a reader or a crash never finds half of one. Text that a spreadsheet would run as
 * a formula gets a `'` in front.
 */
export const write = <E = never, R = never>(
  path: string,
  content: Snapshot.Snapshot<unknown, unknown> | Iterable<object> | Stream.Stream<object, E, R>
): Effect.Effect<void, E | FileError, R | FileSystem> =>
  Effect.suspend(() => {
    const columns = Snapshot.isSnapshot(content) ? Snapshot.columns(content) : undefined
    const rows = Predicate.hasProperty(content, Stream.StreamTypeId)
      ? (content as Stream.Stream<object, E, R>)
      : Stream.fromIterable(Snapshot.isSnapshot(content) ? Snapshot.rows(content) : (content as Iterable<object>))
    const lineOf = rowWriter(columns, path)
    const body = Stream.mapEffect(Stream.chunks(rows), (chunk) =>
      Effect.try({
        try: () => Array.from(chunk as Chunk.Chunk<Fields>, lineOf).join(""),
        catch: (error) => error as CsvError
      })
    )
    return writeAtomically(
      path,
      Stream.encodeText(Stream.prepend(body, Chunk.of(columns?.length ? line(columns) : "")))
    )
  })
