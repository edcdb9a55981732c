import { Effect, Option, Schema, Stream } from "effect"
import { Dataflow, Query, Snapshot, Table } from "tidetable"
import { describe, expect } from "vitest"
import { cellsIn, flow, record, rowsOf } from "../support/harness.js"

const Item = Schema.Struct({ id: Schema.Int, n: Schema.Positive })
const items = Table.make({ name: "items", schema: Item, key: "id" })

flow("every write is one commit, of only what changed", function* () {
  const table = yield* items
  const heard = yield* record(table)
  yield* Table.append(table, [
    { id: 1, n: 1 },
    { id: 2, n: 2 }
  ])
  yield* table.pipe(
    Table.upsert([
      { id: 2, n: 2 },
      { id: 1, n: 5 }
    ])
  )
  yield* Table.set(table, "n", 0, 5)
  yield* Table.setMany(table, [
    ["n", 0, 6],
    ["n", 1, 7]
  ])
  yield* Table.update(table, Snapshot.set("n", 1, 8))
  yield* Table.replace(table, [
    { id: 3, n: 3 },
    { id: 2, n: 8 }
  ])
  yield* Table.remove(table, [2, 99])
  expect(yield* Table.get(table, "n", 2)).toBe(3)
  expect(yield* Table.lookup(table, 3)).toEqual(Option.some({ id: 3, n: 3 }))
  const commits = yield* heard
  expect(commits.map((commit) => commit.rows.map(({ _tag, row }) => `${_tag} ${row}`).join())).toEqual([
    "Insert 0,Insert 1",
    "Update 0",
    "Update 0,Update 1",
    "Update 1",
    "Delete 0,Insert 2",
    "Delete 1"
  ])
  expect(commits.map((commit) => commit.version)).toEqual([1, 2, 3, 4, 5, 6])
  expect(cellsIn(commits[1])).toEqual([["n", 0, 1, 5]])
})

flow("a row that fails its schema refuses the whole write, and says where", function* () {
  const table = yield* items
  const error = yield* Effect.flip(
    Table.upsert(table, [
      { id: 1, n: 1 },
      { id: 7, n: -2 }
    ])
  )
  expect(error).toMatchObject({ _tag: "RowError", table: "items", key: 7, column: "n", value: -2 })
  expect(error.message).toBe('In table "items", row 1, key 7, column "n": Expected a positive number, actual -2')
  expect(yield* rowsOf(table)).toEqual([])
  expect((yield* Effect.flip(Table.append(table, [null])))._tag).toBe("RowError")
})

flow("update checks a snapshot from elsewhere against the schema and the key", function* () {
  const table = yield* items
  const put = (rows) => Table.update(table, () => Snapshot.fromRows(rows))
  expect((yield* Effect.flip(put([{ id: 1, n: 0 }])))._tag).toBe("RowError")
  expect(
    (yield* Effect.flip(
      put([
        { id: 1, n: 1 },
        { id: 1, n: 2 }
      ])
    ))._tag
  ).toBe("KeyError")
  expect(yield* Effect.flip(put([{ id: 1, n: 1, extra: 1 }]))).toMatchObject({ _tag: "EditError", column: "extra" })
  yield* put([{ n: 2, id: 4 }])
  expect(yield* Table.lookup(table, 4)).toEqual(Option.some({ id: 4, n: 2 }))
})

flow("sink commits by the chunk: upserts with a key, appends without", function* () {
  const rows = Stream.make(
    [
      { id: 1, n: 1 },
      { id: 2, n: 1 }
    ],
    [{ id: 1, n: 2 }]
  ).pipe(Stream.flatMap(Stream.fromIterable))
  const [keyed, plain] = [yield* items, yield* Table.make({ schema: Item })]
  const heard = yield* record(keyed)
  for (const table of [keyed, plain]) yield* Stream.run(rows, Table.sink(table))
  expect(yield* rowsOf(keyed)).toEqual([
    { id: 1, n: 2 },
    { id: 2, n: 1 }
  ])
  expect(yield* rowsOf(plain)).toHaveLength(3)
  expect(yield* heard).toHaveLength(2)
})

flow("a table's name is its own until it closes, and then it can only be read", function* () {
  const first = yield* Effect.scoped(
    Effect.gen(function* () {
      const table = yield* items
      yield* Table.append(table, [{ id: 1, n: 1 }])
      expect(yield* Effect.flip(items)).toMatchObject({ _tag: "TableError", table: "items" })
      return table
    })
  )
  yield* items
  expect(yield* Effect.flip(Table.remove(first, [1]))).toMatchObject({ _tag: "ClosedError", table: "items" })
  expect(yield* rowsOf(first)).toHaveLength(1)
})

flow("a definition that cannot work is refused in words", function* () {
  const message = (effect) => Effect.map(Effect.flip(effect), (error) => error.message)
  expect(yield* message(Table.make({ schema: Item, key: "di" }))).toContain('The columns are "id", "n"')
  expect(yield* message(Table.make({ schema: Schema.String }))).toContain("must be a Schema.Struct")
  const table = yield* items
  expect(yield* message(Table.derive(Query.groupBy(Query.from(table), "m", {})))).toContain('column "m"')
  expect(yield* message(Effect.provide(Table.derive(Query.from(table)), Dataflow.layer))).toContain("another Dataflow")
  expect(yield* message(Table.remove(yield* Table.derive(Query.from(table)), [1]))).toContain("Write to its inputs")
})

describe("a batch", () => {
  const words = Table.make({ schema: Schema.Struct({ word: Schema.String }), key: "word" })

  flow("is never the letters of a string", function* () {
    const table = yield* Effect.tap(words, Table.append([{ word: "a" }, { word: "ab" }]))
    expect((yield* Effect.flip(Table.remove(table, "ab"))).message).toMatch(/in an array/)
    expect((yield* rowsOf(table)).length).toBe(2)
  })

  flow("from an iterator is whole when its write runs again", function* () {
    const table = yield* words
    const write = Table.replace(table, [{ word: "a" }].values())
    yield* Effect.zipRight(write, write)
    expect(yield* rowsOf(table)).toEqual([{ word: "a" }])
  })
})
