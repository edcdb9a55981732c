/** The batch writes that snapshots and live tables share. Each returns its input when it changes nothing. */
import { EditError, KeyError } from "../errors.js"
import { Editor } from "./editor.js"
import { openLayout } from "./layout.js"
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
  for (const row of rows) editor.upsert(row)
  return editor.finish()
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

/** `content` as a version of `store`: under its rules and its key, with the row indexes of `content`. */
export const conform = (store: Store, content: Store): Store => {
  const { layout } = store
  if (content.layout.contract === layout.contract) return content
  const open = layout.contract.newColumns !== undefined
  const extra = open ? undefined : content.layout.names.find((name) => layout.positionOf(name) < 0)
  if (extra !== undefined) throw new EditError({ column: extra, reason: layout.noSuchColumn() })
  const editor = new Editor(new Store(open ? openLayout(layout.contract, content.layout.names, []) : layout))
  for (const row of content.indexes()) editor.put(row, content.rowAt(row))
  return editor.finish()
}
