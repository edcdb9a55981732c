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
  Store,
  valueList,
  writes
} from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import { damaged, forEachIn, type Heading, type Patch } from "./patch.js"
import { fromJson } from "./values.js"

/** Takes any column and any value, and has no key. */
export const unchecked = new Store(openLayout(queryResult, [], []))

/** The same rows with these columns. A column that stays keeps its slot, so nothing is copied unless one goes. */
const withColumns = (store: Store, columns: Heading["columns"], rules: Layout = store.layout): Store => {
  const { layout } = store
  let slot = layout.width
  const fields = columns.map(([name, tag]): Field => ({
    name,
    slot: layout.field(name)?.slot ?? slot++,
    rule: rules.field(name)?.rule ?? rules.contract.newColumns ?? rules.require(name).rule,
    tag: tag ?? undefined
  }))
  const next = new Layout(fields, rules.keyNames, rules.contract)
  if (layout.names.some((name) => next.positionOf(name) < 0)) return writes.underLayout(store, next)
  return Object.assign(store.copy(), { layout: next })
}

const withHeading = (store: Store, { columns, metadata }: Heading): Store => {
  const next = withColumns(store, columns)
  next.notes = { ...next.notes, metadata: Object.freeze(fromJson(metadata) as Row) }
  return next
}

/** Applies the parts of one change. The order of rows is left to the caller. */
export const applied = (start: Store, parts: ReadonlyArray<Patch>): Store => {
  const [{ heading, next, tags }] = parts as [Patch]
  const store = heading === undefined ? start : withHeading(start, heading)
  const editor = new Editor(store)
  const { key, names } = store.layout
  const values = valueList(names.length)
  // A part may be from before the last columns were added to the schema.
  if (parts.some(({ cells }) => cells.length > names.length)) throw damaged("a part has more columns than its table")
  // Under a key, a new row may take the one that an old row gives up, so old rows go first.
  for (const { cells, deleted, written } of parts) {
    forEachIn(deleted, (row) => editor.remove(row))
    if (key.length > 0)
      forEachIn(
        written,
        (row, at) => store.has(row) && names.forEach((name, i) => editor.setCell(name, row, cells[i]?.[at]))
      )
  }
  for (const { cells, written } of parts) {
    forEachIn(written, (row, at) => {
      if (key.length > 0 && store.has(row)) return
      for (let i = 0; i < names.length; i++) values[i] = cells[i]?.[at] ?? null
      editor.putValues(row, values)
    })
  }
  const rowTags =
    tags.length === 0
      ? store.notes.rowTags
      : writes.setCells(
          store.notes.rowTags ?? emptySheet,
          tags.map(([row, tag]) => ["tag", row, tag])
        )
  return Object.assign(editor.finish().copy(), { next, notes: { ...store.notes, rowTags } })
}

export const inOrder = (store: Store, { order }: Pick<Heading, "order">): Store =>
  same(store.order?.by ?? [], order)
    ? store
    : sortedBy(store, { by: order.filter(({ column }) => store.layout.field(column)), ranked: false })

const mismatch = (cause: unknown, advice: string): StoreError =>
  new StoreError({
    kind: "Mismatch",
    reason: `The stored rows do not fit the schema. ${messageOf(cause)}. ${advice}`,
    cause
  })

/** Unchecked rows under the rules of a layout. Columns that it adds are empty, and come last. */
export const adopted = (store: Store, rules: Layout, advice: string): Store => {
  const { fields, names } = store.layout
  const unknown = rules.contract.newColumns ? [] : names.filter((name) => rules.positionOf(name) < 0)
  if (unknown.length > 0) throw mismatch(`It lacks ${showNames(unknown)}`, advice)
  const columns = [...fields, ...rules.fields.filter(({ name }) => !names.includes(name))]
  try {
    const editor = new Editor(
      withColumns(
        store,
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
  store: Store,
  rules: Layout,
  migrate: (row: Readonly<Record<string, unknown>>) => unknown
): Store => {
  const editor = new Editor(new Store(rules, undefined, undefined, 0, store.next, undefined, store.notes))
  for (const row of store.indexes()) {
    try {
      const result = migrate(store.rowAt(row))
      if (result === undefined) editor.remove(row)
      else editor.put(row, result)
    } catch (error) {
      throw mismatch(error, `That is from \`migrate\`, for row ${row}`)
    }
  }
  return editor.finish()
}
