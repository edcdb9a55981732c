/** What a database stores. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../stream/index.js"
import { POSITIONS } from "../../../stream/kernel.js"
import { stateOfWriter } from "../takeover.js"
import { type FoundLog, type FoundStore, type FoundTable, orDamage, storesNamed } from "./catalog.js"
import { commitsIn, feedFactsOf, finalRowsOf, keptIn, rowsIn } from "./contents.js"
import { type Failure, look, type Readable } from "./moment.js"
import type { Target } from "./target.js"

export interface TableListing {
  readonly name: string
  /** A table that is `"derived"` has its final rows in the store, and one that is `"state"` only its query's state. */
  readonly kind: "table" | "events" | "derived" | "state" | "positions"
  readonly rows: number | null
  readonly rowsBeforeMigration: number | null
  readonly bytes: number
  readonly damaged: boolean
}

export interface StoreListing {
  readonly name: string
  readonly format: number
  readonly writer: {
    readonly host: string
    readonly pid: number
    readonly state: ReturnType<typeof stateOfWriter>
  } | null
  readonly damaged: boolean
  readonly tables: ReadonlyArray<TableListing>
}

const kindOf = ({ events, name, state }: FoundTable): Effect.Effect<TableListing["kind"]> => {
  if (name === POSITIONS) return Effect.succeed("positions")
  if (events === undefined) return Effect.succeed(state === undefined ? "table" : "state")
  return Effect.match(feedFactsOf(events), {
    onSuccess: ({ isDerived }) => (isDerived ? "derived" : "events"),
    onFailure: () => (state === undefined ? "events" : "derived")
  })
}

const sizeOf = (database: Readable, found: FoundLog | undefined): Effect.Effect<number | null, StoreError> =>
  found === undefined ? Effect.succeed(null) : Effect.map(rowsIn(database, found), ({ rows }) => rows.size)

const keptCountOf = (database: Readable, found: FoundLog): Effect.Effect<number, StoreError> =>
  Effect.flatMap(feedFactsOf(found), (facts) =>
    Stream.runFold(commitsIn(database, found, "kept"), 0, (count, commit) => count + keptIn(commit, facts).length)
  )

const bytesOf = ({ logs }: FoundTable): number =>
  logs.reduce((sum, { summary }) => sum + (Either.getOrUndefined(summary)?.bytes ?? 0), 0)

const listTable = (database: Readable, found: FoundTable): Effect.Effect<TableListing, StoreError> =>
  Effect.gen(function* () {
    const table = { ...found, events: yield* finalRowsOf(database, found) }
    const rows = yield* orDamage(
      table.events === undefined ? sizeOf(database, table.rows) : keptCountOf(database, table.events)
    )
    const before = yield* orDamage(sizeOf(database, table.beforeMigration))
    return {
      name: table.name,
      kind: yield* kindOf(table),
      rows: Either.getOrNull(rows),
      rowsBeforeMigration: Either.getOrNull(before),
      bytes: bytesOf(table),
      damaged: [rows, before, ...table.logs.map(({ summary }) => summary)].some(({ _tag }) => _tag === "Left")
    }
  })

const listStore = (
  database: Readable,
  { damage, format, name, tables, writer }: FoundStore
): Effect.Effect<StoreListing, StoreError> =>
  Effect.map(
    Effect.forEach(tables, (table) => listTable(database, table)),
    (tables) => ({
      name,
      format,
      writer: writer === undefined ? null : { host: writer.host, pid: writer.pid, state: stateOfWriter(writer) },
      damaged: damage !== undefined,
      tables
    })
  )

/** The store does not say how many rows a table has, so this reads one table after another. */
export const list = (target: Target, store?: string): Effect.Effect<ReadonlyArray<StoreListing>, Failure> =>
  Effect.gen(function* () {
    const moment = yield* look(target)
    const stores = yield* Effect.forEach(yield* storesNamed(moment, store), (store) =>
      listStore(moment.database, store)
    )
    if (
      moment.damage.length > 0 ||
      stores.some(({ damaged, tables }) => damaged || tables.some(({ damaged }) => damaged))
    )
      yield* target.warn("Some of what is stored is damaged. `tidetable store verify` says what")
    return stores
  }).pipe(Effect.scoped)
