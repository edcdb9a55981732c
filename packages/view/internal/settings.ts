/**
 * A view's settings are a keyed table, with a row for each place that has any. Its commits are the view's changes.
 * `View.save` stores some of its columns, so none of those may change.
 */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { RowError, type Snapshot } from "../../core/index.js"
import { Editor, identityToken, same, show, showNames, type SnapshotImpl, type Token } from "../../core/kernel.js"
import { Table } from "../../stream/index.js"
import { MOST_CHART_ROWS, MOST_PIXELS, MOST_SERIES } from "../limits.js"

const pixels = `a whole number of pixels from 1 to ${MOST_PIXELS}`

export const Pixels = Schema.Number.pipe(
  Schema.filter((n) => (Number.isInteger(n) && n >= 1 && n <= MOST_PIXELS) || `Expected ${pixels}, not ${n}`)
)

const Words = Schema.Array(
  Schema.String.pipe(Schema.filter((word) => /^\S+$/.test(word) || `Expected one word, not ${show(word)}`))
)

const Transform = Schema.declare(Predicate.isFunction, { identifier: "a function" })

const Chart = Schema.Struct({
  type: Schema.Literal("line", "bar"),
  x: Schema.optional(Schema.String),
  y: Schema.Array(Schema.String).pipe(Schema.minItems(1), Schema.maxItems(MOST_SERIES)),
  rows: Schema.optional(Schema.Int.pipe(Schema.between(1, MOST_CHART_ROWS)))
})

const maybe = <A>(schema: Schema.Schema<A>): Schema.optionalWith<Schema.Schema<A>, { exact: true }> =>
  Schema.optionalWith(schema, { exact: true })

export const Setting = Schema.Struct({
  column: maybe(Schema.String),
  row: maybe(Schema.Int),
  height: maybe(Pixels),
  width: maybe(Pixels),
  classes: maybe(Words),
  topics: maybe(Words),
  css: maybe(Schema.String),
  chart: maybe(Chart),
  transform: maybe(Transform),
  transformTable: maybe(Transform),
  transformCells: maybe(Transform),
  table: maybe(Schema.declare(Table.isTable, { identifier: "a table" }))
})

export type Setting = Snapshot.RowOf<typeof Setting>

export const KEY = ["column", "row"] as const

type Name = Exclude<keyof Setting, (typeof KEY)[number]>

const NAMES = Object.keys(Setting.fields).slice(KEY.length) as ReadonlyArray<Name>

export const unset = Object.fromEntries([...KEY, ...NAMES].map((name) => [name, null])) as Setting

export interface Place {
  readonly column?: string | undefined
  readonly row?: number | undefined
}

const LEVELS = {
  view: ["height", "width", "classes", "topics", "transformTable", "transformCells", "css", "chart"],
  column: ["width", "classes", "topics", "transform"],
  row: ["height", "classes", "topics", "transform"],
  cell: ["height", "width", "classes", "topics", "transform"]
} as const

const levelOf = ({ column, row }: Place): keyof typeof LEVELS =>
  column === undefined ? (row === undefined ? "view" : "row") : row === undefined ? "column" : "cell"

export const settingAt = (snapshot: SnapshotImpl, { column, row }: Place): Setting => {
  const index = snapshot.find([column ?? null, row ?? null])
  return index === undefined ? unset : (snapshot.rowAt(index) as Setting)
}

/** Those settings that a place can have. */
export const ownSettings = (snapshot: SnapshotImpl, place: Place): Partial<Setting> => {
  const setting = settingAt(snapshot, place)
  return Object.fromEntries(LEVELS[levelOf(place)].map((name) => [name, setting[name]]))
}

/** A copy that the caller cannot change later. An empty list is no setting. */
const kept = (value: unknown): unknown => {
  if (Array.isArray(value)) return value.length === 0 ? null : Object.freeze([...value])
  if (!Predicate.isRecord(value) || !Array.isArray(value.y)) return value
  return Object.freeze({ ...value, y: Object.freeze([...value.y]) })
}

export const withSettings = (snapshot: SnapshotImpl, place: Place, given: object): SnapshotImpl => {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined)
  const changed = Object.fromEntries(entries.map(([name, value]) => [name, kept(value)]))
  const next = { ...settingAt(snapshot, place), ...changed, column: place.column ?? null, row: place.row ?? null }
  const editor = new Editor(snapshot)
  const index = editor.upsert(next)
  if (NAMES.every((name) => next[name] === null)) editor.remove(index)
  return editor.finish()
}

/** Refuses what the types do, for those who have none. */
export const checkLevel = (place: Place, given: object): void => {
  const stray = Object.keys(place).find((name) => name !== "column" && name !== "row")
  if (stray !== undefined)
    throw new RowError({
      value: place,
      reason: `A place has a "column", a "row", both or neither, but no ${show(stray)}`
    })
  const level = levelOf(place)
  const allowed: ReadonlyArray<string> = LEVELS[level]
  for (const [name, value] of Object.entries(given)) {
    if (!allowed.includes(name))
      throw new RowError({ value, reason: `A ${level} has no ${show(name)}. It has ${showNames(allowed)}` })
  }
}

export interface Change {
  readonly place: Place
  readonly setting: Name
  readonly oldValue: unknown
  readonly newValue: unknown
}

/** By place and not by row index, which changes when a place is emptied and filled again. */
export const changesIn = (commit: Snapshot.Diff<Setting, unknown>): ReadonlyArray<Change> => {
  const places = new Map<Token, { place: Place; old: Setting; now: Setting }>()
  const note = (setting: Setting, side: "old" | "now"): void => {
    const { column, row } = setting
    const token = identityToken([column, row])
    const place = { ...(column === null ? {} : { column }), ...(row === null ? {} : { row }) }
    places.set(token, { place, old: unset, now: unset, ...places.get(token), [side]: setting })
  }
  for (const change of commit.rows) {
    if (change._tag !== "Insert") note(change.oldRow, "old")
    if (change._tag !== "Delete") note(change.newRow, "now")
  }
  return [...places.values()].flatMap(({ now, old, place }) =>
    NAMES.filter((name) => !same(old[name], now[name])).map((setting) => ({
      place,
      setting,
      oldValue: old[setting],
      newValue: now[setting]
    }))
  )
}
