import { describe, expect, it } from "@effect/vitest"
import { Effect, TestClock } from "effect"
import * as library from "tidetable"
import { commits, take } from "../../bench/nexmark/events.js"
import { CLOSING, queriesOf } from "../../bench/nexmark/queries.js"
import { load, sql } from "../../bench/nexmark/sql.js"
import { start } from "../../bench/nexmark/tables.js"
import { openDuckDb } from "../support/duckdb.js"

const { Dataflow, Snapshot, Table } = library

/** Prices of one digit, so that the highest bids tie. */
const withTies = (commit) => ({
  ...commit,
  bids: commit.bids.map((bid) => ({ ...bid, price: Number(bid.price.toPrecision(1)) }))
})

const streams = [
  {
    title: "two minutes around midnight",
    events: take(commits({ rate: 100, start: Date.UTC(2024, 0, 1, 23, 59) }), 12_000).map(withTies),
    names: Array.from({ length: 23 }, (_, n) => `q${n}`)
  },
  {
    title: "three days, in which the busiest auctions tie",
    events: take(commits({ rate: 0.02 }), 5000).map((commit) => ({
      ...commit,
      bids: commit.bids.flatMap((bid, i) => (i % 5 === 0 ? [bid, { ...bid, auction: bid.auction + 1 }] : []))
    })),
    names: ["q5", "q10", "q14", "q15", "q16", "q17"]
  }
]

const processedAt = (commit) => commit * 4000

/** Times become milliseconds. Twelve digits of a fraction are compared, since DuckDB rounds a mean more than once. */
const cellOf = (value) => {
  if (typeof value === "string" || value === null) return value
  return Number.isInteger(Number(value)) ? Number(value) : Number(value.toPrecision(12))
}

const linesOf = (rows) =>
  Array.from(rows, (row) =>
    JSON.stringify(
      Object.keys(row)
        .sort()
        .map((column) => [column, cellOf(row[column])])
    )
  ).sort()

it("has the 23 queries", () => expect(Object.keys(queriesOf(library))).toEqual(streams[0].names))

describe.each(streams)("Nexmark over $title", async ({ events, names }) => {
  const duckDb = await openDuckDb()
  await load(duckDb.run, events, processedAt)

  it.scoped.each(names)("%s agrees with DuckDB", (name) =>
    Effect.gen(function* () {
      const keep = name === "q4" ? undefined : { rows: 1_000_000 }
      const { append, end, result } = yield* start(library, name, keep)
      const lines = Effect.map(Table.snapshot(result), (snapshot) => linesOf(Snapshot.rows(snapshot)))
      for (const [n, commit] of events.entries()) {
        yield* TestClock.setTime(processedAt(n))
        yield* append(commit)
      }
      const early = yield* lines
      yield* end
      const expected = linesOf(yield* Effect.promise(() => duckDb.rows(sql[name])))
      expect(expected).not.toEqual([])
      expect(yield* lines).toEqual(expected)
      // Most rows do not wait for the end, and none that was given as final has changed.
      expect(early.length).toBeGreaterThan(expected.length / 2)
      if (CLOSING.includes(name)) expect(new Set([...expected, ...early]).size).toBe(new Set(expected).size)
    }).pipe(Effect.provide(Dataflow.layer))
  )
})
