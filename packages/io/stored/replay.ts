/** Snapshots from patches. They are first put together unchecked, and then adopted by the rules that they must obey. */
import {
  Editor,
  emptySheet,
  type Field,
  isSnapshotError,
  Layout,
  messageOf,
  openLayout,
  queryResult,
  type Row,
  same,
  showNames,
  sortedBy,
  SnapshotImpl,
  valueList,
  writes
} from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import { damaged, forEachIn, type Heading, type Patch } from "./patch.js"
import { fromJson } from "./values.js"

/** Takes any column and any value, and has no key. */
export const unchecked = new SnapshotImpl(openLayout(queryResult, [], []))

/** The same rows with these columns. A column that stays keeps its slot, so nothing is copied unless one goes. */
const withColumns = (
  snapshot: SnapshotImpl,
  columns: Heading["columns"],
  rules: Layout = snapshot.layout
): SnapshotImpl => {
  const { layout } = snapshot
  let slot = layout.width
  const fields = columns.map(([name, tag]): Field => ({
    name,
    slot: layout.field(name)?.slot ?? slot++,
    rule: rules.field(name)?.rule ?? rules.contract.newColumns ?? rules.require(name).rule,
    tag: tag ?? undefined
  }))
  const next = new Layout(fields, rules.keyNames, rules.contract)
  if (layout.names.some((name) => next.positionOf(name) < 0)) return writes.underLayout(snapshot, next)
  return Object.assign(snapshot.copy(), { layout: next })
}

const withHeading = (snapshot: SnapshotImpl, { columns, metadata }: Heading): SnapshotImpl => {
  const next = withColumns(snapshot, columns)
  next.notes = { ...next.notes, metadata: Object.freeze(fromJson(metadata) as Row) }
  return next
}

/** Applies the parts of one change. The order of rows is left to the caller. */
export const applied = (start: SnapshotImpl, parts: ReadonlyArray<Patch>): SnapshotImpl => {
  const [{ heading, next, tags }] = parts as [Patch]
  const snapshot = heading === undefined ? start : withHeading(start, heading)
  const editor = new Editor(snapshot)
  const { key, names } = snapshot.layout
  const values = valueList(names.length)
  // A part may be from before the last columns were added to the schema.
  if (parts.some(({ cells }) => cells.length > names.length)) throw damaged("a part has more columns than its table")
  // Under a key, a new row may take the one that an old row gives up, so old rows go first.
  for (const { cells, deleted, written } of parts) {
    forEachIn(deleted, (row) => editor.remove(row))
    if (key.length > 0)
      forEachIn(
        written,
        (row, at) => snapshot.has(row) && names.forEach((name, i) => editor.setCell(name, row, cells[i]?.[at]))
      )
  }
  for (const { cells, written } of parts) {
    forEachIn(written, (row, at) => {
      if (key.length > 0 && snapshot.has(row)) return
      for (let i = 0; i < names.length; i++) values[i] = cells[i]?.[at] ?? null
      editor.putValues(row, values)
    })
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

export const inOrder = (snapshot: SnapshotImpl, { order }: Pick<Heading, "order">): SnapshotImpl =>
  same(snapshot.order?.by ?? [], order)
    ? snapshot
    : sortedBy(snapshot, { by: order.filter(({ column }) => snapshot.layout.field(column)), ranked: false })

const mismatch = (cause: unknown, advice: string): StoreError =>
  new StoreError({
    kind: "Mismatch",
    reason: `The stored rows do not fit the schema. ${messageOf(cause)}. ${advice}`,
    cause
  })

/** Unchecked rows under the rules of a layout. Columns that it adds are empty, and come last. */
export const adopted = (snapshot: SnapshotImpl, rules: Layout, advice: string): SnapshotImpl => {
  const { fields, names } = snapshot.layout
  const unknown = rules.contract.newColumns ? [] : names.filter((name) => rules.positionOf(name) < 0)
  if (unknown.length > 0) throw mismatch(`It lacks ${showNames(unknown)}`, advice)
  const columns = [...fields, ...rules.fields.filter(({ name }) => !names.includes(name))]
  try {
    const editor = new Editor(
      withColumns(
        snapshot,
        columns.map(({ name, tag }) => [name, tag ?? null]),
        rules
      )
    )
    editor.adoptRows()
    return editor.finish()
  } catch (error) {
    throw isSnapshotError(error) ? mismatch(error, advice) : error
  }
}

/** Each row as a function makes it, at the same index. */
export const migrated = (
  snapshot: SnapshotImpl,
  rules: Layout,
  migrate: (row: Readonly<Record<string, unknown>>) => unknown
): SnapshotImpl => {
  const editor = new Editor(new SnapshotImpl(rules, undefined, undefined, 0, snapshot.next, undefined, snapshot.notes))
  for (const row of snapshot.indexes()) {
    try {
      const result = migrate(snapshot.rowAt(row))
      if (result === undefined) editor.remove(row)
      else editor.put(row, result)
    } catch (error) {
      throw mismatch(error, `That is from \`migrate\`, for row ${row}`)
    }
  }
  return editor.finish()
}
