/** Decompresses a page to the size that its header gives, and never beyond. */
import * as Effect from "effect/Effect"
import { brotliDecompress, gunzip } from "node:zlib"
import { ParquetError } from "../../errors.js"
import { turn } from "../../stored/slices.js"
import { damaged, type Steps } from "../steps.js"
import { Bytes } from "./thrift.js"
import { unzstd } from "./zstd.js"

/** How much is decompressed between two turns of the event loop. */
const SLICE_BYTES = 2 ** 20

/** Below this, a loop copies faster than a call. */
const SHORT_COPY = 32

const unreadable = (): ParquetError => damaged("a page does not decompress to the size that it claims")

/** Goes on from `filled` for a slice, and gives how far it got. hyparquet's own cannot pause, and loops on a negative length. */
const snappySlice = (input: Bytes, output: Uint8Array, filled: number): number => {
  const { bytes } = input
  const stop = Math.min(filled + SLICE_BYTES, output.length)
  let to = filled
  while (to < stop) {
    const tag = input.byte()
    const [kind, high] = [tag & 3, tag >> 2]
    if (kind === 0) {
      const length = (high < 60 ? high : input.unsigned(high - 59)) + 1
      const from = input.pass(length)
      if (to + length > output.length) throw unreadable()
      if (length < SHORT_COPY) for (let i = 0; i < length; i++) output[to + i] = bytes[from + i]!
      else output.set(bytes.subarray(from, from + length), to)
      to += length
    } else {
      const end = to + (kind === 1 ? (high & 7) + 4 : high + 1)
      const back = kind === 1 ? ((tag >> 5) << 8) | input.byte() : input.unsigned(kind === 2 ? 2 : 4)
      if (back === 0 || back > to || end > output.length) throw unreadable()
      for (; to < end; to++) output[to] = output[to - back]!
    }
  }
  return to
}

function* snappy(bytes: Uint8Array, size: number): Steps<Uint8Array> {
  const input = new Bytes(bytes)
  if (input.varint() !== size) throw unreadable()
  const output = new Uint8Array(size)
  for (let filled = snappySlice(input, output, 0); filled < size; filled = snappySlice(input, output, filled))
    yield* turn
  if (input.at < bytes.length) throw unreadable()
  return output
}

const withZlib = (inflate: typeof gunzip, bytes: Uint8Array, size: number): Effect.Effect<Uint8Array | undefined> =>
  Effect.async((resume) =>
    inflate(bytes, { maxOutputLength: size }, (error, output) => resume(Effect.succeed(error ? undefined : output)))
  )

export function* decompress(codec: string, bytes: Uint8Array, size: number): Steps<Uint8Array> {
  let output: Uint8Array | undefined
  if (size === 0) output = new Uint8Array(0)
  else if (codec === "UNCOMPRESSED") output = bytes
  else if (codec === "SNAPPY") output = yield* snappy(bytes, size)
  else if (codec === "GZIP") output = yield* withZlib(gunzip, bytes, size)
  else if (codec === "BROTLI") output = yield* withZlib(brotliDecompress, bytes, size)
  else if (codec === "ZSTD") output = yield* unzstd(bytes, size)
  else {
    const reason = `It is compressed with ${codec ?? "an unknown method"}. Export it with snappy, gzip, zstd or brotli`
    throw new ParquetError({ kind: "Unsupported", reason })
  }
  if (output?.length !== size) throw unreadable()
  return output
}
