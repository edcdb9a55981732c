/** Final rows as bytes, in parts of bounded size. Each is a patch that writes those rows, and stands by itself. */
import { type Batch, indexIn, shapeOf, valueList } from "../../core/kernel.js"
import { extend, forEachIn, isFull, pack, rowText, type Runs, unpack } from "./patch.js"
import type { Part } from "./slices.js"
import { fromJson, toJson } from "./values.js"

/** What each part says of the commit that wrote it. */
export interface Stamp {
  readonly columns: ReadonlyArray<string>
  readonly revision: number
  readonly watermarks: ReadonlyArray<readonly [string, number]>
}

/** A part's own facts. If its rows have ranks, those are one more column, the last. */
type Events = readonly [first: number, columns: ReadonlyArray<string>, revision: number, watermarks: unknown]

/** The parts of the rows after the first `count` that the table has ever had. */
export function* partsOfBatches(
  batches: ReadonlyArray<Batch>,
  count: number,
  { columns, revision, watermarks }: Stamp
): Generator<Part, void> {
  const { read } = shapeOf(columns)
  const values = valueList(columns.length)
  for (const batch of batches) {
    const { ranks, rows } = batch
    for (let start = Math.max(0, count - batch.first), end = start; start < rows.length; start = end) {
      const cells = columns.map((): Array<unknown> => [])
      const written: Runs = []
      for (let text = 0; end < rows.length && !isFull(end - start, columns.length, text); end++) {
        read(rows[end]!, values, 0)
        for (let i = 0; i < values.length; i++) cells[i]!.push(values[i])
        text += rowText(values, indexIn(batch, end))
        extend(written, indexIn(batch, end))
      }
      if (ranks !== undefined) cells.push(ranks.slice(start, end))
      const events: Events = [batch.first + start, columns, revision, toJson(watermarks)]
      yield { bytes: pack({ events, next: 0, tags: [], deleted: [], written }, cells), rows: end - start }
    }
  }
}

export const batchOf = (bytes: Uint8Array): Stamp & { readonly batch: Batch } => {
  const { cells, events, written } = unpack(bytes)
  const [first, columns, revision, watermarks] = events as Events
  const { make } = shapeOf(columns)
  const values = valueList(columns.length)
  const indexes: Array<number> = []
  forEachIn(written, (index) => indexes.push(index))
  const rows = indexes.map((_, at) => {
    for (let i = 0; i < values.length; i++) values[i] = cells[i]![at]
    return make(values)
  })
  const countsOn = written.length === 2 && written[0] === first
  const batch = { first, rows, indexes: countsOn ? undefined : indexes, ranks: cells[columns.length] }
  return { batch, columns, revision, watermarks: fromJson(watermarks) as Stamp["watermarks"] }
}
