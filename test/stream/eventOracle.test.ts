/** The operators over time, over events that come in disorder, against DuckDB over all of those events. */
import { Effect, FastCheck as fc, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { expect } from "vitest"
import { openDuckDb } from "../support/duckdb.js"
import { apart, property, rowsOf, run } from "../support/harness.js"
import { COLUMNS, linesOf, oneOf, schema, sqlSteps } from "../support/sqlSteps.js"
import { calendarOf, sqlTimeSteps, TIES_BY_ARRIVAL } from "../support/sqlTimeSteps.js"

const duckDb = await openDuckDb()

const Event = Schema.Struct({ ...schema.fields, t: Schema.Number })
const NAMES = ["lefts", "rights"]
const DISORDER = 4

/** A step's `timeOf` gives the event time for each `t`, and is a straight line. */
const steps = {
  ...sqlTimeSteps(TIES_BY_ARRIVAL),
  "pick, omit and rename": sqlSteps["pick, omit and rename"],
  "limit's rank": (n) => ({ ...sqlSteps["limit's rank"](n), staysOpen: true }),
  "calendar windows": (n) => {
    const { bounds, options, timeOf } = calendarOf(n)
    return {
      timeOf,
      query: (x) =>
        x.pipe(
          Query.window("t", options),
          Query.groupBy(["windowStart", "windowEnd"], { k: Aggregate.count(), v: Aggregate.last("v", "t") }),
          Query.select(({ k, v, windowEnd, windowStart }) => ({ k, s: `${windowStart} ${windowEnd}`, t: 0, v }))
        ),
      sql: (x) => `SELECT count(*), concat_ws(' ', ${bounds}), 0, arg_max(v, t * 1000 + rowid) FROM ${x} GROUP BY 2`
    }
  },
  dedupe: (n) => {
    const [id, within] = [oneOf(n, ["k"], ["k", "s"]), 1 + (n % 5)]
    const isRepeat = [
      ...id.map((column) => `seen.${column} IS NOT DISTINCT FROM e.${column}`),
      `abs(seen.t - e.t) < ${within}`
    ]
    return {
      query: (x) => Query.dedupe(x, id, { within }),
      sql: (x) => `WITH RECURSIVE walk(position, kept) AS (
          SELECT 0, []::STRUCT(k INT, s VARCHAR, t INT, v DOUBLE)[]
          UNION ALL
          SELECT position + 1, if(len(list_filter(kept, lambda seen: ${isRepeat.join(" AND ")})) > 0,
            kept, list_append(kept, struct_pack(e.k, e.s, e.t, e.v)))
          FROM walk JOIN ${x} e ON e.rowid = position)
        SELECT unnest(kept, recursive := true) FROM (FROM walk ORDER BY position DESC LIMIT 1)`
    }
  }
}

const maybe = (arbitrary) => fc.option(arbitrary, { freq: 6 })
const event = fc.record({
  k: maybe(fc.nat(2)),
  s: maybe(fc.constantFrom("a", "B", "é'")),
  v: maybe(fc.integer({ min: -8, max: 24 }).map((quarters) => quarters / 4)),
  pause: fc.constantFrom(0, 0, 0, 1, 1, 4),
  delay: fc.nat(DISORDER)
})
const batch = fc.record({ side: fc.nat(1), events: fc.array(event, { minLength: 1, maxLength: 4 }) })
const cases = fc.record({ n: fc.nat(719), batches: fc.array(batch, { minLength: 16, maxLength: 16 }) })

/** No row is late: none is further behind the newest than the tables allow. */
const timed = (batches) => {
  let now = -8
  return batches.map(({ events, side }) => ({
    side,
    rows: events.map(({ delay, pause, ...cells }) => {
      now += pause
      return { ...cells, t: now - delay }
    })
  }))
}

const expectedOf = async (sql, batches) => {
  const creations = NAMES.map((name) => `CREATE OR REPLACE TABLE ${name} (k INT, s VARCHAR, t INT, v DOUBLE);`)
  const insertions = batches.map(
    ({ rows, side }) => `INSERT INTO ${NAMES[side]} VALUES ${linesOf(rows, true).map((line) => `(${line})`)};`
  )
  await duckDb.run([...creations, ...insertions].join(""))
  const typed = `SELECT #1::INTEGER, #2::VARCHAR, #3::INTEGER, #4::DOUBLE FROM (${sql(...NAMES)})`
  return linesOf(await duckDb.rows(`FROM (${typed}) result(${COLUMNS})`))
}

const agreesWithDuckDb = ({ query, sql, staysOpen, timeOf = (t) => t }, batches) =>
  run(function* () {
    const expected = yield* Effect.promise(() => expectedOf(sql, batches))
    const options = { schema: Event, time: "t", lateness: timeOf(DISORDER) - timeOf(0), maxAhead: "36500 days" }
    const tables = yield* Effect.forEach(NAMES, (name) => Table.events({ ...options, name }))
    const open = query(...tables.map(Query.from))
    const results = yield* Effect.forEach(staysOpen ? [open] : [open, Query.final(open)], (query) =>
      Table.derive(query)
    )
    for (const { rows, side } of batches)
      yield* Table.append(
        tables[side],
        rows.map((row) => ({ ...row, t: timeOf(row.t) }))
      )
    expect(linesOf(yield* rowsOf(results[0])), "before the end").toEqual(expected)
    for (const table of tables) yield* Table.advance(table, "end")
    for (const [i, result] of results.entries())
      expect(linesOf(yield* rowsOf(result)), i === 0 ? "at the end" : "final rows").toEqual(expected)
  })

for (const [i, [name, step]] of Object.entries(steps).entries()) {
  property(
    `${name} over events agrees with DuckDB, with and without \`final\``,
    apart(i, cases),
    ({ batches, n }) => agreesWithDuckDb(step(n), timed(batches)),
    6
  )
}
