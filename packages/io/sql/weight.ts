/** How much of a log is out of date, and so when a new base is worth writing. Each costs less than the commits before it. */
import type { Part } from "../stored/slices.js"

/** What an entry costs to read, in rows. */
const ENTRY_ROWS = 16
const SPARE_ROWS = 4096
const SPARE_BYTES = 2 ** 20
/** After a compaction has failed, the next waits until the log has grown, or the state has shrunk, by this factor. */
const RETRY_FACTOR = 1.25

export class Weight {
  static readonly none = new Weight(0, 0, 0, 0, undefined)

  private constructor(
    /** The rows of the state. */
    readonly size: number,
    /** The rows and bytes of the entries since the last base began. */
    private readonly rows: number,
    private readonly bytes: number,
    /** An estimate of the bytes that later entries have replaced. */
    private readonly stale: number,
    private readonly failedAt: { readonly bytes: number; readonly size: number } | undefined
  ) {}

  /** An estimate of the size of a new base. */
  get liveBytes(): number {
    return Math.max(0, this.bytes - this.stale)
  }

  /** `factor` is how many times as many rows as the state has the log may hold. */
  isHeavy(factor: number): boolean {
    const { bytes, failedAt, rows, size, stale } = this
    if (failedAt !== undefined && bytes < failedAt.bytes * RETRY_FACTOR && size * RETRY_FACTOR >= failedAt.size)
      return false
    return rows > factor * size + SPARE_ROWS || stale > bytes / 2 + SPARE_BYTES
  }

  /** After parts that leave the state with `size` rows. */
  after(parts: ReadonlyArray<Part>, size: number): Weight {
    const rows = parts.reduce((sum, { rows }) => sum + rows, 0)
    const bytes = parts.reduce((sum, { bytes }) => sum + bytes.length, 0)
    const overwritten = rows === 0 ? bytes : (bytes * (rows - Math.max(0, size - this.size))) / rows
    const deleted = size < this.size ? (this.liveBytes * (this.size - size)) / this.size : 0
    const stale = this.stale + overwritten + deleted
    return new Weight(size, this.rows + rows + ENTRY_ROWS, this.bytes + bytes, stale, this.failedAt)
  }

  /** After a compaction has failed. */
  putOff(): Weight {
    const { bytes, rows, size, stale } = this
    return new Weight(size, rows, bytes, stale, { bytes, size })
  }
}
