/**
 * Where an ingest stopped: the last record that it took, the format that it had, and checksums of the file's first
 * bytes and of those around that record. If those have changed, it is another file.
 */
import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { crc32 } from "node:zlib"
import { readAt, type Start, WITNESS_BYTES } from "../files/follow.js"
import type { Source } from "../files/source.js"
import type { Progress } from "./read/resuming.js"

export interface Bookmark extends Progress {
  /** The checksums are of the bytes before `end`: the first few, and the last few. */
  readonly end: number
  readonly head: number
  readonly tail: number
}

/** Keeps the bytes that a bookmark may yet need, as they were read: by the time of a commit, the path may have others. */
export class Witness {
  private head: Buffer
  private pieces: Array<Uint8Array>
  /** Where the pieces start and end. */
  private from: number
  private to: number

  constructor(start: Start | undefined) {
    this.head = Buffer.from(start?.head ?? [])
    this.pieces = start === undefined ? [] : [start.tail]
    this.to = start?.offset ?? 0
    this.from = this.to - (start?.tail.length ?? 0)
  }

  watching<E, R>(source: Source<E, R>): Source<E, R> {
    const open = Effect.map(source.open, ({ pull }) => ({
      pull: (impatient: boolean) =>
        Effect.tap(pull(impatient), (pulled) => typeof pulled === "string" || this.add(pulled))
    }))
    return { ...source, open }
  }

  bookmark(progress: Progress): Bookmark {
    const { offset, span } = progress.last
    // In another encoding, a record may take fewer bytes than its span.
    const end = Math.min(offset + Math.min(span, WITNESS_BYTES), this.to)
    while (this.from + this.pieces[0]!.length <= offset - WITNESS_BYTES) this.from += this.pieces.shift()!.length
    let [tail, at] = [0, this.from]
    for (const piece of this.pieces) {
      const part = piece.subarray(Math.max(0, end - WITNESS_BYTES - at), Math.max(0, end - at))
      if (part.length > 0) tail = crc32(part, tail)
      at += piece.length
    }
    return { ...progress, end, head: crc32(this.head.subarray(0, end)), tail }
  }

  private add(bytes: Uint8Array): void {
    if (this.head.length < WITNESS_BYTES)
      this.head = Buffer.concat([this.head, bytes.subarray(0, WITNESS_BYTES - this.head.length)])
    this.pieces.push(new Uint8Array(bytes))
    this.to += bytes.length
  }
}

/** Where to go on reading, if the file at the path is the bookmark's. */
export const startOf = (
  path: string,
  { end, head, last, tail }: Bookmark
): Effect.Effect<Start | undefined, PlatformError, FileSystem> =>
  Effect.gen(function* () {
    const file = yield* (yield* FileSystem).open(path)
    const before = (offset: number): Effect.Effect<Uint8Array, PlatformError> =>
      offset === 0
        ? Effect.succeed(new Uint8Array(0))
        : readAt(file, Math.max(0, offset - WITNESS_BYTES), new Uint8Array(Math.min(offset, WITNESS_BYTES)))
    const first = yield* before(Math.min(end, WITNESS_BYTES))
    if (crc32(first) !== head || crc32(yield* before(end)) !== tail) return undefined
    return { offset: last.offset, head: first.subarray(0, last.offset), tail: yield* before(last.offset) }
  }).pipe(Effect.scoped)
