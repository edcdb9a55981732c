import * as NodeStream from "@effect/platform-node/NodeStream"
import { type PlatformError, SystemError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { createReadStream } from "node:fs"
import { fileSource, type Source } from "../io/kernel.js"
import { STANDARD_INPUT } from "./flags.js"
import { status } from "./terminal.js"

type Input = Source<PlatformError, FileSystem>

const megabytes = (bytes: number): string => (bytes / 1e6).toFixed(0)

const withProgress = (open: Input["open"], step: string, size: number): Input["open"] =>
  Effect.map(open, ({ pull }) => {
    let done = 0
    const count = (pulled: Uint8Array | string): void => {
      const shown = megabytes(done)
      if (typeof pulled !== "string") done += pulled.length
      if (megabytes(done) !== shown) status(`${step}: ${megabytes(done)} of ${megabytes(size)} MB`)
    }
    return { pull: (impatient) => Effect.tap(pull(impatient), count) }
  })

/** Types are inferred from all the rows, in a pass of their own. So what can be read only once goes to a file first. */
const spooled = (
  bytes: Stream.Stream<Uint8Array, PlatformError>
): Effect.Effect<string, PlatformError, FileSystem | Scope.Scope> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const path = `${yield* fs.makeTempDirectoryScoped({ prefix: "tidetable-" })}/input`
    yield* Stream.run(bytes, fs.sink(path))
    return path
  })

/** Not `FileSystem.stream`, which reads by position, as a pipe cannot be. */
const streamOf = (name: string): Stream.Stream<Uint8Array, PlatformError> =>
  name === STANDARD_INPUT
    ? NodeStream.stdin
    : NodeStream.fromReadable(
        () => createReadStream(name),
        (error) =>
          new SystemError({
            module: "FileSystem",
            method: "read",
            reason: "Unknown",
            pathOrDescriptor: name,
            description: (error as Error).message
          })
      )

/** The file that a command names, with progress on a terminal. */
export const openInput = (name: string): Effect.Effect<Input, PlatformError, FileSystem | Scope.Scope> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const isFile = name !== STANDARD_INPUT && (yield* fs.stat(name)).type === "File"
    const path = isFile ? name : yield* spooled(streamOf(name))
    const size = Number((yield* fs.stat(path)).size)
    const { open } = fileSource(path)
    yield* Effect.addFinalizer(() => Effect.sync(() => status("")))
    return {
      path: name === STANDARD_INPUT ? "standard input" : name,
      isLive: false,
      open: withProgress(open, "Reading", size),
      again: withProgress(open, "Finding types", size)
    }
  })
