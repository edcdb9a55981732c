/** Runs the tokenizer over a stream of bytes. */
import * as Cause from "effect/Cause"
import * as Channel from "effect/Channel"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { CsvError } from "../errors.js"
import type { RecordReader } from "./rows.js"
import { Tokenizer } from "./tokenizer.js"

/** The tokenizer decodes what it is fed into one string, and V8 makes larger ones several times more slowly. */
const PIECE_BYTES = 64 * 1024

const CHUNK_ROWS = 1024

let warmUps = 20_000

/**
 * Until V8 has optimised `Channel.fromEffect`, it makes that function's closure in the old generation, where it keeps
 * each chunk of rows alive long after its use; V8 then concludes that chunks are long-lived, and reading stays 2.5 times
 * slower for good. Large chunks come too seldom to get it optimised in time, so this does, once, in about 2 ms.
 */
const warmUp = (): void => {
  for (; warmUps > 0; warmUps--) Channel.fromEffect(Effect.void)
}

/** Rows are read as they are pulled. Those before a bad record are emitted before its error. */
export const decodeRecords = <A, E, R>(
  input: Stream.Stream<Uint8Array, E, R>,
  makeReader: () => RecordReader<A>,
  path?: string
): Stream.Stream<A, E | CsvError, R> =>
  Stream.suspend(() => {
    type Step = Channel.Channel<Chunk.Chunk<A>, Chunk.Chunk<Uint8Array>, E | CsvError, E, void, unknown>
    warmUp()
    const tokens = new Tokenizer(path)
    const read = makeReader()
    let pieces: Iterator<Uint8Array> = [].values()

    /** False when the bytes so far are used up. */
    const fill = (rows: Array<A>): boolean => {
      while (rows.length < CHUNK_ROWS) {
        if (tokens.next()) {
          const row = read(tokens)
          if (row !== undefined) rows.push(row)
          continue
        }
        const piece = pieces.next()
        if (piece.done) return false
        tokens.feed(piece.value)
      }
      return true
    }
    const drain = (then: Step): Step => {
      const rows: Array<A> = []
      let next: Step
      try {
        next = fill(rows) ? Channel.suspend(() => drain(then)) : then
      } catch (error) {
        next = error instanceof CsvError ? Channel.fail(error) : Channel.failCause(Cause.die(error))
      }
      return rows.length === 0 ? next : Channel.zipRight(Channel.write(Chunk.unsafeFromArray(rows)), next)
    }
    const loop: Step = Channel.readWithCause({
      onInput: (chunk: Chunk.Chunk<Uint8Array>) => {
        pieces = inPieces(chunk)
        return drain(loop)
      },
      onFailure: Channel.failCause,
      onDone: () => {
        tokens.end()
        return drain(Channel.void)
      }
    })
    return Stream.pipeThroughChannel(input, loop)
  })

function* inPieces(chunk: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const bytes of chunk)
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES)
}
