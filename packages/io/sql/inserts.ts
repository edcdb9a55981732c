/** Writes the entries and summaries of several logs in few statements, each of which costs a round trip. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../stream/index.js"
import { sealed } from "../stored/checksum.js"
import { Pace } from "../stored/slices.js"
import type { Run } from "./database.js"
import { MOST_ROWS, summaries, type SummaryRow, upsertsOf } from "./tables.js"

export interface Entry {
  /** That of the commit that wrote it. */
  readonly version: number
  /** A small number, whose meaning is up to the log's user. */
  readonly kind: number
  readonly bytes: Uint8Array
}

export interface EntryRow extends Entry {
  readonly name: string
  readonly seq: number
}

/** What one statement writes, unless a single entry is larger. */
const MOST_BYTES = 2 ** 18

/** An entry beyond the head, left by a writer that was killed, is overwritten. */
const upsert = upsertsOf("tidetable_log", ["name", "seq"], ["version", "kind", "data"])

/** What an entry's checksum covers beside its bytes. */
export const placeOf = ({ kind, name, seq, version }: Omit<EntryRow, "bytes">): string =>
  `${name} ${seq} ${version} ${kind}`

export const insertEntries = (run: Run, rows: ReadonlyArray<EntryRow>): Effect.Effect<unknown, StoreError> => {
  const pace = new Pace()
  const from = (start: number): Effect.Effect<unknown, StoreError> => {
    const parameters: Array<unknown> = []
    let [end, bytes] = [start, 0]
    for (; end < Math.min(rows.length, start + MOST_ROWS); end++) {
      const row = rows[end]!
      if (end > start && bytes + row.bytes.length > MOST_BYTES) break
      bytes += row.bytes.length
      parameters.push(row.name, row.seq, row.version, row.kind, sealed(row.bytes, placeOf(row)))
    }
    const insert = run(upsert(end - start), ...parameters)
    return end === rows.length ? insert : Effect.flatMap(Effect.zipRight(insert, pace.after(bytes)), () => from(end))
  }
  return rows.length === 0 ? Effect.void : from(0)
}

export const putSummaries = (run: Run, rows: ReadonlyArray<SummaryRow>): Effect.Effect<unknown, StoreError> =>
  rows.length <= MOST_ROWS
    ? summaries.put(run, ...rows)
    : Effect.flatMap(summaries.put(run, ...rows.slice(0, MOST_ROWS)), () => putSummaries(run, rows.slice(MOST_ROWS)))
