import { Chunk, Data, Deferred, Effect, Either, Equal, HashMap, Option, Redacted, Schema } from "effect"
import { Aggregate, Dataflow, Query, Snapshot, Table, Value } from "tidetable"
import { describe, expect, it } from "vitest"
import { flow, property, rowsIn, rowsOf, thrown } from "../support/harness.js"
import { anyValue, Email, Point, ring, Vault } from "../support/values.js"

const schema = Schema.Struct({ id: Schema.Number, v: Schema.Unknown })
const holding = (v, key = "id") => Snapshot.fromRows([{ id: 1, v }], { schema, key })
const cellIn = (snapshot) => Snapshot.get(snapshot, "v", 0)

class Post extends Schema.Class("Post")({ tags: Schema.Array(Schema.String) }) {}

/** How to make a value, and how to change it in place. */
const mutables = {
  "an array": [() => ["a"], (v) => v.push("b")],
  "a nested object": [() => ({ a: { at: new Date(0) } }), (v) => v.a.at.setTime(5)],
  "a date": [() => new Date(0), (v) => v.setTime(5)],
  "an invalid date": [() => new Date(NaN), (v) => v.setTime(5)],
  "a Set": [() => new Set([1]), (v) => v.add(2)],
  "a Map": [() => new Map([["a", [1]]]), (v) => v.get("a").push(2)],
  "a Buffer": [() => Buffer.from([1]), (v) => v.fill(2)],
  "a DataView": [() => new DataView(new ArrayBuffer(2), 1), (v) => v.setUint8(0, 2)],
  "a URL": [() => new URL("https://example.com/"), (v) => v.searchParams.set("a", "b")],
  "an Option": [() => Option.some([1]), (v) => v.value.push(2)],
  "an Either": [() => Either.left([1]), (v) => v.left.push(2)],
  "a Chunk": [() => Chunk.make([1]), (v) => Chunk.unsafeHead(v).push(2)],
  "a HashMap": [() => HashMap.make(["a", [1]]), (v) => HashMap.unsafeGet(v, "a").push(2)],
  "a Redacted": [() => Redacted.make("secret"), Redacted.unsafeWipe],
  "a Schema.Class": [() => new Post({ tags: ["a"] }), (v) => v.tags.push("b")],
  "a plain class": [() => new Point(1, 2), (v) => Object.assign(v, { x: 5 })],
  "a cycle": [() => ring([1]), (v) => v.next[0].content.push(2)]
}

/** A value in a form that `toEqual` sees all of. */
const seen = (v) =>
  Redacted.isRedacted(v)
    ? Redacted.value(v)
    : v instanceof URL
      ? v.href
      : v instanceof DataView
        ? v.getUint8(0)
        : Chunk.isChunk(v) || HashMap.isHashMap(v)
          ? [...v]
          : v

describe.each(Object.entries(mutables))("%s", (_, [make, change]) => {
  it("that was written or read can be changed, and the snapshot stays", () => {
    const [first, second] = [make(), make()]
    const snapshots = [holding(first, "v"), Snapshot.set(holding(null), "v", 0, second)]
    change(first)
    change(second)
    for (const snapshot of snapshots) {
      const diff = Snapshot.diff(holding(0), snapshot)
      const reads = [cellIn(snapshot), rowsIn(snapshot)[0].v, diff.cells[0].newValue, diff.rows[0].newRow.v]
      reads.forEach(change)
      Snapshot.filter(snapshot, (row) => change(row.v))
      expect(seen(cellIn(snapshot))).toStrictEqual(seen(make()))
    }
    expect(Option.isSome(Snapshot.lookup(snapshots[0], make()))).toBe(true)
  })

  it("can be changed by a query's functions, and the result stays", () => {
    const spoil = (row) => {
      change(row.v)
      row.id = -1
      return true
    }
    const made = []
    const fresh = () => made[made.push(make()) - 1]
    const source = Query.from(holding(make()))
    const results = [
      Query.where(source, spoil),
      Query.withColumns(source, { a: spoil, v: (row) => row.v }),
      Query.join(
        Query.select(source, (row) => ({ key: row.id, a: spoil(row) })),
        source,
        { on: { key: "id" } }
      ),
      Query.join(
        Query.flatMap(source, (row) => [{ key: row.id, a: spoil(row) }]),
        source,
        { on: { key: "id" } }
      ),
      Query.select(source, ({ id }) => ({ id, v: fresh() })),
      Query.withColumns(source, { v: fresh }),
      Query.flatMap(source, ({ id }) => [{ id, v: fresh() }])
    ].map((query) => Query.run(Query.where(query, () => made.splice(0).map(change))))
    for (const [{ id, v }] of results.map(rowsIn)) expect([id, seen(v)]).toStrictEqual([1, seen(make())])
  })
})

flow("sees the write of an array that the caller has changed since the last", function* () {
  const table = yield* Table.make({ schema, key: "id" })
  const tags = ["a"]
  yield* Table.upsert(table, [{ id: 1, v: tags }])
  const before = yield* Table.snapshot(table)
  tags.push("b")
  yield* Table.upsert(table, [{ id: 1, v: [...tags] }])
  const { cells } = Snapshot.diff(before, yield* Table.snapshot(table))
  expect(cells).toEqual([{ column: "v", row: 0, oldValue: ["a"], newValue: ["a", "b"] }])
})

property("a copy equals its original, and writing the original again changes nothing", anyValue, (value) => {
  const snapshot = holding(value)
  expect(Value.equals(cellIn(snapshot), value)).toBe(true)
  expect(Snapshot.set(snapshot, "v", 0, value)).toBe(snapshot)
})

it("keeps a copy's class, shape and Equal", () => {
  const shared = [1]
  const data = Data.struct({ list: Data.array([1]) })
  const odd = JSON.parse('{ "__proto__": [1] }')
  const copy = cellIn(holding({ point: new Point(1, 2), ring: ring(1), a: shared, b: shared, data, odd }))
  expect(copy.point.sum()).toBe(3)
  expect(copy.ring.next[0]).toBe(copy.ring)
  expect(copy.a).toBe(copy.b)
  expect(copy.a).not.toBe(shared)
  expect(Equal.equals(copy.data, data)).toBe(true)
  expect(JSON.stringify(copy.odd)).toBe('{"__proto__":[1]}')
})

it("shares what a copy would break", () => {
  const contents = new WeakMap()
  class Outside {
    constructor() {
      contents.set(this, 1)
    }
  }
  class Counter {
    count = 0
    next = () => ++this.count
  }
  const handles = [Effect.runSync(Deferred.make()), Promise.resolve(), new Error("No"), Snapshot.empty]
  for (const value of [new Vault(1), new Email("ann"), new Outside(), new Counter(), () => 1, ...handles]) {
    expect(cellIn(holding([value]))[0]).toBe(value)
    expect(Option.isSome(Snapshot.lookup(holding(value, "v"), value))).toBe(true)
  }
})

it("still finds a row whose shared key has been changed", () => {
  class Name {
    #text = "ann"
    toJSON = () => this.#text
    rename(text) {
      this.#text = text
    }
  }
  const name = new Name()
  const snapshot = holding(name, "v")
  name.rename("bob")
  expect(Snapshot.size(Snapshot.remove(snapshot, [name]))).toBe(0)
})

it("refuses a value that is too deep to copy, and names its cell", () => {
  const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 1)
  expect(cellIn(holding(nested(500), "v"))).toEqual(nested(500))
  expect(thrown(() => holding(nested(501))).message).toMatch(/row 0, column "v": .* at most 500 deep/)
})

it("keeps its own metadata and order", () => {
  const at = new Date(0)
  const sorted = Snapshot.sort(Snapshot.setMetadata(holding(1), { at }), "v")
  const [metadata, order] = Snapshot.diff(holding(1), sorted).layout
  for (const date of [at, Snapshot.metadata(sorted).at, metadata.newMetadata.at]) date.setTime(5)
  order.newOrder[0].column = "id"
  expect(Snapshot.metadata(sorted)).toEqual({ at: new Date(0) })
  expect(Snapshot.diff(holding(1), sorted).layout[1].newOrder).toEqual([{ column: "v", direction: "asc" }])
})

it("keeps its own options", () => {
  const [by, origin] = [["id"], new Date(0)]
  const windows = Query.window(Query.from(holding(15)), "v", { size: 10, origin })
  const query = Query.groupBy(windows, by, { start: Aggregate.min("windowStart") })
  by.push("v")
  origin.setTime(3)
  expect(rowsIn(Query.run(query))).toEqual([{ id: 1, start: 10 }])
})

it("gives each reader of a commit lists and values of its own", () => {
  const commit = Snapshot.diff(holding(1), holding(["a"]))
  expect(commit.cells).toHaveLength(1)
  const spoilt = commit.forReader()
  spoilt.cells.pop().newValue.push("b")
  spoilt.rows[0].newRow.id = 2
  expect(commit.forReader().cells).toMatchObject([{ newValue: ["a"] }])
  expect(commit.forReader().rows).toMatchObject([{ newRow: { id: 1 } }])
})

flow("keeps groups and ranks when a later function changes their dates", function* () {
  const table = yield* Table.make({ schema, key: "id" })
  const days = yield* Query.from(table).pipe(
    Query.groupBy("v", { n: Aggregate.count(), latest: Aggregate.max("v") }),
    Query.orderBy("v"),
    Query.where(({ latest, v }) => latest.setTime(-latest) + v.setTime(-v) < 0),
    Table.derive
  )
  for (const [id, time] of [2, 1, 2].entries()) yield* Table.upsert(table, [{ id, v: new Date(time) }])
  expect((yield* rowsOf(days)).map(({ latest, n, v }) => [+v, n, +latest])).toEqual([
    [1, 1, 1],
    [2, 2, 2]
  ])
})

flow("gives an error a copy of the row and the key that an operator holds", function* () {
  const table = yield* Table.make({ schema, key: "id" })
  const groups = yield* Query.from(table).pipe(
    Query.groupBy("v", { n: Aggregate.count() }),
    Query.where(({ n }) => n !== 2 || JSON.parse("")),
    Table.derive
  )
  const add = (...ids) =>
    Table.upsert(
      table,
      ids.map((id) => ({ id, v: ["a"] }))
    )
  yield* add(1)
  const error = yield* Effect.flip(add(2))
  error.key.push("b")
  error.input.v.push("c")
  yield* add(2, 3)
  expect(yield* rowsOf(groups)).toEqual([{ v: ["a"], n: 3 }])
})

describe.each(["remove", "merge"])("a custom aggregate with %s", (way) => {
  flow("may change its states and values in place", function* () {
    const returned = []
    const keep = (state) => returned[returned.push(state) - 1]
    const ways = {
      remove: (state, v) => keep(state.filter((n) => n !== v[0])),
      merge: (earlier, later) => keep(Object.assign(earlier, [...earlier, ...later.splice(0)]))
    }
    const reducer = {
      empty: [],
      add: (state, v) => keep(Object.assign(state, [...state, v.pop()])),
      result: (state) => keep(state.splice(0).sort((a, b) => a - b)),
      [way]: ways[way]
    }
    const table = yield* Table.make({ schema, key: "id" })
    const lists = yield* Query.from(table).pipe(
      Query.withColumns({ odd: ({ id }) => id % 2 }),
      Query.groupBy("odd", { all: Aggregate.custom("v", reducer) }),
      Query.orderBy("odd"),
      Table.derive
    )
    const ids = Array.from({ length: 200 }, (_, id) => id)
    reducer.empty.push("late")
    yield* Table.upsert(
      table,
      ids.map((id) => ({ id, v: [id] }))
    )
    const failing = Effect.all([Table.upsert(table, [{ id: 500, v: [500] }]), rowsOf(lists), Effect.fail("No")])
    yield* Effect.flip(Dataflow.transact(failing))
    for (const state of returned) state.push("late")
    yield* Table.remove(table, [0, 199])
    const left = (odd) => ({ odd, all: ids.slice(1, -1).filter((id) => id % 2 === odd) })
    expect(yield* rowsOf(lists)).toEqual([left(0), left(1)])
    expect(cellIn(Snapshot.fromRows(yield* rowsOf(table), { schema }))).toEqual([1])
  })
})
