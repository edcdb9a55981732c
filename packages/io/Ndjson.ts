/** One JSON value a line, with the same schemas as CSV. Dates, bigints, decimals, NaN and the infinities are strings. */
import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import type { AnySchema } from "../core/kernel.js"
import { type Content, streamOf } from "./csv/write/output.js"
import type { NdjsonError } from "./errors.js"
import { writeAtomically } from "./files/atomic.js"
import { linesOf } from "./ndjson/lines.js"
import { rowReader, rowWriter } from "./ndjson/rows.js"

export interface DecodeOptions<A> {
  readonly schema: AnySchema & { readonly Type: A }
  /** 16,777,216 characters unless set. */
  readonly maxLineLength?: number
}

export interface EncodeOptions<A> {
  /** Encodes each row first. */
  readonly schema?: AnySchema & { readonly Type: A }
}

type Bytes<E, R> = Stream.Stream<Uint8Array | string, E, R>

const results = <A, E, R>(
  bytes: Bytes<E, R>,
  { maxLineLength = 2 ** 24, schema }: DecodeOptions<A>,
  path?: string
): Stream.Stream<Either.Either<A, NdjsonError>, E | NdjsonError, R> => {
  const read = rowReader<A>(schema, path)
  return Stream.map(linesOf(bytes, maxLineLength, path), ([line, text]) => read(line, text))
}

/** By the chunk, and with the rows before the first error. */
const untilError = <A, E, R>(
  self: Stream.Stream<Either.Either<A, NdjsonError>, E, R>
): Stream.Stream<A, E | NdjsonError, R> =>
  Stream.flatMap(Stream.chunks(self), (chunk) => {
    const [good, rest] = Chunk.splitWhere(chunk, Either.isLeft)
    const rows = Stream.fromChunk(Chunk.map(good, (row) => Either.getOrThrow(row)))
    return Chunk.isEmpty(rest) ? rows : Stream.concat(rows, Stream.fromEffect(Chunk.unsafeHead(rest)))
  })

/** A pipe to rows. It stops at the first bad line, and passes over blank ones. */
export const decode =
  <A>(options: DecodeOptions<A>) =>
  <E, R>(bytes: Bytes<E, R>): Stream.Stream<A, E | NdjsonError, R> =>
    untilError(results(bytes, options))

/** As `decode`, but a bad line comes on the left, and reading goes on. */
export const decodeEither =
  <A>(options: DecodeOptions<A>) =>
  <E, R>(bytes: Bytes<E, R>): Stream.Stream<Either.Either<A, NdjsonError>, E | NdjsonError, R> =>
    results(bytes, options)

/** The rows of a file. */
export const read = <A>(
  path: string,
  options: DecodeOptions<A>
): Stream.Stream<A, NdjsonError | PlatformError, FileSystem> =>
  untilError(results(Stream.unwrap(Effect.map(FileSystem, (fs) => fs.stream(path))), options, path))

const encoded = <A, E, R>(
  rows: Stream.Stream<A, E, R>,
  { schema }: EncodeOptions<A>,
  path?: string
): Stream.Stream<Uint8Array, E | NdjsonError, R> =>
  untilError(Stream.map(rows, rowWriter(schema, path))).pipe(
    Stream.chunks,
    Stream.map(Chunk.join("")),
    Stream.encodeText
  )

/** A pipe from rows to bytes. */
export const encode =
  <A>(options: EncodeOptions<A> = {}) =>
  <E, R>(rows: Stream.Stream<A, E, R>): Stream.Stream<Uint8Array, E | NdjsonError, R> =>
    encoded(rows, options)

/** Replaces a file all at once. */
export const write = <A, E = never, R = never>(
  path: string,
  content: Content<A, E, R>,
  options: EncodeOptions<NoInfer<A>> = {}
): Effect.Effect<void, E | NdjsonError | PlatformError, R | FileSystem> =>
  writeAtomically(path, encoded(streamOf(content), options, path))
