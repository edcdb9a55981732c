/** A value's bytes as a record of one field, which is what the readers of dates and numbers take. */
import { RawRecord, WIDE } from "../fields/record.js"

/** V8 copies a shorter slice of a string. A longer one would keep the whole string alive. */
const SHORTEST_VIEW = 13
const WINDOW_BYTES = 16 * 1024

export class Span extends RawRecord {
  override count = 1
  override starts = new Int32Array(1)
  override ends = new Int32Array(1)
  override flags = new Int32Array(1)
  private known: string | undefined = undefined
  /** Some bytes as a string. Short texts are sliced from it, which is quicker than decoding each. */
  private window = ""
  private windowOf: Buffer | undefined = undefined
  private windowStart = 0

  /** `isWide` says that some bytes are not ASCII. They must be UTF-8, and must not change unless `text` is given. */
  over(bytes: Buffer, start: number, end: number, isWide: boolean, text?: string): this {
    this.bytes = bytes
    this.starts[0] = start
    this.ends[0] = end
    this.flags[0] = isWide ? WIDE : 0
    this.known = text
    return this
  }

  override text(): string {
    if (this.known !== undefined) return this.known
    const bytes = this.bytes as Buffer
    const start = this.starts[0]!
    const end = this.ends[0]!
    if (this.flags[0] !== 0) return bytes.toString("utf8", start, end)
    if (end - start >= SHORTEST_VIEW) return bytes.toString("latin1", start, end)
    if (bytes !== this.windowOf || start < this.windowStart || end > this.windowStart + this.window.length) {
      this.window = bytes.toString("latin1", start, start + WINDOW_BYTES)
      this.windowOf = bytes
      this.windowStart = start
    }
    return this.window.slice(start - this.windowStart, end - this.windowStart)
  }
}

const shared = new Span()
const scratch = Buffer.alloc(1024)

/** A text as a record, which lasts until the next call. */
export const recordOf = (text: string, line = 0): RawRecord => {
  const bytes = text.length * 3 < scratch.length ? scratch : Buffer.alloc(Buffer.byteLength(text) + 1)
  const length = bytes.write(text)
  bytes[length] = 0
  shared.line = line
  return shared.over(bytes, 0, length, true, text)
}
