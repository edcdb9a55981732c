/** Checks a SQL table against a table's columns and key, and with `create` makes what is missing. */
import * as Effect from "effect/Effect"
import {
  cellOf,
  cellReader,
  contentOf,
  type Fields,
  isEmpty,
  isNumeric,
  type Layout,
  show,
  showNames
} from "../../../core/kernel.js"
import { SqlSinkError } from "../../errors.js"
import type { Run } from "../connections.js"
import { type Change, haveSameColumns } from "./changes.js"
import type { SqlColumn, SqlTable } from "./dialects.js"
import { kindOfColumn, mayBeEmpty } from "./kinds.js"
import { type Failure, type Place, refusalOfName } from "./place.js"

export interface Column {
  readonly quoted: string
  /** A row's cell as a parameter. It throws a `SqlSinkError` for one that the database would turn into something else. */
  readonly read: (row: Fields) => unknown
}

/** The part of a SQL table that a sink owns. */
export interface Target {
  readonly layout: Layout
  readonly key: ReadonlyArray<Column>
  readonly others: ReadonlyArray<Column>
  /** The columns that are still to be made, since no value has told their type. Before the table is made, that is all of them. */
  readonly awaited: ReadonlyArray<string>
}

export const suits = ({ awaited, layout }: Target, change: Change): boolean => {
  if (!haveSameColumns(layout, change.layout)) return false
  if (awaited.length === 0) return true
  if (awaited.length === layout.names.length) return !hasRows(change)
  for (const row of change.rows) if (awaited.some((name) => !isEmpty(cellOf(row, name)))) return false
  return true
}

const hasRows = ({ rows }: Change): boolean => rows[Symbol.iterator]().next().done !== true

const columnOf = (place: Place, name: string, { isRowId, type }: SqlColumn, isGuessed: boolean): Column => {
  const { encode, quote, types } = place.dialect
  const cell = cellReader(name)
  const wouldRound = isGuessed && type === types.number
  const refusal = (reason: string): SqlSinkError =>
    new SqlSinkError({ kind: "Value", into: place.name, column: name, reason })
  const read = (row: Fields): unknown => {
    const given = cell(row)
    if (typeof given === "string" || (typeof given === "number" && given > 0)) return given
    const value = contentOf(given)
    if (value === null && isRowId)
      throw refusal("An INTEGER PRIMARY KEY cannot be empty. Make the column UNIQUE instead")
    if (value instanceof Date && Number.isNaN(value.getTime())) throw refusal("An invalid Date cannot be written")
    if (wouldRound && typeof value !== "number" && isNumeric(value))
      throw refusal(
        `A column of type ${type} may round ${show(value)}. Change its type, or leave \`create\` out to allow that`
      )
    return value === null ? null : encode(value, type)
  }
  return { quoted: quote(name), read }
}

/** A column as `CREATE TABLE` takes it, unless its type is not known yet. */
const definitionOf = (
  { dialect }: Place,
  { layout, rows }: Change,
  name: string,
  isNeeded: boolean
): string | undefined => {
  const kind = kindOfColumn(layout, name, rows) ?? (isNeeded ? "mixed" : undefined)
  return kind && `${dialect.quote(name)} ${dialect.types[kind]}`.trimEnd()
}

const creationOf = (place: Place, change: Change): string => {
  const { layout } = change
  const { keyNames, names } = layout
  const known = names.map((name) => definitionOf(place, change, name, keyNames.includes(name)))
  const definitions = names.flatMap((name, i) => {
    const definition = known.some(Boolean) ? known[i] : definitionOf(place, change, name, true)
    return definition === undefined ? [] : [mayBeEmpty(layout, name) ? definition : `${definition} NOT NULL`]
  })
  const constraint = keyNames.some((name) => mayBeEmpty(layout, name)) ? "UNIQUE" : "PRIMARY KEY"
  if (keyNames.length > 0) definitions.push(`${constraint} (${keyNames.map(place.dialect.quote).join(", ")})`)
  return `CREATE TABLE ${place.quoted} (${definitions.join(", ")})`
}

const find = ({ dialect: { fold } }: Place, { columns }: SqlTable, name: string): SqlColumn | undefined =>
  columns.find((column) => fold(column.name) === fold(name))

const checkNames = ({ dialect, name: into }: Place, { names }: Layout): Effect.Effect<void, SqlSinkError> => {
  const seen = new Set<string>()
  for (const column of names) {
    const reason = seen.has(dialect.fold(column))
      ? "The database takes this name for that of an earlier column. Rename one of them"
      : refusalOfName(column, dialect)
    if (reason !== undefined) return new SqlSinkError({ kind: "Setup", into, column, reason })
    seen.add(dialect.fold(column))
  }
  return Effect.void
}

const checkTable = (
  place: Place,
  found: SqlTable,
  { keyNames, names }: Layout,
  create: boolean
): Effect.Effect<void, SqlSinkError> => {
  const { dialect, name: into, quoted } = place
  const column = (create ? keyNames : names).find((name) => find(place, found, name) === undefined)
  if (column !== undefined) {
    const reason = `There is no such column among ${showNames(found.columns.map(({ name }) => name))}. Add it, or rename or drop it in a query`
    return new SqlSinkError({ kind: "Column", into, column, reason })
  }
  const key = keyNames.map(dialect.fold)
  const isKey = (unique: ReadonlyArray<string>): boolean =>
    unique.length === key.length && unique.every((name) => key.includes(dialect.fold(name)))
  if (key.length === 0 || found.uniques.some(isKey)) return Effect.void
  const index = `CREATE UNIQUE INDEX ${dialect.quote(`${place.parts.at(-1)}_key`)} ON ${quoted} (${keyNames.map(dialect.quote).join(", ")})`
  return new SqlSinkError({
    kind: "Key",
    into,
    reason: `It has no primary key or unique index on just ${showNames(keyNames)}. Add one: ${index}`
  })
}

/** Also says whether it has made the table or a column, which then lack what was written before. */
export const targetOf = (
  run: Run,
  place: Place,
  change: Change,
  create: boolean
): Effect.Effect<readonly [target: Target, isAltered: boolean], Failure> =>
  Effect.gen(function* () {
    const { dialect, name: into, parts, quoted } = place
    const { layout } = change
    const { keyNames, names } = layout
    const isGuessed = layout.contract.schema === undefined
    const describe = dialect.describe(run, parts)
    yield* checkNames(place, layout)
    let found = yield* describe
    if (create && names.some((name) => find(place, found, name) === undefined))
      found = yield* Effect.zipRight(dialect.lockCatalog(run), describe)
    const width = found.columns.length
    if (width === 0) {
      if (!create)
        return yield* new SqlSinkError({
          kind: "Table",
          into,
          reason: "There is no such table. Create it, or set `create: true`"
        })
      if (names.length === 0 || (isGuessed && !hasRows(change)))
        return [{ layout, key: [], others: [], awaited: names }, false]
      found = yield* Effect.zipRight(run(creationOf(place, change)), describe)
    }
    yield* checkTable(place, found, layout, create)
    const added = names.flatMap((name) =>
      find(place, found, name) ? [] : (definitionOf(place, change, name, false) ?? [])
    )
    for (const definition of added) yield* run(`ALTER TABLE ${quoted} ADD COLUMN ${definition}`)
    if (added.length > 0) found = yield* describe
    const columns = (some: ReadonlyArray<string>): ReadonlyArray<Column> =>
      some.flatMap((name) => {
        const column = find(place, found, name)
        return column === undefined ? [] : [columnOf(place, name, column, create && isGuessed)]
      })
    const others = columns(names.filter((name) => !keyNames.includes(name)))
    const awaited = names.filter((name) => find(place, found, name) === undefined)
    return [{ layout, key: columns(keyNames), others, awaited }, found.columns.length > width]
  })
