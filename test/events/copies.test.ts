import { Effect, Schema } from "effect"
import { types } from "node:util"
import { Aggregate, Query, Select, Snapshot, Table } from "tidetable"
import { describe, expect, it } from "vitest"
import { columnsReadBy } from "../../packages/core/query/reads.js"
import { flow, record, rowsOf } from "../support/harness.js"
import { logged } from "../support/logged.js"

describe("the cells that a function reads", () => {
  const all = ["a", "b", "c", "$d"]
  // From text, so that no compiler rewrites them.
  const readBy = (source) => columnsReadBy(new Function(`return ${source}`)(), all)

  it.each([
    ["(row) => row.a > row.c", ["a", "c"]],
    ["$ => $.$d.length", ["$d"]],
    ["({ b, a: other }) => b + other", ["a", "b"]],
    ["(row) => `${row.b}`", ["b"]]
  ])("are known for %s", (source, columns) => expect(readBy(source)).toEqual(columns))

  it.each([
    "(row) => ({ ...row })",
    "(row) => row.a + row['b']",
    "(row) => row.a + check(row)",
    "(row) => row?.a",
    "(row) => row.hasOwnProperty('b')",
    "(row) => r\\u006fw.b",
    "(row) => eval('r' + 'ow.b')",
    "({ a, ...rest }) => rest",
    "({ a, [name]: b }) => b",
    "(...rows) => rows[0].b",
    "function (row) { return arguments[0].b }",
    "((row) => row.a).bind(null)"
  ])("are taken to be all for %s", (source) => expect(readBy(source)).toEqual(all))
})

flow("an event's date is a real one, and a copy, wherever it comes out", function* () {
  const seen = []
  const see = (date) => seen.push(date) > 0
  const schema = Schema.Struct({ at: Schema.Date, id: Schema.Int }).pipe(Schema.filter(({ at }) => see(at)))
  const events = yield* Table.events({ schema, time: "at" })
  const from = Query.from(events)
  const custom = Aggregate.custom("at", { empty: 0, add: (n, at) => n + Number(see(at)), result: (n) => n })
  const tables = yield* Effect.forEach(
    [
      Query.where(from, (row) => see(row.at)),
      Query.select(from, (row) => ({ at: see(row.at) && row.at })),
      Query.withColumns(from, (row) => ({ next: see(row.at) })),
      Query.flatMap(from, (row) => (see(row.at) ? [row] : [])),
      Query.groupBy(from, "at", { n: custom }),
      Query.aggregate(from, { at: Aggregate.max("at") })
    ],
    (query) => Table.derive(query)
  )
  yield* Table.on(events, Select.all, ({ cells, rows }) =>
    Effect.sync(() => see(rows[0].newRow.at) && see(cells.find(({ column }) => column === "at").newValue))
  )
  const heard = yield* record(events)
  yield* logged(
    Table.append(
      events,
      [5, 1].map((ms) => ({ at: new Date(ms), id: ms }))
    )
  )
  for (const table of [events, ...tables]) see((yield* rowsOf(table))[0].at)
  see(Snapshot.get(yield* Table.snapshot(events), "at", 0))
  see((yield* rowsOf(events.late))[0].row.at)
  see((yield* heard)[0].rows[0].newRow.at)
  expect(seen.length).toBeGreaterThan(18)
  expect(seen.filter((date) => !types.isDate(date))).toEqual([])
  expect(new Set(seen).size).toBe(seen.length)
})
