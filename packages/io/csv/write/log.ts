/** A table's changes as a file that only grows. */
import type { PlatformError } from "@effect/platform/Error"
import { type File, FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type Commit, Snapshot } from "../../../core/index.js"
import { type Fields, same, showNames } from "../../../core/kernel.js"
import { CsvError } from "../../errors.js"
import { syncFolderOf, writeTo } from "../../files/atomic.js"
import { readAt } from "../../files/content.js"
import { isGzipName } from "../../files/gzip.js"
import { CHUNK_BYTES } from "../../files/source.js"
import { attempt } from "../read/session.js"
import { byteWriter, LineWriter, type WriteOptions } from "./lines.js"

/** What closes the escape and the quote that a file leaves open. Both marks are given as it encodes them. */
const closingOf = (
  file: File,
  quote: Uint8Array,
  escape: Uint8Array
): Effect.Effect<ReadonlyArray<number>, PlatformError> =>
  Effect.gen(function* () {
    const buffer = new Uint8Array(CHUNK_BYTES)
    const isAt = (mark: Uint8Array, at: number): boolean =>
      buffer[at] === mark[0] && mark.every((byte, i) => buffer[at + i] === byte)
    let [isOpen, isEscaped] = [false, false]
    for (let offset = 0; ; offset += CHUNK_BYTES) {
      const { length } = yield* readAt(file, offset, buffer)
      for (let at = 0; at < length; at += quote.length) {
        if (!isEscaped && isAt(quote, at)) isOpen = !isOpen
        isEscaped = !isEscaped && isAt(escape, at)
      }
      if (length < CHUNK_BYTES) return [...(isEscaped ? escape : []), ...(isOpen ? quote : [])]
    }
  })

const NO_GZIP =
  "A log of changes cannot be gzip, since a crash in one write would make all later ones unreadable. Give a name without .gz, and compress the log once it is closed"

const LOG_COLUMNS = ["_version", "_change", "_row"]

/** Appends each commit's row changes to a file, and passes the commit on once they are on disk. */
export const appendChanges = <A, K, E, R>(
  commits: Stream.Stream<Commit.Commit<A, K>, E, R>,
  path: string,
  options: WriteOptions
): Stream.Stream<Commit.Commit<A, K>, E | CsvError | PlatformError, R | FileSystem> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      if (isGzipName(path)) return yield* new CsvError({ kind: "Option", path, reason: NO_GZIP })
      const file = yield* (yield* FileSystem).open(path, { flag: "a+" })
      const bytesAt = (offset: number, length: number): Effect.Effect<ReadonlyArray<number>, PlatformError> =>
        Effect.map(readAt(file, offset, new Uint8Array(length)), (bytes) => [...bytes])
      const toBytes = yield* attempt(path, () => byteWriter({ ...options, bom: false }))
      let log: { readonly writer: LineWriter; readonly columns: ReadonlyArray<string> } | undefined

      const begin = (
        columns: ReadonlyArray<string>
      ): Effect.Effect<NonNullable<typeof log>, CsvError | PlatformError, FileSystem> =>
        Effect.gen(function* () {
          const writer = yield* attempt(
            path,
            () => new LineWriter({ ...options, columns: [...LOG_COLUMNS, ...columns] }, undefined)
          )
          const header = yield* attempt(path, () => byteWriter(options)(writer.header()))
          const lineEnd = toBytes(options.lineEnd ?? "\n")
          const size = Number((yield* file.stat).size)
          const quote = options.quote === null || options.quoting === "none" ? undefined : toBytes(options.quote ?? '"')
          if (size === 0) yield* Effect.zipRight(writeTo(file, header), syncFolderOf(path))
          else if (header.length > 0 && !same(yield* bytesAt(0, header.length), [...header])) {
            return yield* new CsvError({
              kind: "Header",
              path,
              reason: `The log does not start with the header of ${showNames(columns)}. Start a new one`
            })
          } else {
            // A crash may have left half a line, which must not run into the next, or half a field, which would swallow it.
            const closing = quote === undefined ? [] : yield* closingOf(file, quote, toBytes(options.escape ?? ""))
            const end = yield* bytesAt(Math.max(0, size - lineEnd.length), lineEnd.length)
            if (closing.length > 0 || !same(end, [...lineEnd]))
              yield* file.writeAll(Uint8Array.of(...closing, ...lineEnd))
          }
          return { writer, columns }
        })
      const append = (commit: Commit.Commit<A, K>): Effect.Effect<void, CsvError | PlatformError, FileSystem> =>
        Effect.gen(function* () {
          if (commit.rows.length === 0) return
          const names: ReadonlyArray<string> = Snapshot.columns(commit.after)
          const { columns, writer } = (log ??= yield* begin(options.columns ?? names))
          const column = options.columns ? undefined : names.find((name) => !columns.includes(name))
          if (column !== undefined)
            return yield* new CsvError({
              kind: "Header",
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
