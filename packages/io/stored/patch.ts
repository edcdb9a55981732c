/**
 * The difference between two snapshots as bytes, in parts of bounded size. A whole snapshot is its difference from
 * nothing. `docs/formats.md` gives the format, which must not change.
 */
import * as BigDecimal from "effect/BigDecimal"
import {
  changedCells,
  emptySheet,
  offsetOf,
  type SortKey,
  type SnapshotImpl,
  valueList,
  visitChangedRows
} from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import { fromJson, toJson } from "../../stream/kernel.js"
import { copiedSlice } from "../fields/record.js"
import type { Part } from "./slices.js"

const PART_CELLS = 50_000
export const PART_TEXT = 4_000_000
/** A part of a larger row could be written but not read: PostgreSQL's driver takes it as one string of hex digits. */
export const MOST_ROW_TEXT = 40_000_000

/** All of a snapshot but its rows and their tags. */
export interface Heading {
  readonly columns: ReadonlyArray<readonly [name: string, tag: string | null]>
  readonly key: ReadonlyArray<string>
  readonly keepsEmptyRows: boolean
  readonly order: ReadonlyArray<SortKey>
  readonly metadata: unknown
}

/** Pairs of a first index and a count. */
export type Runs = Array<number>

/** A column of only text. As one string it parses several times faster than as many. */
interface Texts {
  readonly text: string
  readonly lengths: ReadonlyArray<number>
}

interface Envelope {
  readonly heading?: Heading | undefined
  readonly next: number
  readonly tags: ReadonlyArray<readonly [row: number, tag: string | null]>
  readonly deleted: Runs
  readonly written: Runs
  /** For each column, its written cells; or, if they are all numbers or all dates, that they follow as doubles. */
  readonly cells: ReadonlyArray<"numbers" | "dates" | Texts | ReadonlyArray<unknown>>
}

export interface Patch extends Omit<Envelope, "cells"> {
  readonly cells: ReadonlyArray<ReadonlyArray<unknown>>
}

export const extend = (runs: Runs, row: number): void => {
  if (runs.length > 0 && runs[runs.length - 2]! + runs[runs.length - 1]! === row) runs[runs.length - 1]!++
  else runs.push(row, 1)
}

const countOf = (runs: Runs): number => runs.reduce((sum, n, i) => sum + (i % 2) * n, 0)

/** How many rows it writes or deletes. */
export const rowsIn = ({ deleted, written }: Patch): number => countOf(written) + countOf(deleted)

export const forEachIn = (runs: Runs, visit: (row: number, position: number) => void): void => {
  for (let i = 0, position = 0; i < runs.length; i += 2)
    for (let n = 0; n < runs[i + 1]!; n++) visit(runs[i]! + n, position++)
}

const headingOf = ({ layout, notes, order }: SnapshotImpl): Heading => ({
  columns: layout.fields.map(({ name, tag }) => [name, tag ?? null]),
  key: layout.keyNames,
  keepsEmptyRows: layout.contract.keepsEmptyRows,
  order: order?.by.map(({ column, direction }) => ({ column, direction })) ?? [],
  metadata: toJson(notes.metadata)
})

/** About how many characters it takes, if that may be many. */
export const textIn = (value: unknown): number => {
  if (typeof value === "string") return value.length
  const isSmall = typeof value !== "object" || value === null || value instanceof Date
  return isSmall ? 0 : BigDecimal.isBigDecimal(value) ? 32 : JSON.stringify(toJson(value)).length
}

/** About how many characters a row's values take. It throws for a row that is too large to store. */
export const rowText = (values: ReadonlyArray<unknown>, row: number): number => {
  let text = 0
  for (let i = 0; i < values.length; i++) text += textIn(values[i])
  if (text <= MOST_ROW_TEXT) return text
  const reason = `Row ${row} takes more than ${MOST_ROW_TEXT} characters to store. Keep so large a value in a file`
  throw new StoreError({ kind: "Mismatch", reason })
}

/** How many rows a part may have. */
export const mostRows = (columns: number): number => Math.floor(PART_CELLS / (columns + 1)) + 1

const pack = (envelope: Omit<Envelope, "cells">, columns: ReadonlyArray<ReadonlyArray<unknown>>): Buffer => {
  const cells = columns.map((values) => {
    if (values.every((value) => typeof value === "number")) return "numbers"
    if (values.every((value) => value instanceof Date)) return "dates"
    if (values.every((value) => typeof value === "string"))
      return { text: values.join(""), lengths: values.map(({ length }) => length) }
    return values.map((value) => toJson(value))
  })
  const json = JSON.stringify({ ...envelope, cells })
  const doubles = columns.filter((_, i) => typeof cells[i] === "string") as Array<Array<number | Date>>
  let at = 4 + Buffer.byteLength(json)
  const bytes = Buffer.allocUnsafe(at + 8 * doubles.length * countOf(envelope.written))
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  view.setUint32(0, bytes.write(json, 4), true)
  for (const values of doubles) {
    for (let i = 0; i < values.length; i++, at += 8) {
      const value = values[i]!
      view.setFloat64(at, typeof value === "number" ? value : value.getTime(), true)
    }
  }
  return bytes
}

const changedRows = (before: SnapshotImpl, after: SnapshotImpl): ReadonlyArray<number> => {
  const rows: Array<number> = []
  visitChangedRows(before, after, false, (row) => void rows.push(row))
  return rows
}

/**
 * The parts of a change, or without `before` of a whole snapshot. Each is made when asked for. There is at least one.
 * Rows that were read without their schema have neither key nor order, so they need the heading that was `stored`.
 */
export function* partsOf(
  before: SnapshotImpl | undefined,
  after: SnapshotImpl,
  stored?: Heading
): Generator<Part, void> {
  const { fields } = after.layout
  const isAlike =
    before?.layout === after.layout &&
    before.notes.metadata === after.notes.metadata &&
    before.order?.by === after.order?.by
  let heading = isAlike ? undefined : (stored ?? headingOf(after))
  let tags = changedCells(before?.notes.rowTags ?? emptySheet, after.notes.rowTags ?? emptySheet).map(
    ({ newValue, row }) => [row, newValue as string | null] as const
  )
  let [deleted, written]: [Runs, Runs] = [[], []]
  let columns = fields.map((): Array<unknown> => [])
  let [rows, text] = [0, 0]
  const flush = (): Part => {
    const part = { bytes: pack({ heading, next: after.next, tags, deleted, written }, columns), rows }
    ;[heading, tags, deleted, written, rows, text] = [undefined, [], [], [], 0, 0]
    columns = fields.map(() => [])
    return part
  }
  let page = after.pageAt(0)
  let pageStart = 0
  const values = valueList(fields.length)
  const add = (row: number): void => {
    rows++
    const offset = offsetOf(row)
    if (row - offset !== pageStart) {
      page = after.pageAt(row)
      pageStart = row - offset
    }
    if (!page.has(offset)) return extend(deleted, row)
    extend(written, row)
    for (let i = 0; i < fields.length; i++) {
      values[i] = page.peek(fields[i]!.slot, offset)
      columns[i]!.push(values[i])
    }
    text += rowText(values, row)
  }
  for (const row of before === undefined ? after.indexes() : changedRows(before, after)) {
    if (rows >= mostRows(fields.length) || text > PART_TEXT) yield flush()
    add(row)
  }
  yield flush()
}

const split = ({ lengths, text }: Texts): ReadonlyArray<string> => {
  let at = 0
  return lengths.map((length) => copiedSlice(text, at, (at += length)))
}

export const unpack = (part: Uint8Array): Patch => {
  const bytes = Buffer.from(part.buffer, part.byteOffset, part.length)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let at = 4 + view.getUint32(0, true)
  const envelope = JSON.parse(bytes.toString("utf8", 4, at)) as Envelope
  const count = countOf(envelope.written)
  const cells = envelope.cells.map((given) => {
    if (typeof given !== "string") return "text" in given ? split(given) : given.map(fromJson)
    const values: Array<number> = []
    for (let i = 0; i < count; i++, at += 8) values.push(view.getFloat64(at, true))
    return given === "dates" ? values.map((time) => new Date(time)) : values
  })
  return { ...envelope, cells }
}
