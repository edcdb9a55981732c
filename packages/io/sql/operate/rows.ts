/** A stored table's rows, for a file. */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { cellOf, type Fields, Html, show, showNames } from "../../../core/kernel.js"
import type { StoreError } from "../../../stream/index.js"
import { inOrder } from "../../stored/order.js"
import { inSlices, Pace } from "../../stored/slices.js"
import { type FoundLog, storeNamed, tableNamed } from "./catalog.js"
import { commitsIn, feedFactsOf, finalRowsOf, keptIn, rowsIn } from "./contents.js"
import { type Failure, look, type Readable } from "./moment.js"
import { refuse, type Target } from "./target.js"

export interface Choice {
  readonly store?: string | undefined
  readonly table: string
  readonly beforeMigration?: boolean
}

export interface StoredRows {
  readonly columns: ReadonlyArray<string>
  /** It can be run again, and gives the same rows. Each has every column. */
  readonly rows: Stream.Stream<Fields, StoreError>
}

/** A cell without the wrappers that no format has. */
const plain = (value: unknown): unknown => {
  if (typeof value !== "object" || value === null) return value
  if (Array.isArray(value)) return value.map(plain)
  if (Object.getPrototypeOf(value) === Object.prototype)
    return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, plain(part)]))
  if (Option.isOption(value)) return plain(Option.getOrNull(value))
  if (DateTime.isDateTime(value)) return DateTime.toDateUtc(value)
  return value instanceof Html ? value.markup : value
}

const ofTable = (database: Readable, found: FoundLog): Effect.Effect<StoredRows, StoreError> =>
  Effect.gen(function* () {
    const { order, rows } = yield* rowsIn(database, found)
    const snapshot = yield* inSlices({ table: found.log.table }, inOrder(rows, order, new Pace()))
    return { columns: snapshot.layout.names, rows: Stream.suspend(() => Stream.fromIterable(snapshot.rows())) }
  })

/** Events are never rewritten, so their columns are those of all their commits. */
const ofEvents = (target: Target, database: Readable, found: FoundLog): Effect.Effect<StoredRows, StoreError> =>
  Effect.gen(function* () {
    const facts = yield* feedFactsOf(found)
    const commits = commitsIn(database, found, "kept")
    const [columns, revisions] = [new Set<string>(), new Set<number>()]
    yield* Stream.runForEach(commits, (commit) =>
      Effect.sync(() => {
        for (const column of commit.columns) columns.add(column)
        if (commit.revision !== facts.revision) revisions.add(commit.revision)
      })
    )
    if (revisions.size > 0) {
      yield* target.warn(
        `Table ${show(found.log.table)} has version ${facts.revision}, and some of its rows have version ${[...revisions].join(" or ")}. ` +
          "They are written as they were stored, without a migration"
      )
    }
    return { columns: [...columns], rows: Stream.mapConcat(commits, (commit) => keptIn(commit, facts)) }
  })

/** The rows are those of the present moment, and can be read until the scope closes. */
export const storedRows = (target: Target, choice: Choice): Effect.Effect<StoredRows, Failure, Scope.Scope> =>
  Effect.gen(function* () {
    const moment = yield* look(target)
    const store = yield* storeNamed(moment, choice.store)
    const table = yield* tableNamed(moment, store, choice.table)
    const found = choice.beforeMigration
      ? table.beforeMigration
      : (table.rows ?? (yield* finalRowsOf(moment.database, table)))
    if (found === undefined && choice.beforeMigration) {
      const migrated = store.tables.filter(({ beforeMigration }) => beforeMigration).map(({ name }) => name)
      return yield* refuse(
        `Table ${show(table.name)} has no rows from before a migration. Tables that have: ${showNames(migrated)}`
      )
    }
    if (found === undefined) {
      return yield* refuse(
        `Table ${show(table.name)} has no rows in the store, only the state from which its query works them out. Write it from the program, as with Csv.write`
      )
    }
    const { columns, rows } = yield* found === table.events
      ? ofEvents(target, moment.database, found)
      : ofTable(moment.database, found)
    const whole = (row: Fields): Fields =>
      Object.fromEntries(columns.map((column) => [column, plain(cellOf(row, column))]))
    return { columns, rows: Stream.map(rows, whole) }
  })
