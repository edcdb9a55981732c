/**
 * The decoder of zstd cannot pause, and follows a damaged block's copies past the end of its output, for minutes. So it runs where
 * it can be stopped: a small page in a script, and a large one in a thread, which also leaves the event loop free.
 */
import * as Effect from "effect/Effect"
import { createRequire } from "node:module"
import { pathToFileURL } from "node:url"
import { Script } from "node:vm"
import { Worker } from "node:worker_threads"
import { Bytes } from "./thrift.js"

/** From here on, decoding takes longer than starting a thread. */
const LARGE_BYTES = 2 ** 22

/** Two seconds, and then 2 MB a second, which is far below the decoder's pace. */
const patienceFor = (size: number): number => 2000 + Math.ceil(size / 2000)

type Output = Uint8Array | undefined

/** The size that a frame of zstd gives for its content, if it gives one. */
const zstdSize = (bytes: Uint8Array): number | undefined => {
  const input = new Bytes(bytes)
  input.pass(4)
  const flags = input.byte()
  const isOneSegment = (flags & 0x20) !== 0
  input.pass((isOneSegment ? 0 : 1) + [0, 1, 2, 4][flags & 3]!)
  const length = [isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6]!
  return length === 0 ? undefined : input.unsigned(length) + (length === 2 ? 256 : 0)
}

const call = new Script("work()")
const sandbox: { work: (() => Uint8Array) | undefined } = { work: undefined }

const inScript = (bytes: Uint8Array, size: number): Effect.Effect<Output> =>
  Effect.map(
    Effect.promise(() => import("fzstd")),
    ({ decompress }) => {
      sandbox.work = () => decompress(bytes, new Uint8Array(size))
      try {
        return call.runInNewContext(sandbox, { timeout: patienceFor(size) }) as Uint8Array
      } catch {
        return undefined
      } finally {
        sandbox.work = undefined
      }
    }
  )

const THREAD = `
  const { parentPort, workerData: { bytes, library, size, timeout } } = require("node:worker_threads")
  import(library).then(({ decompress }) => {
    try {
      const work = () => decompress(bytes, new Uint8Array(size))
      const output = require("node:vm").runInNewContext("work()", { work }, { timeout })
      parentPort.postMessage(output, [output.buffer])
    } catch {
      parentPort.postMessage(undefined)
    }
  })`

const startThread = (bytes: Uint8Array, size: number): Worker => {
  const library = pathToFileURL(createRequire(import.meta.url).resolve("fzstd")).href
  const workerData = { bytes, library, size, timeout: patienceFor(size) }
  return new Worker(THREAD, { eval: true, execArgv: [], workerData })
}

/** It fails where no thread can be had, as in a bundle, which has no file for the library. */
const inThread = (bytes: Uint8Array, size: number): Effect.Effect<Output, unknown> =>
  Effect.acquireUseRelease(
    Effect.try(() => startThread(bytes, size)),
    (worker) =>
      Effect.async<Output, unknown>((resume) => {
        worker.once("message", (output: Output) => resume(Effect.succeed(output)))
        worker.once("error", (error) => resume(Effect.fail(error)))
      }),
    (worker) => Effect.promise(() => worker.terminate())
  )

/** Gives `undefined` for bytes that do not decompress to this size. */
export const unzstd = (bytes: Uint8Array, size: number): Effect.Effect<Output> => {
  if ((zstdSize(bytes) ?? size) !== size) return Effect.succeed(undefined)
  return size < LARGE_BYTES ? inScript(bytes, size) : Effect.orElse(inThread(bytes, size), () => inScript(bytes, size))
}
