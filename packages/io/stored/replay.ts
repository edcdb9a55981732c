/** Snapshots from patches. They are first put together unchecked, and then fitted to the rules that they must obey. */
import {
  Editor,
  emptySheet,
  type Field,
  Layout,
  openLayout,
  queryResult,
  type Row,
  SnapshotImpl,
  valueList,
  writes
} from "../../core/kernel.js"
import { fromJson } from "../../stream/kernel.js"
import { damaged } from "./checksum.js"
import { forEachIn, type Heading, type Patch, rowsIn } from "./patch.js"
import type { Pace, Sliced } from "./slices.js"

/** Takes any column and any value, and has no key. */
export const unchecked = new SnapshotImpl(openLayout(queryResult, [], []))

/** An editor for putting a snapshot's rows, at the same indexes, under another layout. Their keys may collide. */
export const editorUnder = (layout: Layout, { next, notes }: SnapshotImpl): Editor =>
  new Editor(new SnapshotImpl(layout, undefined, undefined, 0, next, undefined, notes), true)

/** The same rows with these columns. A column that stays keeps its slot, so nothing is copied unless one goes. */
export function* withColumns(
  snapshot: SnapshotImpl,
  columns: Heading["columns"],
  rules: Layout,
  pace: Pace
): Sliced<SnapshotImpl> {
  const { layout } = snapshot
  let slot = layout.width
  const fields = columns.map(([name, tag]): Field => ({
    name,
    slot: layout.field(name)?.slot ?? slot++,
    rule: rules.field(name)?.rule ?? rules.contract.newColumns ?? rules.require(name).rule,
    tag: tag ?? undefined
  }))
  const next = new Layout(fields, rules.keyNames, rules.contract)
  if (layout.names.every((name) => next.positionOf(name) >= 0)) return Object.assign(snapshot.copy(), { layout: next })
  const editor = editorUnder(next, snapshot)
  for (const row of snapshot.indexes()) {
    editor.putValues(
      row,
      next.names.map((name) => snapshot.get(name, row))
    )
    if (pace.isDue(fields.length + 1)) yield
  }
  return editor.finish()
}

function* withHeading(snapshot: SnapshotImpl, { columns, metadata }: Heading, pace: Pace): Sliced<SnapshotImpl> {
  const next = (yield* withColumns(snapshot, columns, snapshot.layout, pace)).copy()
  next.notes = { ...next.notes, metadata: Object.freeze(fromJson(metadata) as Row) }
  return next
}

/** Applies the parts of one change. The order of rows is left to the caller. */
export function* applied(start: SnapshotImpl, parts: ReadonlyArray<Patch>, pace: Pace): Sliced<SnapshotImpl> {
  const [{ heading, next, tags }] = parts as [Patch]
  const snapshot = heading === undefined ? start : yield* withHeading(start, heading, pace)
  const editor = new Editor(snapshot, true)
  const { key, names } = snapshot.layout
  const values = valueList(names.length)
  const isDue = (part: Patch): boolean => pace.isDue(((rowsIn(part) + 1) * (names.length + 1)) / 2)
  if (parts.some(({ cells }) => cells.length > names.length)) throw damaged("a part has more columns than its table")
  // Under a key, a new row may take the one that an old row gives up, so old rows go first.
  for (const part of parts) {
    const { cells, deleted, written } = part
    if (isDue(part)) yield
    forEachIn(deleted, (row) => editor.remove(row))
    if (key.length > 0)
      forEachIn(
        written,
        (row, at) => snapshot.has(row) && names.forEach((name, i) => editor.setCell(name, row, cells[i]?.[at]))
      )
  }
  for (const part of parts) {
    const { cells, written } = part
    forEachIn(written, (row, at) => {
      if (key.length > 0 && snapshot.has(row)) return
      for (let i = 0; i < names.length; i++) values[i] = cells[i]?.[at] ?? null
      editor.putValues(row, values)
    })
    if (isDue(part)) yield
  }
  const rowTags =
    tags.length === 0
      ? snapshot.notes.rowTags
      : writes.setCells(
          snapshot.notes.rowTags ?? emptySheet,
          tags.map(([row, tag]) => ["tag", row, tag])
        )
  return Object.assign(editor.finish().copy(), { next, notes: { ...snapshot.notes, rowTags } })
}

/** Stored columns as a layout has them: without those that it refuses, and with those that it adds at the end. */
export const columnsUnder = (rules: Layout, stored: Heading["columns"]): Heading["columns"] => [
  ...stored.filter(([name]) => rules.contract.newColumns !== undefined || rules.positionOf(name) >= 0),
  ...rules.fields
    .filter((field) => !stored.some(([name]) => name === field.name))
    .map(({ name, tag }) => [name, tag ?? null] as const)
]

/** A patch that was written under `stored` columns, with the columns of a layout. */
export const patchUnder = (rules: Layout, stored: Heading["columns"], patch: Patch): Patch => {
  const columns = columnsUnder(rules, stored)
  const cells = new Map(stored.map(([name], i) => [name, patch.cells[i]]))
  return {
    ...patch,
    heading: patch.heading && { ...patch.heading, columns },
    cells: columns.map(([name]) => cells.get(name) ?? [])
  }
}
