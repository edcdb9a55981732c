import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"

/**
 * Replaces a file all at once: the bytes go to a temporary file beside it, which is flushed and then renamed. A reader
 * sees the old file or the new one, whole. A link is followed, the permissions stay, and a missing folder is made.
 */
export const writeAtomically = <E, R>(
  path: string,
  bytes: Stream.Stream<Uint8Array, E, R>
): Effect.Effect<void, E | PlatformError, R | FileSystem> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const target = yield* Effect.orElseSucceed(fs.realPath(path), () => path)
    const old = yield* Effect.option(fs.stat(target))
    const folder = /^(.+)[/\\]/s.exec(target)?.[1]
    if (Option.isNone(old) && folder !== undefined) yield* fs.makeDirectory(folder, { recursive: true })
    const temporary = `${target}.${crypto.randomUUID().slice(0, 8)}.tmp`
    const fill = Effect.gen(function* () {
      const file = yield* fs.open(temporary, { flag: "wx" })
      if (Option.isSome(old)) yield* fs.chmod(temporary, old.value.mode & 0o777)
      yield* Stream.runForEach(bytes, (chunk) =>
        chunk.length === 0 ? Effect.void : Effect.uninterruptible(file.writeAll(chunk))
      )
      yield* Effect.uninterruptible(file.sync)
    })
    yield* Effect.scoped(fill).pipe(
      Effect.zipRight(Effect.uninterruptible(fs.rename(temporary, target))),
      Effect.onError(() => Effect.ignore(fs.remove(temporary)))
    )
  }) as Effect.Effect<void, E | PlatformError, R | FileSystem>
