/** Edits of a store's rows. A row that moves takes its tag along. */
import { EditError } from "../errors.js"
import { areaOf, type Members, selectedChanges } from "../store/areas.js"
import { checkIndex, Editor } from "../store/editor.js"
import { sortedBy } from "../store/sorting.js"
import { emptySheet, type Store } from "../store/store.js"
import type { Fields } from "../values/kinds.js"

export const tagOfRow = (store: Store, row: number): string | null =>
  (store.notes.rowTags?.get("tag", row) ?? null) as string | null

/** The rows from `first` to `last` that exist or have a tag, upwards. */
export const occupiedRows = (store: Store, first?: number, last?: number): ReadonlyArray<number> => {
  const tagged = store.notes.rowTags?.indexes(first, last) ?? []
  return [...new Set([...store.indexes(first, last), ...tagged])].sort((a, b) => a - b)
}

/** The rows in bounds run from 0, or from the first if that is lower, to the last that there has been. */
export const checkBounds = (store: Store, row: number, mayBeNext = false): void => {
  checkIndex(row)
  const [lowest = 0] = store.indexes(-Infinity, 0)
  const last = Math.max(store.next, store.notes.rowTags?.next ?? 0) - (mayBeNext ? 0 : 1)
  if (row >= lowest && row <= last) return
  const reason = last < lowest ? "There are no rows" : `This is out of bounds. Give a row from ${lowest} to ${last}`
  throw new EditError({ row, reason })
}

/** In a sheet, a row between others may be empty. Elsewhere it has to exist. */
const checkRow = (store: Store, row: number): void => {
  checkBounds(store, row)
  if (store.layout.contract.keepsEmptyRows && !store.has(row))
    throw new EditError({ row, reason: "There is no such row" })
}

/** An editor in which these rows have moved to where `to` says, or are gone where it gives `undefined`. */
export const moving = (
  store: Store,
  rows: ReadonlyArray<number>,
  to: (row: number, nth: number) => number | undefined
): Editor => {
  const editor = new Editor(store)
  const moves = rows.map((row, nth) => [row, to(row, nth)] as const).filter(([row, target]) => row !== target)
  for (const [row] of moves) editor.remove(row)
  for (const [row, target] of moves) {
    if (target === undefined) continue
    if (store.has(row)) editor.put(target, store.rowAt(row))
    editor.setTag(target, tagOfRow(store, row))
  }
  return editor
}

/** An editor in which `count` empty rows have opened up at `at`; or, if it is negative, those from `at` on have closed. */
export const shifting = (store: Store, at: number, count: number): Editor => {
  const editor = moving(store, occupiedRows(store, at), (row) => (row + count < at ? undefined : row + count))
  editor.draft.next = Math.max(Math.max(store.next, at) + count, Math.min(at, store.next), 0)
  return editor
}

const put = (editor: Editor, row: number, input: unknown): Store => {
  const { names } = editor.draft.layout
  if (!Array.isArray(input)) editor.put(row, input)
  else if (input.length === names.length)
    editor.putValues(
      row,
      Array.from(input, (value) => value ?? null)
    )
  else
    throw new EditError({
      row,
      reason: `There are ${input.length} values for ${names.length} columns. Give one for each`
    })
  return editor.finish()
}

export const addRow = (store: Store, input: unknown): Store => put(new Editor(store), store.next, input)

export const insertRow = (store: Store, row: number, input: unknown): Store => {
  checkBounds(store, row, true)
  return put(shifting(store, row, 1), row, input)
}

export const replaceRow = (store: Store, row: number, input: unknown): Store => {
  checkRow(store, row)
  return put(new Editor(store), row, input)
}

export const removeRow = (store: Store, row: number): Store => {
  checkRow(store, row)
  return shifting(store, row, -1).finish()
}

export const moveRow = (store: Store, from: number, to: number): Store => {
  checkRow(store, from)
  checkBounds(store, to)
  const between = occupiedRows(store, Math.min(from, to), Math.max(from, to))
  return moving(store, between, (row) => (row === from ? to : row + Math.sign(from - to))).finish()
}

export const copyRow = (store: Store, from: number, to: number): Store => {
  checkRow(store, from)
  checkBounds(store, to, true)
  const editor = shifting(store, to, 1)
  editor.setTag(to, tagOfRow(store, from))
  return put(editor, to, store.rowAt(from))
}

/** Keeps only these rows, numbered from 0 in this order, and no longer sorted. */
export const renumbered = (store: Store, rows: ReadonlyArray<number>): Store => {
  const targets = new Map(rows.map((row, nth) => [row, nth]))
  const editor = moving(sortedBy(store, undefined), occupiedRows(store), (row) => targets.get(row))
  editor.draft.next = rows.length
  return editor.finish()
}

export const compactRows = (store: Store): Store => renumbered(store, [...store.ordered()])

export const filter = (store: Store, predicate: (row: Fields, index: number) => boolean): Store => {
  const editor = new Editor(store)
  for (const row of store.indexes()) if (!predicate(store.rowAt(row), row)) editor.remove(row, true)
  return editor.finish()
}

export const clear = (store: Store, selection: Members): Store => {
  const editor = new Editor(store)
  const { layout } = store
  for (const member of selection.members) {
    if (member.corners !== undefined || !layout.contract.keepsEmptyRows) continue
    const { first, last } = areaOf(member, layout, layout)
    for (const row of store.indexes(first, last)) editor.remove(row)
  }
  for (const { column, row } of selectedChanges(emptySheet, store, selection)) {
    if (editor.draft.has(row)) editor.setCell(column, row, null)
  }
  return editor.finish()
}
