/** Runs the tokenizer over a stream of bytes. */
import * as Chunk from "effect/Chunk"
import * as Stream from "effect/Stream"
import { CsvError } from "../errors.js"
import type { RecordReader } from "./rows.js"
import { Tokenizer } from "./tokenizer.js"

/** The tokenizer decodes what it is fed into one string, and V8 makes larger ones several times more slowly. */
const PIECE_BYTES = 64 * 1024

/** A chunk of rows for each chunk of bytes. The rows before a bad record are emitted before its error. */
export const decodeRecords = <A, E, R>(
  input: Stream.Stream<Uint8Array, E, R>,
  makeReader: () => RecordReader<A>,
  path?: string
): Stream.Stream<A, E | CsvError, R> =>
  Stream.suspend(() => {
    const tokens = new Tokenizer(path)
    const read = makeReader()
    const drain = (rows: Array<A>): void => {
      while (tokens.next()) {
        const row = read(tokens)
        if (row !== undefined) rows.push(row)
      }
    }
    const step = (bytes: Uint8Array | undefined): Stream.Stream<A, CsvError> => {
      const rows: Array<A> = []
      const emitted = (): Stream.Stream<A> => Stream.fromChunk(Chunk.unsafeFromArray(rows))
      try {
        if (bytes === undefined) tokens.end()
        for (let at = 0; at < (bytes?.length ?? 1); at += PIECE_BYTES) {
          if (bytes !== undefined) tokens.feed(bytes.subarray(at, at + PIECE_BYTES))
          drain(rows)
        }
        return emitted()
      } catch (error) {
        return Stream.concat(emitted(), error instanceof CsvError ? Stream.fail(error) : Stream.die(error))
      }
    }
    return Stream.flatMap(Stream.concat(input, Stream.succeed(undefined)), step)
  })
