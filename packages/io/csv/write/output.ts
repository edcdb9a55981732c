/** Streams of CSV bytes. */
import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import type * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { type Cell, Column, type Commit, Snapshot } from "../../../core/index.js"
import { type Fields, same, show, showNames } from "../../../core/kernel.js"
import { CsvError } from "../../errors.js"
import { attempt } from "../read/session.js"
import { byteWriter, LineWriter, type WriteOptions } from "./lines.js"

export type Content<A, E, R> = Snapshot.Snapshot<A, unknown> | Iterable<A> | Stream.Stream<A, E, R>

export const rowsIn = <A>(content: Snapshot.Snapshot<A, unknown> | Iterable<A>): Iterable<A> =>
  Snapshot.isSnapshot(content) ? Snapshot.rows(content as Snapshot.Snapshot<A, unknown>) : (content as Iterable<A>)

export const streamOf = <A, E, R>(content: Content<A, E, R>): Stream.Stream<A, E, R> =>
  Predicate.hasProperty(content, Stream.StreamTypeId)
    ? (content as Stream.Stream<A, E, R>)
    : Stream.suspend(() =>
        Stream.fromIteratorSucceed(rowsIn(content as Iterable<A>)[Symbol.iterator]() as IterableIterator<A>, 1024)
      )

export const columnsOf = (content: unknown): ReadonlyArray<string> | undefined =>
  Snapshot.isSnapshot(content) ? Snapshot.columns(content) : undefined

/** Bytes for each chunk of some elements, and for what `end` still has to say. */
const encoded = <A, E, R>(
  elements: Stream.Stream<A, E, R>,
  options: WriteOptions,
  path: string | undefined,
  start: () => { readonly text: (element: A) => string; readonly end: () => string }
): Stream.Stream<Uint8Array, E | CsvError, R> =>
  Stream.unwrap(
    attempt(path, () => {
      const [{ end, text }, toBytes] = [start(), byteWriter(options)]
      const ofChunk = (chunk: Chunk.Chunk<A>): Effect.Effect<Uint8Array, CsvError> =>
        attempt(path, () => toBytes(Array.from(chunk, (element) => text(element)).join("")))
      return Stream.mapEffect(Stream.chunks(elements), ofChunk).pipe(
        Stream.concat(attempt(path, () => toBytes(end()))),
        Stream.filter((bytes) => bytes.length > 0)
      )
    })
  )

export const encodeRows = <A, E, R>(
  content: Content<A, E, R>,
  options: WriteOptions,
  path?: string
): Stream.Stream<Uint8Array, E | CsvError, R> =>
  encoded(streamOf(content), options, path, () => {
    const writer = new LineWriter(options, columnsOf(content))
    return { text: (row) => writer.line(row), end: () => writer.header() }
  })

/** Far beyond any real sheet, so that a wrong position is refused instead of filled up to. */
const MOST_GAP = 1_048_576

const positionOf = (letters: string): number =>
  /^[A-Z]{1,4}$/.test(letters) ? [...letters].reduce((n, letter) => n * 26 + letter.charCodeAt(0) - 64, 0) - 1 : NaN

export const encodeCells = <E, R>(
  cells: Stream.Stream<Cell.Cell<unknown>, E, R>,
  options: WriteOptions
): Stream.Stream<Uint8Array, E | CsvError, R> =>
  encoded(cells, options, undefined, () => {
    const writer = new LineWriter({ ...options, header: false }, undefined)
    let [row, fields]: [number, Array<string>] = [0, []]
    const text = (cell: Cell.Cell<unknown>): string => {
      const position = positionOf(cell.column)
      const gap = cell.row - row
      if (
        !Number.isInteger(gap) ||
        gap > MOST_GAP ||
        !(gap > 0 ? position >= 0 : gap === 0 && position >= fields.length)
      ) {
        const reason = `Cells must come row by row, with columns such as "A". After ${Column.letters(Math.max(0, fields.length - 1))}${row + 1} came ${show(cell.column)} in row ${cell.row + 1}`
        throw new CsvError({ reason })
      }
      const done = gap === 0 ? "" : writer.rawLine(fields) + writer.rawLine([]).repeat(gap - 1)
      if (gap > 0) [row, fields] = [cell.row, []]
      while (fields.length < position) fields.push("")
      fields.push(cell.value === null ? "" : writer.render(cell.value))
      return done
    }
    return { text, end: () => (fields.length === 0 ? "" : writer.rawLine(fields)) }
  })

const LOG_COLUMNS = ["_version", "_change", "_row"]

/** Appends each commit's row changes to a file, and passes the commit on once they are on disk. */
export const appendChanges = <A, K, E, R>(
  commits: Stream.Stream<Commit.Commit<A, K>, E, R>,
  path: string,
  options: WriteOptions
): Stream.Stream<Commit.Commit<A, K>, E | CsvError | PlatformError, R | FileSystem> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      const file = yield* (yield* FileSystem).open(path, { flag: "a+" })
      const bytesAt = (offset: number, length: number): Effect.Effect<ReadonlyArray<number>, PlatformError> =>
        Effect.map(Effect.zipRight(file.seek(offset, "start"), file.readAlloc(length)), (bytes) =>
          bytes._tag === "Some" ? [...bytes.value] : []
        )
      const toBytes = yield* attempt(path, () => byteWriter({ ...options, bom: false }))
      let log: { readonly writer: LineWriter; readonly columns: ReadonlyArray<string> } | undefined

      const begin = (
        columns: ReadonlyArray<string>
      ): Effect.Effect<NonNullable<typeof log>, CsvError | PlatformError> =>
        Effect.gen(function* () {
          const writer = yield* attempt(
            path,
            () => new LineWriter({ ...options, columns: [...LOG_COLUMNS, ...columns] }, undefined)
          )
          const header = yield* attempt(path, () => byteWriter(options)(writer.header()))
          const lineEnd = toBytes(options.lineEnd ?? "\n")
          const size = Number((yield* file.stat).size)
          if (size === 0) yield* file.writeAll(header)
          else if (header.length > 0 && !same(yield* bytesAt(0, header.length), [...header])) {
            return yield* new CsvError({
              path,
              reason: `The log does not start with the header of ${showNames(columns)}. Start a new one`
            })
          } else if (!same(yield* bytesAt(size - lineEnd.length, lineEnd.length), [...lineEnd])) {
            // A crash left half a line, which must not run into the next.
            yield* file.writeAll(lineEnd)
          }
          return { writer, columns }
        })
      const append = (commit: Commit.Commit<A, K>): Effect.Effect<void, CsvError | PlatformError> =>
        Effect.gen(function* () {
          if (commit.rows.length === 0) return
          const names: ReadonlyArray<string> = Snapshot.columns(commit.after)
          const { columns, writer } = (log ??= yield* begin(options.columns ?? names))
          const column = options.columns ? undefined : names.find((name) => !columns.includes(name))
          if (column !== undefined)
            return yield* new CsvError({
              path,
              column,
              reason: "The log was started without this column. Set `columns`"
            })
          const lines = (): ReadonlyArray<string> =>
            commit.rows.map((change) => {
              const row = (change._tag === "Delete" ? change.oldRow : change.newRow) as Fields
              return writer.line({
                ...row,
                _version: commit.version,
                _change: change._tag.toLowerCase(),
                _row: change.row
              })
            })
          yield* file.writeAll(yield* attempt(path, () => toBytes(lines().join(""))))
        })
      return Stream.mapChunksEffect(commits, (chunk) =>
        Effect.uninterruptible(
          Effect.as(Effect.zipRight(Effect.forEach(chunk, append, { discard: true }), file.sync), chunk)
        )
      )
    })
  )
