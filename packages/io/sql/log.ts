/**
 * A named log of entries, whose bytes it checks and does not understand. It grows at its head and is cut at its tail.
 *
 * Its summary says which entries are part of it. A method that changes it takes a summary and gives the next one, which
 * `save` stores. So entries that were appended in earlier transactions join the log all at once, or never.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import type { StoreError } from "../../stream/index.js"
import { attempt } from "../stored/attempt.js"
import { damaged, SEAL_BYTES, unsealed } from "../stored/checksum.js"
import { Pace } from "../stored/slices.js"
import type { Database, Run } from "./database.js"
import { type Entry, type EntryRow, insertEntries, placeOf } from "./inserts.js"
import { keyOf, summaries, type SummaryRow, UNNAMED } from "./tables.js"

export interface Summary<Facts> {
  /** The places of the first entry and of the last. They count from 1, and in an empty log `tail` is `head + 1`. */
  readonly tail: number
  readonly head: number
  /** The stored size of its entries. */
  readonly bytes: number
  /** Whatever else its user keeps about it, as JSON. */
  readonly facts: Facts
}

export const emptySummary = <Facts>(facts: Facts): Summary<Facts> => ({ tail: 1, head: 0, bytes: 0, facts })

/** The most that one statement reads or deletes, unless a single entry is larger. */
const PAGE_ENTRIES = 256
const READ_BYTES = 2 ** 20
const DELETE_BYTES = 2 ** 22

const RANGE = "FROM tidetable_log WHERE name = ? AND seq >= ? AND seq <= ?"

/** What a transaction is still to write of a log, and the summary that the log has then. */
export interface Writes<Facts> {
  readonly entries: ReadonlyArray<EntryRow>
  readonly row: SummaryRow
  readonly summary: Summary<Facts>
}

export class Log<Facts> {
  private readonly key: string

  /** A table may have several logs, which differ in their `purpose`. Errors name the table. */
  constructor(
    readonly store: string,
    readonly table: string,
    readonly purpose?: string
  ) {
    if (purpose !== undefined) this.key = keyOf([store, table, purpose])
    else this.key = keyOf(store === UNNAMED ? table : [store, table])
  }

  /** Its stored summary, if it has one, and whether entries lie beyond its head. */
  load(run: Run): Effect.Effect<{ summary: Summary<Facts>; hasUnsaved: boolean } | undefined, StoreError> {
    return Effect.gen(this, function* () {
      const row = yield* summaries.find(run, this.key)
      const [last] = yield* run("SELECT MAX(seq) AS seq FROM tidetable_log WHERE name = ?", this.key)
      if (row === undefined) return last!.seq === null ? undefined : yield* this.missing()
      const { bytes, facts, head, tail } = row
      return { summary: { tail, head, bytes, facts: JSON.parse(facts) as Facts }, hasUnsaved: Number(last!.seq) > head }
    })
  }

  /** For a log that can have no entries, which would tell of a lost summary: fails if that may be under a damaged name. */
  requireAbsent(run: Run): Effect.Effect<void, StoreError> {
    return Effect.flatMap(run(`SELECT * FROM ${summaries.name} WHERE store = ?`, keyOf(this.store)), (rows) =>
      rows.every((row) => summaries.isIntact(row)) ? Effect.void : damaged(`a checksum in ${summaries.name} is wrong`)
    )
  }

  /** Entries without any summary count as damage, so a log's first transaction must call this. */
  save(run: Run, summary: Summary<Facts>): Effect.Effect<unknown, StoreError> {
    return summaries.put(run, this.rowOf(summary))
  }

  /** What appends entries and saves the summary. */
  appending(before: Summary<Facts>, added: ReadonlyArray<Entry>): Writes<Facts> {
    const { facts, head, tail } = before
    const entries = added.map(({ bytes, kind, version }, i) => ({
      name: this.key,
      seq: head + 1 + i,
      version,
      kind,
      bytes
    }))
    const bytes = added.reduce((sum, entry) => sum + SEAL_BYTES + entry.bytes.length, before.bytes)
    const summary = { tail, head: head + added.length, bytes, facts }
    return { entries, row: this.rowOf(summary), summary }
  }

  append(run: Run, before: Summary<Facts>, added: ReadonlyArray<Entry>): Effect.Effect<Summary<Facts>, StoreError> {
    const { entries, summary } = this.appending(before, added)
    return Effect.as(insertEntries(run, entries), summary)
  }

  /** Visits the entries from one place to another, until `visit` gives `false`. The event loop turns as it goes. */
  read(
    database: Pick<Database, "connected">,
    first: number,
    last: number,
    visit: (entry: Entry, seq: number) => Effect.Effect<boolean | void, StoreError>
  ): Effect.Effect<void, StoreError> {
    return Effect.gen(this, function* () {
      const pace = new Pace()
      for (let seq = first; seq <= last;) {
        const from = seq
        const rows = yield* database.connected((run) =>
          Effect.flatMap(this.page(run, from, last, READ_BYTES), ({ to }) =>
            run(`SELECT seq, version, kind, data ${RANGE} ORDER BY seq`, this.key, from, to)
          )
        )
        if (rows.length === 0) return yield* this.missing()
        for (const row of rows) {
          if (Number(row.seq) !== seq) return yield* this.missing()
          const [version, kind] = [Number(row.version), Number(row.kind)]
          const bytes = yield* attempt({ table: this.table }, () =>
            unsealed(row.data, placeOf({ name: this.key, seq, version, kind }))
          )
          if ((yield* visit({ version, kind, bytes }, seq)) === false) return
          yield* pace.after(bytes.length)
          seq++
        }
      }
    })
  }

  /**
   * Where the last entry of a kind stands that is not after a version, and how many later versions have entries of the
   * kind `counted`. It reads no entry, so the answer is a hint, which `read` checks.
   */
  seek(
    run: Run,
    [first, last]: readonly [number, number],
    { counted, kind, version }: { readonly kind: number; readonly version: number; readonly counted: number }
  ): Effect.Effect<{ readonly seq: number | undefined; readonly later: number }, StoreError> {
    const select = `SELECT MAX(CASE WHEN kind = ? AND version <= ? THEN seq END) AS seq,
      COUNT(DISTINCT CASE WHEN kind = ? AND version > ? THEN version END) AS later ${RANGE}`
    return Effect.map(run(select, kind, version, counted, version, this.key, first, last), ([row]) => ({
      seq: row!.seq === null ? undefined : Number(row!.seq),
      later: Number(row!.later)
    }))
  }

  /** Its entries without their bytes, so unchecked: `read` checks what it says of those that are read. */
  outline(
    run: Run,
    { head, tail }: Summary<Facts>
  ): Effect.Effect<ReadonlyArray<Omit<Entry, "bytes"> & { readonly seq: number }>, StoreError> {
    return Effect.flatMap(run(`SELECT seq, version, kind ${RANGE} ORDER BY seq`, this.key, tail, head), (rows) => {
      const entries = rows.map(({ kind, seq, version }) => ({
        seq: Number(seq),
        version: Number(version),
        kind: Number(kind)
      }))
      const isWhole = entries.length === head - tail + 1 && entries.every(({ seq }, i) => seq === tail + i)
      return isWhole ? Effect.succeed(entries) : this.missing()
    })
  }

  /** Drops entries before a place, but no more than a slice's worth. Call it again while `tail` is below the place. */
  dropBefore(run: Run, summary: Summary<Facts>, seq: number): Effect.Effect<Summary<Facts>, StoreError> {
    return Effect.gen(this, function* () {
      if (summary.tail >= seq) return summary
      const { bytes, to } = yield* this.page(run, summary.tail, seq - 1, DELETE_BYTES)
      yield* run(`DELETE ${RANGE}`, this.key, summary.tail, to)
      return { ...summary, tail: to + 1, bytes: Math.max(0, summary.bytes - bytes) }
    })
  }

  dropAll(run: Run, summary: Summary<Facts>): Effect.Effect<Summary<Facts>, StoreError> {
    const { head, tail } = summary
    return Effect.as(run(`DELETE ${RANGE}`, this.key, tail, head), { ...summary, tail: head + 1, bytes: 0 })
  }

  /** Deletes it, with its summary. */
  erase(run: Run): Effect.Effect<unknown, StoreError> {
    return Effect.forEach(["tidetable_log", summaries.name], (table) =>
      run(`DELETE FROM ${table} WHERE name = ?`, this.key)
    )
  }

  /** Drops a slice's worth of the entries beyond the head. It gives `true` if there were any. */
  dropUnsaved(run: Run, { head }: Summary<Facts>): Effect.Effect<boolean, StoreError> {
    return Effect.gen(this, function* () {
      const { bytes, to } = yield* this.page(run, head + 1, Number.MAX_SAFE_INTEGER, DELETE_BYTES)
      if (bytes > 0) yield* run(`DELETE ${RANGE}`, this.key, head + 1, to)
      return bytes > 0
    })
  }

  /** Where a page of about `most` bytes ends, and its size. */
  private page(
    run: Run,
    first: number,
    last: number,
    most: number
  ): Effect.Effect<{ to: number; bytes: number }, StoreError> {
    const select = `SELECT seq, LENGTH(data) AS bytes ${RANGE} ORDER BY seq LIMIT ${PAGE_ENTRIES}`
    return Effect.map(run(select, this.key, first, last), (rows) => {
      let [to, bytes] = [last, 0]
      for (const row of rows) {
        if (bytes > 0 && bytes + Number(row.bytes) > most) break
        // A damaged index could give any place.
        to = Math.min(last, Math.max(first, Number(row.seq) || 0))
        bytes += Number(row.bytes)
      }
      return { to, bytes }
    })
  }

  private rowOf({ bytes, facts, head, tail }: Summary<Facts>): SummaryRow {
    return { name: this.key, store: keyOf(this.store), tail, head, bytes, facts: JSON.stringify(facts) }
  }

  private missing(): StoreError {
    return Object.assign(damaged("a part of its log is missing"), { table: this.table })
  }
}

const decodeName = Schema.decodeUnknownOption(
  Schema.parseJson(
    Schema.Union(Schema.String, Schema.Tuple(Schema.String, Schema.String, Schema.optionalElement(Schema.String)))
  )
)

/** The log that is stored under a name, unless that is damaged beyond reading. */
export const logNamed = (stored: unknown): Log<unknown> | undefined => {
  const name = Option.getOrUndefined(decodeName(stored))
  if (name === undefined) return undefined
  return typeof name === "string" ? new Log(UNNAMED, name) : new Log(name[0], name[1], name[2])
}

/** All the logs of a store. */
export const logsOf = (run: Run, store: string): Effect.Effect<ReadonlyArray<Log<unknown>>, StoreError> =>
  Effect.flatMap(run(`SELECT * FROM ${summaries.name} WHERE store = ? ORDER BY name`, keyOf(store)), (rows) =>
    Effect.forEach(rows, (row) => {
      if (!summaries.isIntact(row)) return damaged(`a checksum in ${summaries.name} is wrong`)
      return Effect.succeed(logNamed(row.name as string)!)
    })
  )
