/**
 * Follows a path. Each reading lasts as long as one file stands there.
 *
 * A file that is renamed away is read to its end first. One that is cut short or written over is noticed because each
 * read starts a little before the new bytes, and those, and the file's first ones, must be what they were.
 */
import type { PlatformError } from "@effect/platform/Error"
import { type File, FileSystem } from "@effect/platform/FileSystem"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import { CHUNK_BYTES, fileSource, type Pulled, type Reader, type Source } from "./source.js"

/** How many bytes are checked, at each of the two places. */
export const WITNESS_BYTES = 4096

/** A place in a file, with the first and the last of the bytes before it. */
export interface Start {
  readonly offset: number
  readonly head: Uint8Array
  readonly tail: Uint8Array
}

const beginning: Start = { offset: 0, head: new Uint8Array(0), tail: new Uint8Array(0) }

export const isNotFound = (error: PlatformError): boolean => error._tag === "SystemError" && error.reason === "NotFound"

const ifThere = <A, R>(effect: Effect.Effect<A, PlatformError, R>): Effect.Effect<Option.Option<A>, PlatformError, R> =>
  Effect.catchIf(Effect.asSome(effect), isNotFound, () => Effect.succeedNone)

const beginsWith = (bytes: Uint8Array, start: Uint8Array): boolean =>
  bytes.length >= start.length && start.every((byte, i) => byte === bytes[i])

/** The bytes, and how many reads gave any: one may give fewer than there are, as on a network. */
const fill = (
  file: File,
  offset: number,
  buffer: Uint8Array
): Effect.Effect<readonly [Uint8Array, number], PlatformError> =>
  Effect.gen(function* () {
    yield* file.seek(offset, "start")
    let [filled, reads] = [0, 0]
    for (; filled < buffer.length; reads++) {
      const length = Number(yield* file.read(buffer.subarray(filled)))
      if (length === 0) break
      filled += length
    }
    return [buffer.subarray(0, filled), reads]
  })

/** Fills the buffer, as far as the file goes, with bytes that are all of one version of it. */
export const readAt = (file: File, offset: number, buffer: Uint8Array): Effect.Effect<Uint8Array, PlatformError> =>
  Effect.gen(function* () {
    for (;;) {
      const [bytes, reads] = yield* fill(file, offset, buffer)
      // It may have been written over between two reads.
      if (reads < 2 || beginsWith((yield* fill(file, offset, new Uint8Array(bytes.length)))[0], bytes)) return bytes
    }
  })

const follower = (
  path: string,
  pollInterval: Duration.DurationInput,
  start: Start
): Effect.Effect<Reader<PlatformError>, PlatformError, FileSystem | Scope.Scope> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const outer = yield* Effect.scope
    const openFile = Effect.gen(function* () {
      for (;;) {
        const scope = yield* Scope.fork(outer, { _tag: "Sequential" })
        const opened = yield* ifThere(Scope.extend(fs.open(path), scope))
        if (Option.isSome(opened)) return { file: opened.value, close: Scope.close(scope, Exit.void) }
        yield* Effect.zipRight(Scope.close(scope, Exit.void), Effect.sleep(pollInterval))
      }
    })
    let { close, file } = yield* openFile
    const [buffer, headBuffer] = [new Uint8Array(WITNESS_BYTES + CHUNK_BYTES), new Uint8Array(WITNESS_BYTES)]
    let { head, offset, tail } = start

    /** The bytes after those read so far, or `undefined` if those are no longer in the file. */
    const sequel = (from: File): Effect.Effect<Uint8Array | undefined, PlatformError> =>
      Effect.gen(function* () {
        const bytes = yield* readAt(from, offset - tail.length, buffer)
        const isSame =
          beginsWith(bytes, tail) && (offset === tail.length || beginsWith(yield* readAt(from, 0, headBuffer), head))
        return isSame ? bytes : undefined
      })
    const advance = (bytes: Uint8Array): Uint8Array => {
      const fresh = bytes.subarray(tail.length)
      if (offset === tail.length) head = bytes.slice(0, WITNESS_BYTES)
      offset += fresh.length
      tail = bytes.slice(-WITNESS_BYTES)
      return fresh
    }
    /** Whether another file stands at the path and has begun: until then, the writer may still be on the old one. */
    const isReplaced = Effect.gen(function* () {
      const [own, there] = [yield* file.stat, yield* ifThere(fs.stat(path))]
      if (Option.isNone(there) || there.value.size === 0n) return false
      return there.value.dev !== own.dev || Option.getOrNull(there.value.ino) !== Option.getOrNull(own.ino)
    })
    /** An editor saves by putting a new file in the old one's place. If that starts the same, it is the same. */
    const moveToSavedCopy = Effect.gen(function* () {
      if (offset === 0) return false
      const copy = yield* openFile
      const isSame = (yield* sequel(copy.file)) !== undefined
      yield* isSame ? close : copy.close
      if (isSame) ({ close, file } = copy)
      return isSame
    })

    const pull = (impatient: boolean): Effect.Effect<Pulled, PlatformError> =>
      Effect.gen(function* () {
        for (let replaced = false; ;) {
          const bytes = yield* sequel(file)
          if (bytes === undefined) return "cut"
          if (bytes.length > tail.length) return advance(bytes)
          if (replaced && !(yield* moveToSavedCopy)) return "end"
          // Read once more after seeing the new file, for what was written to the old one just before.
          if ((replaced = yield* isReplaced)) continue
          if (impatient) return "idle"
          yield* Effect.sleep(pollInterval)
        }
      })
    return { pull }
  })

export const followedSource = (
  path: string,
  pollInterval: Duration.DurationInput,
  start: Start = beginning
): Source<PlatformError, FileSystem> => ({
  path,
  isLive: true,
  open: follower(path, pollInterval, start),
  again: fileSource(path).open
})
