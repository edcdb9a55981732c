import { Effect, FastCheck as fc, Schema } from "effect"
import { Query, Table } from "tidetable"
import { expect } from "vitest"
import { flow, property, range, rowsOf, run } from "../support/harness.js"

const scores = Table.make({ schema: Schema.Struct({ id: Schema.Int, team: Schema.Int, n: Schema.Int }), key: "id" })

flow("a row that one commit pushes out, changes and lets back in shows its new value", function* () {
  const table = yield* scores
  const top = yield* Query.from(table).pipe(Query.orderBy("n"), Query.limit(2), Table.derive)
  const write = (...values) =>
    Table.upsert(
      table,
      values.map((n, id) => ({ id, team: 0, n }))
    )
  yield* Effect.all([write(9, 2, 1), write(0, 3, 9)])
  expect(yield* rowsOf(top)).toMatchObject([
    { id: 0, n: 0 },
    { id: 1, n: 3 }
  ])
})

const SIZE = 12

property(
  "a limit equals a slice of the sorted rows when each commit rewrites them all",
  fc.record({
    count: fc.integer({ min: 1, max: 5 }),
    offset: fc.nat(2),
    teams: fc.integer({ min: 1, max: 2 }),
    commits: fc.array(fc.array(fc.nat(99), { minLength: SIZE, maxLength: SIZE }), { maxLength: 20, size: "max" })
  }),
  ({ commits, count, offset, teams }) =>
    run(function* () {
      const table = yield* scores
      const top = yield* Query.from(table).pipe(
        Query.orderBy("n"),
        Query.limit(count, { offset, per: "team" }),
        Table.derive
      )
      for (const values of commits) {
        const rows = values.map((n, id) => ({ id, team: n % teams, n }))
        yield* Table.upsert(table, rows)
        const sorted = rows.toSorted((a, b) => a.n - b.n)
        const wanted = range(teams).flatMap((team) =>
          sorted.filter((row) => row.team === team).slice(offset, offset + count)
        )
        expect(yield* rowsOf(top)).toEqual(sorted.filter((row) => wanted.includes(row)))
      }
    }),
  100
)
