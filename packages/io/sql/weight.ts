/** How much of a log is out of date, and so when a new base is worth writing. Each costs less than the commits before it. */

/** What an entry costs to read, in rows. */
const ENTRY_ROWS = 16
const SPARE_ROWS = 4096
const SPARE_BYTES = 2 ** 20

export interface Weight {
  readonly rows: number
  readonly bytes: number
  /** An estimate of the bytes that later entries have replaced. */
  readonly stale: number
}

export const weightless: Weight = { rows: 0, bytes: 0, stale: 0 }

/** After an entry that writes or deletes `rows` in `bytes`, and takes the table from one size to another. */
export const weighed = (weight: Weight, rows: number, bytes: number, before: number, after: number): Weight => {
  const overwritten = rows === 0 ? bytes : (bytes * (rows - Math.max(0, after - before))) / rows
  const deleted = after < before ? (Math.max(0, weight.bytes - weight.stale) * (before - after)) / before : 0
  return {
    rows: weight.rows + rows + ENTRY_ROWS,
    bytes: weight.bytes + bytes,
    stale: weight.stale + overwritten + deleted
  }
}

export const isHeavy = ({ bytes, rows, stale }: Weight, size: number): boolean =>
  rows > 2 * size + SPARE_ROWS || stale > bytes / 2 + SPARE_BYTES
