/** Edits of a store's columns. Those that only name or order them leave the pages alone. */
import { EditError } from "../errors.js"
import { Editor } from "../store/editor.js"
import { type Contract, type Field, Layout } from "../store/layout.js"
import { type Rule, sheetValue } from "../store/rules.js"
import { sortedBy } from "../store/sorting.js"
import type { Store } from "../store/store.js"
import { underLayout } from "../store/writes.js"

export type ColumnRef = string | number

/** With other columns, a schema's rows are no longer that schema's. Each column keeps its own rule. */
const loosened = (contract: Contract): Contract =>
  contract.schema === undefined ? contract : { newColumns: undefined, keepsEmptyRows: true, row: undefined }

/** The same cells under fields that use the same slots. */
export const withFields = (store: Store, fields: ReadonlyArray<Field>, contract = store.layout.contract): Store => {
  const nameOf = ({ slot }: Field): string => fields.find((field) => field.slot === slot)!.name
  const next = store.copy()
  next.layout = new Layout(fields, store.layout.key.map(nameOf), contract)
  if (store.order !== undefined) {
    const by = store.order.by.map((key) => ({ ...key, column: nameOf(store.layout.require(key.column)) }))
    next.order = { ...store.order, by }
  }
  return next
}

const checkPosition = (position: number, last: number): void => {
  if (Number.isInteger(position) && position >= 0 && position <= last) return
  throw new EditError({ reason: `A column's position must be from 0 to ${last}, not ${position}` })
}

/** Gives a column one value for each row, in order. In a store with no rows, it makes them. */
const fill = (store: Store, column: string, values: ReadonlyArray<unknown>): Store => {
  if (store.size > 0 && values.length !== store.size) {
    throw new EditError({
      column,
      reason: `There are ${values.length} values for ${store.size} rows. Give one for each`
    })
  }
  const rows = store.size > 0 ? [...store.ordered()] : values.map((_, row) => row)
  const editor = new Editor(store)
  rows.forEach((row, i) => {
    if (store.size === 0) editor.put(row, { [column]: values[i] })
    else editor.setCell(column, row, values[i])
  })
  return editor.finish()
}

export const insertEmptyColumns = (
  store: Store,
  position: number,
  names: ReadonlyArray<string>,
  rule?: Rule,
  tag?: string
): Store => {
  const { contract, fields } = store.layout
  checkPosition(position, fields.length)
  const widened = store.layout.copy()
  const added = names.map((name) => ({ ...widened.add(name, rule ?? contract.newColumns ?? sheetValue), tag }))
  return withFields(store, fields.toSpliced(position, 0, ...added), loosened(contract))
}

export const insertColumn = (
  store: Store,
  position: number,
  name: string,
  values: Iterable<unknown>,
  rule?: Rule
): Store => fill(insertEmptyColumns(store, position, [name], rule), name, Array.from(values))

export const replaceColumn = (store: Store, column: ColumnRef, values: Iterable<unknown>): Store =>
  fill(store, store.layout.resolve(column).name, Array.from(values))

export const renameColumn = (store: Store, column: ColumnRef, name: string): Store => {
  const { contract, fields } = store.layout
  const old = store.layout.resolve(column)
  return withFields(store, fields.with(fields.indexOf(old), { ...old, name }), loosened(contract))
}

export const moveColumn = (store: Store, column: ColumnRef, position: number): Store => {
  const field = store.layout.resolve(column)
  const others = store.layout.fields.filter((other) => other !== field)
  checkPosition(position, others.length)
  return withFields(store, others.toSpliced(position, 0, field))
}

export const swapColumns = (store: Store, first: ColumnRef, second: ColumnRef): Store => {
  const [a, b] = [store.layout.resolve(first), store.layout.resolve(second)]
  return withFields(
    store,
    store.layout.fields.map((field) => (field === a ? b : field === b ? a : field))
  )
}

export const copyColumn = (store: Store, column: ColumnRef, name: string): Store => {
  const field = store.layout.resolve(column)
  const widened = insertEmptyColumns(store, store.layout.positionOf(field.name) + 1, [name], field.rule, field.tag)
  return fill(
    widened,
    name,
    Array.from(store.ordered(), (row) => store.get(field.name, row))
  )
}

/** Keeps only some columns. The key goes if one of its columns does. */
export const keepColumns = (store: Store, keep: (field: Field, position: number) => boolean): Store => {
  const { contract, fields, key, keyNames } = store.layout
  const kept = fields.filter(keep)
  if (kept.length === fields.length) return store
  return underLayout(
    store,
    new Layout(kept, key.every((field) => kept.includes(field)) ? keyNames : [], loosened(contract))
  )
}

export const removeColumn = (store: Store, column: ColumnRef): Store => {
  const field = store.layout.resolve(column)
  return keepColumns(store, (other) => other !== field)
}

export type SortInput = ColumnRef | ReadonlyArray<ColumnRef | readonly [ColumnRef, "asc" | "desc"]>

export const sortKeys = (
  by: SortInput,
  direction: unknown = "asc"
): ReadonlyArray<readonly [ColumnRef, "asc" | "desc"]> =>
  (typeof by === "object" ? by : [by]).map((key) => {
    const [column, way] = typeof key === "object" ? key : [key, direction]
    if (way === "asc" || way === "desc") return [column, way]
    throw new EditError({ reason: `A direction is "asc" or "desc", not ${JSON.stringify(way)}` })
  })

/** Ties keep the order that they had, so the earlier sort's columns follow the new ones. */
export const sort = (store: Store, by: SortInput, direction?: "asc" | "desc"): Store => {
  const keys = sortKeys(by, direction).map(([column, way]) => ({
    column: store.layout.resolve(column).name,
    direction: way
  }))
  const all = [...keys, ...(store.order?.by ?? [])]
  const first = all.filter((key, i) => all.findIndex(({ column }) => column === key.column) === i)
  return sortedBy(store, { by: first, ranked: store.order?.ranked ?? false })
}
