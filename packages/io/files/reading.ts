import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { CsvError } from "../errors.js"

const CHUNK_BYTES = 256 * 1024

/** A file's bytes, read only as they are pulled. With `pollInterval`, it waits at the end for more. */
export const fileBytes = (
  path: string,
  pollInterval?: Duration.DurationInput
): Stream.Stream<Uint8Array, PlatformError | CsvError, FileSystem> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      const file = yield* (yield* FileSystem).open(path)
      const buffer = new Uint8Array(CHUNK_BYTES)
      let offset = 0
      const next = Effect.gen(function* () {
        for (;;) {
          const length = Number(yield* Effect.mapError(file.read(buffer), Option.some))
          offset += length
          if (length > 0) return buffer.subarray(0, length)
          if (pollInterval === undefined) return yield* Effect.fail(Option.none())
          yield* Effect.sleep(pollInterval)
          if ((yield* Effect.mapError(file.stat, Option.some)).size < offset) {
            return yield* Effect.fail(Option.some(new CsvError({ path, offset, reason: "The file was cut short" })))
          }
        }
      })
      return Stream.repeatEffectOption<Uint8Array, PlatformError | CsvError, never>(next)
    })
  )
