import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { NdjsonError } from "../errors.js"

/** The lines of UTF-8 bytes or of text, each with its number. */
export const linesOf = <E, R>(
  input: Stream.Stream<Uint8Array | string, E, R>,
  most: number,
  path: string | undefined
): Stream.Stream<readonly [line: number, text: string], E | NdjsonError, R> =>
  Stream.suspend(() => {
    const decoder = new TextDecoder("utf-8", { fatal: true })
    let [line, rest] = [0, ""]
    const refuse = (reason: string): NdjsonError => new NdjsonError({ path, line: line + 1, reason })
    const split = (
      piece: Uint8Array | string | undefined
    ): Effect.Effect<Chunk.Chunk<readonly [number, string]>, NdjsonError> =>
      Effect.flatMap(
        Effect.try({
          try: () =>
            typeof piece === "string"
              ? piece
              : piece
                ? decoder.decode(piece, { stream: true })
                : `${decoder.decode()}\n`,
          catch: () => refuse("The text from here on is not UTF-8, as NDJSON must be")
        }),
        (text) => {
          const parts = text.split("\n")
          parts[0] = rest + parts[0]!
          if (parts.some((part) => part.length > most))
            return refuse(`A line is longer than ${most} characters. If that is right, raise \`maxLineLength\``)
          rest = parts.pop()!
          return Effect.succeed(
            Chunk.unsafeFromArray(parts.map((part) => [++line, part] as const).filter(([, part]) => part.trim() !== ""))
          )
        }
      )
    return Stream.flattenChunks(Stream.mapEffect(Stream.concat(input, Stream.succeed(undefined)), split))
  })
