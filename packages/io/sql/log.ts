/** One table's log: a base, which is a whole snapshot, and then a patch for each commit. Older ones are history. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../stream/index.js"
import { attempt } from "../stored/attempt.js"
import { damaged, type partsOf, type Patch, seal, unpack } from "../stored/patch.js"
import type { Database, Run } from "./database.js"

export const CHANGE = 0
/** The first part of a base, and any further one. */
export const BASE = 1
const MORE = 2

export type Parts = ReturnType<typeof partsOf>

export interface Entry {
  readonly seq: number
  readonly version: number
  readonly kind: number
  readonly bytes: number
  readonly patch: Patch
}

const PAGE_ENTRIES = 64

export class Log {
  /** The name as JSON, since PostgreSQL's text takes neither NUL nor half a surrogate pair. */
  private readonly key: string

  constructor(private readonly table: string) {
    this.key = JSON.stringify(table)
  }

  /** The version of the user's schema, the place of the last base and that of the last entry, if it has been stored. */
  summary(
    run: Run
  ): Effect.Effect<
    { readonly revision: number; readonly base: number; readonly head: number } | undefined,
    StoreError
  > {
    return Effect.gen(this, function* () {
      const [row] = yield* run("SELECT revision, base, head FROM tidetable_tables WHERE name = ?", this.key)
      const [last] = yield* run("SELECT MAX(seq) AS seq FROM tidetable_log WHERE name = ?", this.key)
      if (Number(row?.head ?? 0) !== Number(last!.seq ?? 0)) return yield* this.missing()
      return row && { revision: Number(row.revision), base: Number(row.base), head: Number(row.head) }
    })
  }

  /** Visits the entries from the start of a base to `last`. */
  read(
    database: Database,
    first: number,
    last: number,
    visit: (entry: Entry) => void
  ): Effect.Effect<void, StoreError> {
    const select =
      "SELECT seq, version, kind, data FROM tidetable_log WHERE name = ? AND seq >= ? AND seq <= ? ORDER BY seq"
    return Effect.gen(this, function* () {
      if (first > last) return yield* this.missing()
      for (let from = first; from <= last; from += PAGE_ENTRIES) {
        const to = Math.min(last, from + PAGE_ENTRIES - 1)
        const rows = yield* database.connected((run) => run(select, this.key, from, to))
        if (rows.length !== to - from + 1 || (from === first && Number(rows[0]!.kind) !== BASE))
          return yield* this.missing()
        for (const row of rows) {
          const [seq, version, kind, data] = [
            Number(row.seq),
            Number(row.version),
            Number(row.kind),
            row.data as Uint8Array
          ]
          yield* attempt({ table: this.table }, () =>
            visit({ seq, version, kind, bytes: data.length, patch: unpack(data, this.place(seq, version, kind)) })
          )
          // A long restore must let the heartbeat through.
          yield* Effect.yieldNow()
        }
      }
    })
  }

  /** Adds a change or a base after `head`. */
  append(run: Run, head: number, version: number, kind: number, parts: Parts): Effect.Effect<void, StoreError> {
    const insert = "INSERT INTO tidetable_log (name, seq, version, kind, data) VALUES (?, ?, ?, ?, ?)"
    const add = ({ bytes }: Parts[number], i: number): Effect.Effect<unknown, StoreError> => {
      const [seq, own] = [head + 1 + i, kind === BASE && i > 0 ? MORE : kind]
      return run(insert, this.key, seq, version, own, seal(bytes, this.place(seq, version, own)))
    }
    return Effect.forEach(parts, add, { discard: true })
  }

  summarise(run: Run, revision: number, base: number, head: number): Effect.Effect<unknown, StoreError> {
    const upsert = `INSERT INTO tidetable_tables (name, revision, base, head) VALUES (?, ?, ?, ?)
      ON CONFLICT (name) DO UPDATE SET revision = excluded.revision, base = excluded.base, head = excluded.head`
    return run(upsert, this.key, revision, base, head)
  }

  /** The base from which the commits after a version can be replayed, if it is kept and they are at most `most`. */
  baseFor(run: Run, version: number, most: number): Effect.Effect<number | undefined, StoreError> {
    const select = `SELECT MAX(CASE WHEN kind = ${BASE} AND version <= ? THEN seq END) AS base,
      COUNT(DISTINCT CASE WHEN kind = ${CHANGE} AND version > ? THEN version END) AS missed FROM tidetable_log WHERE name = ?`
    return Effect.map(run(select, version, version, this.key), ([row]) =>
      row!.base === null || Number(row!.missed) > most ? undefined : Number(row!.base)
    )
  }

  dropBefore(run: Run, seq: number): Effect.Effect<unknown, StoreError> {
    return run("DELETE FROM tidetable_log WHERE name = ? AND seq < ?", this.key, seq)
  }

  private place(seq: number, version: number, kind: number): string {
    return `${this.key} ${seq} ${version} ${kind}`
  }

  private missing(): StoreError {
    return Object.assign(damaged("a part of its log is missing"), { table: this.table })
  }
}
