import { Option, Schema } from "effect"
import { Aggregate, Edit, Query, Snapshot, Table } from "tidetable"
import { expect, it } from "vitest"
import { Editor, schemaLayout } from "../../packages/core/kernel.js"
import { flow, rowsIn, rowsOf, thrown } from "../support/harness.js"

const schema = Schema.Struct({ k: Schema.Unknown, n: Schema.Number })
const [ab, ba, third] = [
  { a: 1, b: 2 },
  { b: 2, a: 1 },
  { a: 1n, b: 2 }
]

/** As the store opens a table: rows first, and then their key. */
const adopt = (keys) => {
  const stored = Snapshot.fromRows(
    keys.map((k, n) => ({ k, n })),
    { schema }
  ).copy()
  stored.layout = schemaLayout(schema, ["k"])
  const editor = new Editor(stored)
  return { collisions: editor.adoptRows(), snapshot: editor.finish() }
}

const numbers = (snapshot) => rowsIn(snapshot).map(({ n }) => n)
const found = (snapshot, key) => Option.getOrThrow(Snapshot.lookup(snapshot, key)).n

it("keeps every stored row whose key collides, and reports it", () => {
  const { collisions, snapshot } = adopt([ab, null, ba, Option.none(), "alone"])
  expect(numbers(snapshot)).toEqual([0, 1, 2, 3, 4])
  expect(collisions).toEqual([
    { row: 2, other: 0, key: ba },
    { row: 3, other: 1, key: Option.none() }
  ])
})

it("refuses stored keys that were never apart", () => {
  for (const keys of [
    ["a", "a"],
    [1, 1n],
    [ab, ba, ba]
  ])
    expect(thrown(() => adopt(keys))._tag).toBe("KeyError")
})

it("reads and writes the row whose key has the given text, or else the first", () => {
  const { snapshot } = adopt([ab, ba])
  expect([ab, ba, third].map((key) => found(snapshot, key))).toEqual([0, 1, 0])
  expect(numbers(Snapshot.upsert(snapshot, [{ k: ba, n: 7 }]))).toEqual([0, 7])
  expect(numbers(Snapshot.replace(snapshot, rowsIn(snapshot)))).toEqual([0, 1])
  expect(numbers(Snapshot.remove(snapshot, [ba]))).toEqual([0])
  expect(found(Snapshot.remove(snapshot, [ab]), ab)).toBe(1)
  expect(Snapshot.size(Edit.removeColumn(snapshot, "n"))).toBe(2)
  expect(thrown(() => Snapshot.append(snapshot, [{ k: third, n: 2 }]))._tag).toBe("KeyError")
})

flow("gives queries all the rows, and a join on the key the first", function* () {
  const { snapshot } = adopt([ab, ba])
  const table = yield* Table.make({ schema, key: "k" })
  yield* Table.update(table, (empty) => Object.assign(snapshot.copy(), { layout: empty.layout }))
  const top = yield* Query.from(table).pipe(Query.orderBy("n", "desc"), Query.limit(2), Table.derive)
  const groups = yield* Table.derive(Query.groupBy(Query.from(table), "k", { sum: Aggregate.sum("n") }))
  const probe = Query.from(Snapshot.fromRows([{ k: third, n: 0 }], { schema }))
  const met = yield* Table.derive(Query.join(probe, table, { on: { k: "k" }, prefix: "r" }))
  yield* Table.upsert(table, [{ k: ab, n: 5 }])
  expect(numbers(yield* Table.snapshot(top))).toEqual([5, 1])
  expect(yield* rowsOf(groups)).toEqual([{ k: ab, sum: 6 }])
  expect(yield* rowsOf(met)).toMatchObject([{ rn: 5 }])
  yield* Table.remove(table, [ab])
  expect(found(yield* Table.snapshot(top), ab)).toBe(1)
  expect(yield* rowsOf(met)).toMatchObject([{ rn: 1 }])
})
