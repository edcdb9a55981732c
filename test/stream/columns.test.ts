import { Effect, Schema } from "effect"
import { Dataflow, Query, Snapshot, Table } from "tidetable"
import { expect } from "vitest"
import { flow, rowsIn, rowsOf } from "../support/harness.js"

const left = Snapshot.fromRows([{ id: 1 }])
const items = Table.make({ schema: Schema.Struct({ k: Schema.Int, text: Schema.String }), key: "k" })
const lengths = Query.select(({ k, text }) => ({ k, n: text.length }))
const stored = (query) => Effect.map(Table.derive(query), Query.from)
const joinedTo = (right, how = "left") => Query.join(Query.from(left), right, { on: { id: "k" }, how })
const withoutN = Query.where((row) => row.n === null)
const padded = [{ id: 1, k: null, n: null }]

const rightSides = {
  select: lengths,
  "flatMap of a list": Query.flatMap(({ k, text }) => [{ k, n: text.length }]),
  "flatMap of a cell's items": Query.flatMap(({ k, text }) =>
    text
      .split(" ")
      .flatMap((word) => word.split("-").map((part) => ({ k, n: part.length })))
      .filter(({ n }) => n > 1)
  ),
  distinct: (q) => Query.distinct(lengths(q)),
  union: (q) => Query.union(lengths(q), lengths(q)),
  "a full join": (q) => Query.join(lengths(q), lengths(q), { on: { k: "k", n: "n" }, how: "full" }),
  "a semi join and a limit": (q) => lengths(q).pipe(Query.join(q, { on: { k: "k" }, how: "semi" }), Query.limit(5)),
  "a select that spreads its input": (q) => Query.select(lengths(q), (row) => ({ ...row }))
}

for (const [name, rightSide] of Object.entries(rightSides)) {
  flow(
    `an outer join has the columns of a table made by ${name}, before its first row as after its last`,
    function* () {
      const table = yield* items
      const first = yield* stored(rightSide(Query.from(table)))
      const third = yield* stored(Query.distinct(yield* stored(Query.where(first, () => true))))
      const joins = yield* Effect.forEach([joinedTo(first), joinedTo(third), joinedTo(third, "full")], (query) =>
        Table.derive(withoutN(query))
      )
      const results = Effect.forEach(joins, rowsOf)
      expect(yield* results).toEqual([padded, padded, padded])
      yield* Table.append(table, [{ k: 1, text: "one" }])
      expect(yield* results).toEqual([[], [], []])
      yield* Table.remove(table, [1])
      expect(yield* results).toEqual([padded, padded, padded])
    }
  )
}

flow("the snapshot of such a table, and the result of a run, lend their columns too", function* () {
  const table = yield* items
  const snapshot = yield* Table.snapshot(yield* Table.derive(lengths(Query.from(table))))
  const result = Query.run(lengths(Query.from(yield* Table.snapshot(table))))
  expect([snapshot, result].map((right) => rowsIn(Query.run(joinedTo(right))))).toEqual([padded, padded])
})

flow("columns are found through a chain of 5,000 tables, by one call that only a join causes", function* () {
  let calls = 0
  let last = yield* stored(Query.select(Query.from(yield* items), ({ k }) => ({ k, n: ++calls })))
  for (let i = 0; i < 5000; i++) last = yield* stored(Query.where(last, () => true))
  expect(calls).toBe(0)
  for (const how of ["left", "full"]) expect(yield* rowsOf(yield* Table.derive(joinedTo(last, how)))).toEqual(padded)
  expect(calls).toBe(1)
})

flow("columns that no stand-in row can tell read as empty in every function", function* () {
  const table = yield* items
  const rare = yield* stored(Query.flatMap(Query.from(table), ({ k, text }) => (text === "rare" ? [{ k, n: 4 }] : [])))
  for (const right of [rare, yield* Table.make()]) {
    const seen = yield* (yield* stored(joinedTo(right))).pipe(
      Query.distinct,
      withoutN,
      Query.withColumns({ first: (row) => row.n === null }),
      Query.flatMap((row) => [{ ...row, second: row.n === null }]),
      Query.select(({ first, n, second }) => ({ first, second, third: n === null })),
      Table.derive
    )
    expect(yield* rowsOf(seen)).toEqual([{ first: true, second: true, third: true }])
  }
})

flow("the first row overrules a wrong guess", function* () {
  const table = yield* items
  const right = Query.select(Query.from(table), ({ k, text }) => (typeof text === "string" ? { k, n: 0 } : { k, x: 0 }))
  const joined = yield* Table.derive(Query.select(joinedTo(right), (row) => ({ ...row })))
  yield* Table.append(table, [{ k: 2, text: "" }])
  expect(yield* rowsOf(joined)).toEqual(padded)
})

flow("a union has the columns of its left side first, whichever side had rows first", function* () {
  const left = yield* stored(lengths(Query.from(yield* items)))
  const united = yield* Table.derive(Query.union(left, Snapshot.fromRows([{ n: 1, k: 2 }])))
  expect(Object.keys((yield* rowsOf(united))[0])).toEqual(["k", "n"])
})

flow("a row of a failed commit leaves no column behind", function* () {
  const table = yield* items
  const wide = yield* Table.derive(Query.select(Query.from(table), ({ text }) => ({ [text]: 1 })))
  yield* Table.append(table, [{ k: 1, text: "kept" }])
  const failing = Effect.all([Table.append(table, [{ k: 2, text: "lost" }]), rowsOf(wide), Effect.fail("no")])
  yield* Effect.flip(Dataflow.transact(failing))
  yield* Table.append(table, [{ k: 3, text: "kept" }])
  expect(yield* rowsOf(wide)).toEqual([{ kept: 1 }, { kept: 1 }])
})

flow("a select that copies a sheet follows its columns, with rows and without", function* () {
  const sheet = yield* Table.make()
  const copy = yield* stored(Query.select(Query.from(sheet), (row) => ({ ...row })))
  const joined = yield* Table.derive(joinedTo(yield* stored(Query.where(copy, () => true))))
  const become = (rows, change = (snapshot) => snapshot) =>
    Effect.zipRight(
      Table.update(sheet, () => change(Snapshot.fromRows(rows))),
      rowsOf(joined)
    )
  const emptied = (snapshot) => Query.run(Query.where(Query.from(snapshot), () => false))
  expect(yield* become([{ k: 1, first: 1 }], emptied)).toEqual([{ id: 1, k: null, first: null }])
  expect(yield* become([{ k: 1, second: 2 }])).toEqual([{ id: 1, k: 1, second: 2 }])
  expect(yield* become([{ k: 1, third: 3 }])).toEqual([{ id: 1, k: 1, third: 3 }])
  expect(yield* become([{ k: 1, n: 4 }], emptied)).toEqual(padded)
})
