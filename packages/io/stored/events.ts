/** Final rows as bytes, in parts of bounded size that each stand by themselves. `docs/formats.md` gives the format. */
import { type Batch, cellReader, type Fields, indexIn, shapeOf, valueList } from "../../core/kernel.js"
import { fromJson, toJson } from "../../stream/kernel.js"
import { type Column, columnOf, type Form, readColumns } from "./columns.js"
import { extend, forEachIn, mostRows, PART_TEXT, rowText, type Runs } from "./patch.js"
import type { Part } from "./slices.js"

/** What each part says of the commit that wrote it. */
export interface Stamp {
  readonly columns: ReadonlyArray<string>
  readonly revision: number
  readonly watermarks: ReadonlyArray<readonly [string, number]>
}

interface Envelope {
  readonly first: number
  readonly columns: ReadonlyArray<string>
  readonly revision: number
  readonly watermarks: unknown
  readonly written: Runs
  /** If its rows have ranks, those are one more column, the last. */
  readonly cells: ReadonlyArray<Form>
}

const cellsOf = (rows: ReadonlyArray<Fields>, column: string, start: number, end: number): Array<unknown> => {
  const read = cellReader(column)
  const cells = new Array<unknown>(end - start)
  for (let i = start; i < end; i++) cells[i - start] = read(rows[i]!)
  return cells
}

/** Undefined if they are too large for one part. */
const pack = (
  envelope: Omit<Envelope, "cells">,
  cells: ReadonlyArray<ReadonlyArray<unknown>>,
  most: number
): Buffer | undefined => {
  const columns: Array<Column> = []
  for (const own of cells) {
    const column = columnOf(own, most / cells.length)
    if (column === null) return undefined
    columns.push(column)
  }
  const json = JSON.stringify({ ...envelope, cells: columns.map(({ form }) => form) })
  let at = 4 + Buffer.byteLength(json)
  const bytes = Buffer.allocUnsafe(columns.reduce((sum, { size }) => sum + size, at))
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  view.setUint32(0, bytes.write(json, 4), true)
  for (const { size, write } of columns) {
    write(bytes, view, at)
    at += size
  }
  return bytes
}

function* partsBetween(batch: Batch, start: number, end: number, stamp: Stamp): Generator<Part, void> {
  const { columns, revision, watermarks } = stamp
  const { first, indexes, ranks, rows } = batch
  const cells = columns.map((column) => cellsOf(rows, column, start, end))
  if (end - start === 1) rowText(cells.flat(), indexIn(batch, start))
  const written: Runs = indexes === undefined ? [first + start, end - start] : []
  for (const index of indexes?.slice(start, end) ?? []) extend(written, index)
  if (ranks !== undefined) cells.push(ranks.slice(start, end))
  const envelope = { first: first + start, columns, revision, watermarks: toJson(watermarks), written }
  const bytes = pack(envelope, cells, end - start === 1 ? Infinity : PART_TEXT)
  if (bytes !== undefined) return yield { bytes, rows: end - start }
  const middle = (start + end) >> 1
  yield* partsBetween(batch, start, middle, stamp)
  yield* partsBetween(batch, middle, end, stamp)
}

/** The parts of the rows after the first `count` that the table has ever had. */
export function* partsOfBatches(batches: ReadonlyArray<Batch>, count: number, stamp: Stamp): Generator<Part, void> {
  const most = mostRows(stamp.columns.length)
  for (const batch of batches) {
    const { length } = batch.rows
    for (let start = Math.max(0, count - batch.first); start < length; start += most)
      yield* partsBetween(batch, start, Math.min(length, start + most), stamp)
  }
}

export const batchOf = (part: Uint8Array): Stamp & { readonly batch: Batch } => {
  const bytes = Buffer.from(part.buffer, part.byteOffset, part.length)
  const jsonEnd = 4 + bytes.readUInt32LE(0)
  const envelope = JSON.parse(bytes.toString("utf8", 4, jsonEnd)) as Envelope
  const { columns, first, revision, watermarks, written } = envelope
  const { make } = shapeOf(columns)
  const values = valueList(columns.length)
  const indexes: Array<number> = []
  forEachIn(written, (index) => indexes.push(index))
  const cells = readColumns(envelope.cells, indexes.length, bytes.subarray(jsonEnd))
  const rows = indexes.map((_, at) => {
    for (let i = 0; i < values.length; i++) values[i] = cells[i]![at]
    return make(values)
  })
  const countsOn = written.length === 2 && written[0] === first
  const batch = { first, rows, indexes: countsOn ? undefined : indexes, ranks: cells[columns.length] }
  return { batch, columns, revision, watermarks: fromJson(watermarks) as Stamp["watermarks"] }
}
