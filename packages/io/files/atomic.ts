import type { PlatformError } from "@effect/platform/Error"
import { type File, FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { dirname, isAbsolute, sep } from "node:path"
import { gzipped } from "./gzip.js"

const MOST_LINKS = 40

/** Paths are joined as they are: only the system knows where a `..` behind a link leads. */
const beside = (path: string, name: string): string => `${dirname(path)}${sep}${name}`

/** Where a link leads, even if nothing is there yet. */
const followed = (fs: FileSystem, path: string, links = 0): Effect.Effect<string> =>
  Effect.matchEffect(fs.readLink(path), {
    onFailure: () => Effect.succeed(path),
    onSuccess: (to) =>
      links === MOST_LINKS ? Effect.succeed(path) : followed(fs, isAbsolute(to) ? to : beside(path, to), links + 1)
  })

/** Makes a file's name outlast a loss of power, on systems that can open a folder. */
export const syncFolderOf = (path: string): Effect.Effect<void, never, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) => fs.open(dirname(path))).pipe(
    Effect.flatMap((folder) => folder.sync),
    Effect.scoped,
    Effect.ignore,
    Effect.uninterruptible
  )

/** `writeAll` takes an empty chunk for a failed write. */
export const writeTo = (file: File, chunk: Uint8Array): Effect.Effect<void, PlatformError> =>
  chunk.length === 0 ? Effect.void : Effect.uninterruptible(file.writeAll(chunk))

/**
 * Replaces a file all at once: the bytes go to a temporary file beside it, which is flushed and then renamed. A reader
 * sees the old file or the new one, whole. A link is followed, the permissions and if possible the owner stay, and a
 * missing folder is made. A pipe or a device is written to.
 */
export const writeAtomically = <E, R>(
  path: string,
  bytes: Stream.Stream<Uint8Array, E, R>,
  compresses = false
): Effect.Effect<void, E | PlatformError, R | FileSystem> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const pour = (file: File): Effect.Effect<void, E | PlatformError, R> =>
      Stream.runForEach(compresses ? gzipped(bytes) : bytes, (chunk) => writeTo(file, chunk))
    const old = Option.getOrUndefined(yield* Effect.option(fs.stat(path)))
    // Only in append mode does a `File` write without a position, which a pipe has not.
    if (old !== undefined && old.type !== "File")
      return yield* Effect.scoped(Effect.flatMap(fs.open(path, { flag: "a" }), pour))
    const target = yield* followed(fs, path)
    if (old === undefined) yield* fs.makeDirectory(dirname(target), { recursive: true })
    const temporary = beside(target, `.${crypto.randomUUID().slice(0, 13)}.tmp`)
    const fill = Effect.gen(function* () {
      const file = yield* fs.open(temporary, { flag: "wx", mode: old === undefined ? 0o666 : 0o600 })
      if (old !== undefined) {
        const [user, group] = [Option.getOrElse(old.uid, () => -1), Option.getOrElse(old.gid, () => -1)]
        yield* Effect.ignore(Effect.orElse(fs.chown(temporary, user, group), () => fs.chown(temporary, -1, group)))
        yield* fs.chmod(temporary, old.mode & 0o777)
      }
      yield* pour(file)
      yield* Effect.uninterruptible(file.sync)
    })
    yield* Effect.scoped(fill).pipe(
      Effect.zipRight(Effect.uninterruptible(Effect.zipRight(fs.rename(temporary, target), syncFolderOf(target)))),
      Effect.onError(() => Effect.ignore(fs.remove(temporary)))
    )
  }) as Effect.Effect<void, E | PlatformError, R | FileSystem>
