/** The batch writes that snapshots and live tables share. Each returns its input when it changes nothing. */
import { EditError, KeyError } from "../errors.js"
import { same } from "../values/order.js"
import { show } from "../values/text.js"
import { Editor } from "./editor.js"
import { Layout, RANK_SLOT } from "./layout.js"
import { offsetOf } from "./page.js"
import { AHEAD, isWorthPrefetching, prefetch } from "./prefetch.js"
import { sortedBy } from "./sorting.js"
import { Store } from "./store.js"

export type CellWrite = readonly [column: string, row: number, value: unknown]

export const setCell = (store: Store, column: string, row: number, value: unknown): Store => {
  const editor = new Editor(store)
  editor.setCell(column, row, value)
  return editor.finish()
}

export const setCells = (store: Store, cells: Iterable<CellWrite>): Store => {
  const editor = new Editor(store)
  for (const cell of cells) editor.setCell(cell[0], cell[1], cell[2])
  return editor.finish()
}

export const appendRows = (store: Store, rows: Iterable<unknown>): Store => {
  const editor = new Editor(store)
  for (const row of rows) editor.append(row)
  return editor.finish()
}

export const upsertRows = (store: Store, rows: Iterable<unknown>): Store => {
  const editor = new Editor(store)
  const ahead = isWorthPrefetching(store, rows) ? rows : undefined
  let i = 0
  for (const row of rows) {
    if (ahead !== undefined && i++ % AHEAD === 0) prefetch(editor.draft, ahead, i - 1)
    editor.upsert(row)
  }
  return editor.finish()
}

/** Adds those that are missing, at the end. Only for a store that takes new columns. */
export const addColumns = (store: Store, names: ReadonlyArray<string>): Store => {
  const missing = names.filter((name) => store.layout.field(name) === undefined)
  if (missing.length === 0) return store
  const next = store.copy()
  next.layout = store.layout.copy()
  for (const name of missing) next.layout.add(name, store.layout.contract.newColumns!)
  return next
}

/** Upserts where there is a key, and appends otherwise. */
export const addRows = (store: Store, rows: Iterable<unknown>): Store =>
  store.layout.key.length > 0 ? upsertRows(store, rows) : appendRows(store, rows)

/** Removes rows by identity: their key, or their index where there is none. */
export const removeRows = (store: Store, identities: Iterable<unknown>): Store => {
  const editor = new Editor(store)
  for (const identity of identities) {
    const byIndex = store.layout.key.length === 0 && typeof identity === "number"
    const row = byIndex ? identity : editor.draft.find(identity)
    if (row !== undefined) editor.remove(row)
  }
  return editor.finish()
}

/** Makes these the only rows. A key that stays keeps its index; without a key, rows are numbered from 0. */
export const replaceRows = (store: Store, rows: Iterable<unknown>): Store => {
  const editor = new Editor(store)
  const keyed = store.layout.key.length > 0
  const kept = new Set<number>()
  for (const input of rows) {
    const row = keyed ? editor.upsert(input) : kept.size
    if (!keyed) editor.put(row, input)
    if (kept.has(row)) {
      throw new KeyError({ row, key: editor.draft.keyAt(row), reason: "Two of the new rows have this key" })
    }
    kept.add(row)
  }
  for (const row of store.indexes()) if (!kept.has(row)) editor.remove(row)
  if (!keyed) editor.draft.next = kept.size
  return editor.finish()
}

/** The same rows, notes and order under another layout, which checks them. Columns are matched by name. */
export const underLayout = (store: Store, layout: Layout): Store => {
  const editor = new Editor(new Store(layout, undefined, undefined, 0, store.next, undefined, store.notes))
  for (const row of store.indexes()) {
    editor.putValues(
      row,
      layout.names.map((name) => store.get(name, row))
    )
    if (store.order?.ranked && editor.draft.has(row))
      editor.setRank(row, store.pageAt(row).get(RANK_SLOT, offsetOf(row)))
  }
  const { order } = store
  return sortedBy(editor.finish(), order && { ...order, by: order.by.filter(({ column }) => layout.field(column)) })
}

/** `content` as a version of `store`: under its rules and its key. */
export const conform = (store: Store, content: Store): Store => {
  const { layout } = store
  if (!(content instanceof Store))
    throw new EditError({ reason: `An edit must return a snapshot, not ${show(content)}` })
  if (content.layout === layout) return content
  const { contract, keyNames } = layout
  if (content.layout.contract === contract && same(content.layout.keyNames, keyNames)) return content
  const fields = content.layout.fields.map((field) => ({
    ...field,
    rule: contract.newColumns ?? layout.require(field.name).rule
  }))
  const missing = (contract.newColumns ? keyNames : layout.names).find((name) => content.layout.positionOf(name) < 0)
  if (missing === undefined) {
    const target = new Layout(fields, keyNames, contract)
    // The order that a query gave its rows becomes that of their indexes.
    return content.order?.ranked ? appendRows(new Store(target), content.rows()) : underLayout(content, target)
  }
  // A snapshot made from no rows has no columns to show.
  if (fields.length === 0 && content.size === 0) return new Store(layout)
  throw new EditError({ column: missing, reason: "The edit leaves out this column, which the table must have" })
}
