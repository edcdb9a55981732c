/** Edits of a snapshot's columns. Those that only name or order them leave the pages alone. */
import { EditError } from "../errors.js"
import { Editor } from "../structure/editor.js"
import { type Contract, type Field, Layout } from "../structure/layout.js"
import { type Rule, sheetValue } from "../structure/rules.js"
import { sortedBy } from "../structure/sorting.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import { underLayout } from "../structure/writes.js"

export type ColumnRef = string | number

/** With other columns, a schema's rows are no longer that schema's. Each column keeps its own rule. */
const loosened = (contract: Contract): Contract =>
  contract.schema === undefined ? contract : { newColumns: undefined, keepsEmptyRows: true, row: undefined }

/** The same cells under fields that use the same slots. */
export const withFields = (
  snapshot: SnapshotImpl,
  fields: ReadonlyArray<Field>,
  contract = snapshot.layout.contract
): SnapshotImpl => {
  const nameOf = ({ slot }: Field): string => fields.find((field) => field.slot === slot)!.name
  const next = snapshot.copy()
  next.layout = new Layout(fields, snapshot.layout.key.map(nameOf), contract)
  if (snapshot.order !== undefined) {
    const by = snapshot.order.by.map((key) => ({ ...key, column: nameOf(snapshot.layout.require(key.column)) }))
    next.order = { ...snapshot.order, by }
  }
  return next
}

const checkPosition = (position: number, last: number): void => {
  if (Number.isInteger(position) && position >= 0 && position <= last) return
  throw new EditError({ reason: `A column's position must be from 0 to ${last}, not ${position}` })
}

/** Gives a column one value for each row, in order. In a snapshot with no rows, it makes them. */
const fill = (snapshot: SnapshotImpl, column: string, values: ReadonlyArray<unknown>): SnapshotImpl => {
  if (snapshot.size > 0 && values.length !== snapshot.size) {
    throw new EditError({
      column,
      reason: `There are ${values.length} values for ${snapshot.size} rows. Give one for each`
    })
  }
  const rows = snapshot.size > 0 ? [...snapshot.ordered()] : values.map((_, row) => row)
  const editor = new Editor(snapshot)
  rows.forEach((row, i) => {
    if (snapshot.size === 0) editor.put(row, { [column]: values[i] })
    else editor.setCell(column, row, values[i])
  })
  return editor.finish()
}

export const insertEmptyColumns = (
  snapshot: SnapshotImpl,
  position: number,
  names: ReadonlyArray<string>,
  rule?: Rule,
  tag?: string
): SnapshotImpl => {
  const { contract, fields } = snapshot.layout
  checkPosition(position, fields.length)
  const widened = snapshot.layout.copy()
  const added = names.map((name) => ({ ...widened.add(name, rule ?? contract.newColumns ?? sheetValue), tag }))
  return withFields(snapshot, fields.toSpliced(position, 0, ...added), loosened(contract))
}

export const insertColumn = (
  snapshot: SnapshotImpl,
  position: number,
  name: string,
  values: Iterable<unknown>,
  rule?: Rule
): SnapshotImpl => fill(insertEmptyColumns(snapshot, position, [name], rule), name, Array.from(values))

export const replaceColumn = (snapshot: SnapshotImpl, column: ColumnRef, values: Iterable<unknown>): SnapshotImpl =>
  fill(snapshot, snapshot.layout.resolve(column).name, Array.from(values))

export const renameColumn = (snapshot: SnapshotImpl, column: ColumnRef, name: string): SnapshotImpl => {
  const { contract, fields } = snapshot.layout
  const old = snapshot.layout.resolve(column)
  return withFields(snapshot, fields.with(fields.indexOf(old), { ...old, name }), loosened(contract))
}

export const moveColumn = (snapshot: SnapshotImpl, column: ColumnRef, position: number): SnapshotImpl => {
  const field = snapshot.layout.resolve(column)
  const others = snapshot.layout.fields.filter((other) => other !== field)
  checkPosition(position, others.length)
  return withFields(snapshot, others.toSpliced(position, 0, field))
}

export const swapColumns = (snapshot: SnapshotImpl, first: ColumnRef, second: ColumnRef): SnapshotImpl => {
  const [a, b] = [snapshot.layout.resolve(first), snapshot.layout.resolve(second)]
  return withFields(
    snapshot,
    snapshot.layout.fields.map((field) => (field === a ? b : field === b ? a : field))
  )
}

export const copyColumn = (snapshot: SnapshotImpl, column: ColumnRef, name: string): SnapshotImpl => {
  const field = snapshot.layout.resolve(column)
  const widened = insertEmptyColumns(
    snapshot,
    snapshot.layout.positionOf(field.name) + 1,
    [name],
    field.rule,
    field.tag
  )
  return fill(
    widened,
    name,
    Array.from(snapshot.ordered(), (row) => snapshot.get(field.name, row))
  )
}

/** Keeps only some columns. The key goes if one of its columns does. */
export const keepColumns = (
  snapshot: SnapshotImpl,
  keep: (field: Field, position: number) => boolean
): SnapshotImpl => {
  const { contract, fields, key, keyNames } = snapshot.layout
  const kept = fields.filter(keep)
  if (kept.length === fields.length) return snapshot
  return underLayout(
    snapshot,
    new Layout(kept, key.every((field) => kept.includes(field)) ? keyNames : [], loosened(contract))
  )
}

export const removeColumn = (snapshot: SnapshotImpl, column: ColumnRef): SnapshotImpl => {
  const field = snapshot.layout.resolve(column)
  return keepColumns(snapshot, (other) => other !== field)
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
export const sort = (snapshot: SnapshotImpl, by: SortInput, direction?: "asc" | "desc"): SnapshotImpl => {
  const keys = sortKeys(by, direction).map(([column, way]) => ({
    column: snapshot.layout.resolve(column).name,
    direction: way
  }))
  const all = [...keys, ...(snapshot.order?.by ?? [])]
  const first = all.filter((key, i) => all.findIndex(({ column }) => column === key.column) === i)
  return sortedBy(snapshot, { by: first, ranked: snapshot.order?.ranked ?? false })
}
