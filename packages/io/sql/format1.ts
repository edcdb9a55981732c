/**
 * The migration from format 1. The log stays as it is, so it is one small transaction however much is stored, and a kill
 * leaves one format or the other. It waits for a writer of format 1 as that writer's own standby would.
 */
import * as Effect from "effect/Effect"
import { StoreError } from "../../stream/index.js"
import { damaged } from "../stored/checksum.js"
import { codeOf, unavailable } from "./connections.js"
import type { Database, Row, Run } from "./database.js"
import { addStore, checkedTables, keyOf, summaries, type SummaryRow, UNNAMED } from "./tables.js"
import { type Lease, type Sighting, takeOver } from "./takeover.js"

/** Whether a row of `tidetable_store` has the columns of format 1. */
export const isFormat1 = (row: Row): boolean => "beats" in row

const isCount = (value: unknown): boolean => /^\d{1,15}$/.test(String(value))

/** Format 1 has no checksums outside its log, so this is all that can be known. */
const isSound = ({ beats, format, saves, version, writer }: Row): boolean =>
  Number(format) === 1 && [beats, saves, version].every(isCount) && (writer === null || typeof writer === "string")

type Seen = Sighting & { readonly row?: Row }

/** The writer of format 1, and its one row. */
export const look = (run: Run, locks: boolean): Effect.Effect<Seen, StoreError> =>
  Effect.gen(function* () {
    if (locks) yield* run("LOCK TABLE tidetable_store")
    const [row] = yield* run("SELECT * FROM tidetable_store LIMIT 1")
    // Another process has migrated it meanwhile.
    if (row !== undefined && !isFormat1(row)) return { writer: null, activity: "" }
    if (row === undefined || !isSound(row)) return yield* damaged("the row of tidetable_store makes no sense")
    return { writer: row.writer as string | null, activity: `${row.saves} ${row.beats}`, row }
  })

const LOGS = `SELECT name, MIN(seq) AS tail, MAX(seq) AS head, MAX(version) AS version, SUM(LENGTH(data)) AS bytes
  FROM tidetable_log GROUP BY name`

/** For each log, by its name, the summary that format 2 has for it, or what is wrong with it. */
export const summariesOf = (
  run: Run,
  store: Row
): Effect.Effect<ReadonlyMap<string, SummaryRow | StoreError>, StoreError> =>
  Effect.gen(function* () {
    const tables = yield* run("SELECT name, revision, base, head FROM tidetable_tables")
    const logs = new Map((yield* run(LOGS)).map((log) => [log.name, log]))
    const summaryOf = ({ base, head, name, revision }: Row): SummaryRow | StoreError => {
      const log = logs.get(name)
      if (log === undefined || ![base, head, revision].every(isCount) || Number(head) !== Number(log.head))
        return damaged(`the log of table ${name} does not match its row in tidetable_tables`)
      if (Number(log.version) > Number(store.version)) return damaged(`table ${name} is ahead of its store`)
      return {
        name: name as string,
        store: keyOf(UNNAMED),
        tail: Number(log.tail),
        head: Number(log.head),
        bytes: Number(log.bytes),
        facts: JSON.stringify({ revision: Number(revision), base: Number(base), oldest: Number(log.tail) })
      }
    }
    return new Map(tables.map((table) => [table.name as string, summaryOf(table)]))
  })

const convert = (run: Run, row: Row, owner: string | null): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const converted = yield* Effect.forEach((yield* summariesOf(run, row)).values(), (summary) =>
      summary instanceof StoreError ? summary : Effect.succeed(summary)
    )
    for (const table of ["tidetable_store", "tidetable_tables"]) yield* run(`DROP TABLE ${table}`)
    for (const { definition } of checkedTables) yield* run(definition)
    const [store, saves] = [keyOf(UNNAMED), Number(row.saves)]
    const former = row.writer as string | null
    yield* addStore(run, { name: store, owner, version: Number(row.version), saves, former, former_saves: saves })
    for (const summary of converted) yield* summaries.put(run, summary)
  })

/** PostgreSQL's code for a right that the role lacks. */
const NOT_ALLOWED = "42501"

/** A role that could write format 1 may yet be unable to replace its tables, and the database does not say why it must. */
const withRemedy = (error: StoreError): StoreError =>
  codeOf(error) === NOT_ALLOWED
    ? unavailable(
        `It has format 1, and this role may not migrate it. ${error.reason}. ` +
          "Open it once as a role that owns its SQL tables and may create tables, and then grant this role the new ones",
        error.cause
      )
    : error

/** Makes it the unnamed store of format 2, without a writer. If it is damaged, nothing is changed. */
export const migrate = (database: Database, owner: string | null, lease: Lease): Effect.Effect<void, StoreError> =>
  Effect.uninterruptibleMask((restore) =>
    takeOver(
      database,
      { key: undefined, look, take: (run, { row }) => (row === undefined ? Effect.void : convert(run, row, owner)) },
      lease,
      restore
    )
  ).pipe(Effect.mapError(withRemedy))
