/** Parquet as a format of files. The libraries are loaded on first use, so nothing here imports `read/` or `write/` but for types. */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { CommitError } from "../../stream/index.js"
import type { TableImpl } from "../../stream/kernel.js"
import type { Content as Rows } from "../csv/write/output.js"
import { ParquetError } from "../errors.js"
import type { Progress } from "../files/bookmarks.js"
import { Content } from "../files/content.js"
import type { Paths } from "../files/paths.js"
import { type RandomAccess, randomAccess, TooLarge } from "../files/randomAccess.js"
import type { Refuse } from "../files/source.js"
import type { WholeFormat } from "../ingest/format.js"
import { ingestFiles, type IngestOptions } from "../ingest/ingest.js"
import type { EncodeOptions, ReadOptions, RowOptions } from "./options.js"
import type { Inspection } from "./read/inspection.js"
import type { Opened, Wish } from "./read/rows.js"

type Failure = ParquetError | PlatformError

const refuse: Refuse<ParquetError> = (reason, path) => new ParquetError({ kind: "File", reason, path })

const reader = Effect.promise(() => import("./read/rows.js"))

/** Whether a file starts as Parquet does, encrypted or not. */
export const isParquet = (start: Uint8Array): boolean => /^PAR[1E]$/.test(String.fromCharCode(...start.subarray(0, 4)))

/** The first mark, the footer's length and the last mark. */
export const LEAST_BYTES = 12

/** One that does not start as Parquet never will be, so waiting for its end would hide the refusal. */
const isFinished = ({ read, size }: RandomAccess): Effect.Effect<boolean, PlatformError> =>
  size < LEAST_BYTES
    ? Effect.succeed(false)
    : Effect.zipWith(read(0, 4), read(size - 4, size), (start, end) => !isParquet(start) || isParquet(end))

export const parquetFormat = (
  options: RowOptions = {},
  onOpen?: (types: Opened["types"]) => void
): WholeFormat<Progress, ParquetError> => ({
  name: "parquet",
  refuse,
  isFinished,
  openWhole: (file, request) =>
    reader.pipe(
      Effect.flatMap(({ openRows }) => openRows(file, request, options)),
      Effect.tap(({ types }) => onOpen?.(types))
    )
})

/** Gives a gzip that expands too far the error of Parquet's other limits. */
const asLimit = <E>(error: E): E | ParquetError =>
  error instanceof TooLarge
    ? new ParquetError({ kind: "Limit", path: String(error.pathOrDescriptor), reason: error.description! })
    : error

export const ingestParquet = (
  table: TableImpl,
  paths: Paths,
  format: WholeFormat<Progress, ParquetError>,
  options: IngestOptions
): Effect.Effect<void, Failure | CommitError, FileSystem> =>
  Effect.mapError(ingestFiles(table, paths, format, options), asLimit)

/** `name` stands for the path in messages. */
const openFile = (path: string, name: string): Effect.Effect<RandomAccess, Failure, FileSystem | Scope.Scope> =>
  Effect.gen(function* () {
    const content = yield* Content.open(path, (reason) => refuse(reason, name))
    yield* content.look
    const file = yield* Effect.mapError(randomAccess(content), asLimit)
    return typeof file === "string" ? yield* refuse(file, name) : { ...file, path: name }
  })

export const openPath = (
  path: string,
  wish: Wish,
  options: RowOptions,
  name = path
): Effect.Effect<Opened, Failure, FileSystem | Scope.Scope> =>
  Effect.flatMap(Effect.zip(openFile(path, name), reader), ([file, { openRows }]) => openRows(file, wish, options))

export const inspectParquet = (
  path: string,
  options: ReadOptions = {},
  name = path
): Effect.Effect<Inspection, Failure, FileSystem> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { inspect } = yield* Effect.promise(() => import("./read/inspection.js"))
      return yield* inspect(yield* openFile(path, name), options)
    })
  )

/** The bytes of a file with these rows. The path is for errors and warnings. */
export const encodeParquet = <A, E, R>(
  content: Rows<A, E, R>,
  options: EncodeOptions = {},
  path?: string,
  /** The same rows once more, to choose the types by. */
  survey?: Stream.Stream<A, E, R>
): Stream.Stream<Uint8Array, E | ParquetError, R> =>
  Stream.unwrap(
    Effect.map(
      Effect.promise(() => import("./write/rows.js")),
      ({ encodeRows }) => encodeRows(content, options, path, survey)
    )
  )
