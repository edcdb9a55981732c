/** A value's bytes as a record of one field, which is what the readers of dates and numbers take. */
import { RawRecord, WIDE } from "../fields/record.js"

export class Span extends RawRecord {
  override count = 1
  override starts = new Int32Array(1)
  override ends = new Int32Array(1)
  override flags = new Int32Array(1)
  private known: string | undefined = undefined

  /** `isWide` says that some bytes are not ASCII. They must be UTF-8. */
  over(bytes: Buffer, start: number, end: number, isWide: boolean, text?: string): this {
    this.bytes = bytes
    this.starts[0] = start
    this.ends[0] = end
    this.flags[0] = isWide ? WIDE : 0
    this.known = text
    return this
  }

  override text(): string {
    return (
      this.known ??
      (this.bytes as Buffer).toString(this.flags[0] === 0 ? "latin1" : "utf8", this.starts[0], this.ends[0])
    )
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
