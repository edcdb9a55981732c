import { BigDecimal, Effect, Option, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { expect } from "vitest"
import { Parquet, Snapshot, Table } from "tidetable"
import { collect, liveFlow, range, rowsIn } from "../support/harness.js"
import { listening, openParquetFolder, readAll } from "../support/parquet.js"

const { ask, exported, newPath, seen } = await openParquetFolder()

const decimal = BigDecimal.unsafeFromString

const written = (content, options, path = newPath()) => Effect.as(Parquet.write(path, content, options), path)

const typesIn = (path) =>
  Effect.map(Parquet.inspect(path), ({ columns }) =>
    Object.fromEntries(columns.map(({ name, stored }) => [name, stored]))
  )

const columnOf = (values) => values.map((v) => ({ v }))

class Order extends Schema.Class("Order")({
  id: Schema.Int,
  price: Schema.BigDecimal,
  at: Schema.Date,
  state: Schema.Literal("open", "done"),
  note: Schema.optional(Schema.String),
  weight: Schema.OptionFromNullOr(Schema.Number),
  lines: Schema.Array(Schema.Struct({ sku: Schema.BigInt, sent: Schema.NullOr(Schema.Date) })),
  labels: Schema.Record({ key: Schema.String, value: Schema.Boolean }),
  sizes: Schema.Map({ key: Schema.Int, value: Schema.String }),
  photo: Schema.Uint8ArrayFromSelf
}) {}

const ORDER_TYPES = {
  id: "int64",
  price: "decimal(18,2)",
  at: "timestamp(ms,utc)",
  state: "text",
  note: "text",
  weight: "double",
  lines: { list: { struct: { sku: "int64", sent: "timestamp(ms,utc)" } } },
  labels: { map: ["text", "boolean"] },
  sizes: { map: ["int64", "text"] },
  photo: "bytes"
}

const orders = range(
  3,
  (id) =>
    new Order({
      id,
      price: decimal("19.99"),
      at: new Date(id),
      state: "open",
      ...(id === 1 ? { note: "12:00:00.000" } : {}),
      weight: id === 1 ? Option.some(2) : Option.none(),
      lines: range(id, (i) => ({ sku: 2n ** 60n + BigInt(i), sent: i === 0 ? null : new Date(5) })),
      labels: { gift: true },
      sizes: new Map([[id, "M"]]),
      photo: new Uint8Array([id])
    })
)

liveFlow("a schema gives the types, also a snapshot's own, and the rows read back equal", function* () {
  const table = yield* Table.make({ schema: Order, key: "id" })
  const path = yield* written(orders, { schema: Order })
  yield* Parquet.ingest(table, path)
  for (const file of [path, yield* written(yield* Table.snapshot(table))]) {
    expect(yield* typesIn(file)).toEqual(ORDER_TYPES)
    expect(yield* readAll(file, { schema: Order })).toEqual(orders)
    expect((yield* seen(file)).rows[1]).toMatchObject({
      price: "19.99",
      lines: "[{'sku': 1152921504606846976, 'sent': NULL}]"
    })
  }
  const error = yield* Effect.flip(
    written([orders[0], { ...orders[1], id: 0.5 }], { schema: Schema.Struct(Order.fields) })
  )
  expect(error).toMatchObject({ kind: "Value", row: 2, column: "id" })
})

liveFlow("an empty table keeps its columns", function* () {
  const path = yield* written(Stream.empty, { schema: Order })
  expect(yield* typesIn(path)).toEqual({ ...ORDER_TYPES, price: "decimal(18,0)" })
  expect((yield* seen(path)).types).toHaveLength(10)
  const empty = yield* exported("SELECT 1 AS a, DATE '2024-01-01' AS b WHERE false")
  expect(yield* seen(yield* written(yield* Parquet.load(empty)))).toEqual(yield* seen(empty))
  expect(yield* readAll(yield* written([]))).toEqual([])
})

liveFlow("all the rows of an array or a snapshot are looked at before a type is chosen", function* () {
  for (const [values, type] of [
    [[1, 2, 3], "int32"],
    [[1, 2, 2.5], "double"],
    [[0, 0, -0], "double"],
    [[null, null, true], "boolean"],
    [[1n, 2n, 2n ** 63n], "uint64"],
    [[-1n, 2n, 2n ** 63n], "decimal(38,0)"],
    [["1", "2.5", "1e-30"].map(decimal), "decimal(38,30)"],
    [[new Date(0), "2024-01-01T00:00:00.000000Z", "2024-01-01T00:00:00.000001Z"], "timestamp(us,utc)"],
    [["2024-01-01T00:00:00.000001Z", "2024-01-01T00:00:00.000002Z", "n/a"], "text"],
    [["2024-01-01", "2024-01-02"], "text"],
    [["2024-01-01T00:00:00.001Z"], "text"]
  ]) {
    const table = yield* Table.make()
    yield* Table.append(
      table,
      values.map((v) => ({ id: 1, v }))
    )
    for (const content of [columnOf(values), yield* Table.snapshot(table)])
      expect((yield* typesIn(yield* written(content, { ...listening(), rowGroupRows: 1 }))).v).toBe(type)
  }
  expect(yield* readAll(yield* written([{ a: 1 }, { b: { c: 1 } }, { b: { d: [] } }], { rowGroupRows: 1 }))).toEqual([
    { a: 1, b: null },
    { a: null, b: { c: 1, d: null } },
    { a: null, b: { c: null, d: [] } }
  ])
})

liveFlow("a later row of a stream that does not fit is refused, and the old file stays", function* () {
  const path = yield* written([{ old: true }])
  for (const [first, later, column] of [
    [{ v: 1 }, { v: "1" }, "v"],
    [{ v: "a" }, { v: 1 }, "v"],
    [{ v: 1.5 }, { v: 2n ** 53n + 1n }, "v"],
    [{ v: 1n }, { v: 0.5 }, "v"],
    [{ v: 1n }, { v: 2n ** 63n }, "v"],
    [{ v: decimal("1.5") }, { v: decimal("1.25") }, "v"],
    [{ v: new Date(0) }, { v: "2024-01-01T00:00:00.000001Z" }, "v"],
    [{ v: { a: 1 } }, { v: { a: 1, b: 2 } }, "v"],
    [{ v: 1 }, { v: 1, w: 2 }, "w"]
  ]) {
    const error = yield* Effect.flip(Parquet.write(path, Stream.make(first, first, later), { rowGroupRows: 2 }))
    expect(error).toMatchObject({ kind: "Value", path, row: 3, column, reason: expect.stringContaining("Set `types`") })
  }
  expect(yield* readAll(path)).toEqual([{ old: true }])
  const rows = columnOf([1, 2, 2.5])
  expect(yield* readAll(yield* written(Stream.fromIterable(rows), { rowGroupRows: 2 }))).toEqual(rows)
})

liveFlow("what no type holds exactly is refused", function* () {
  const loop = []
  loop.push(loop)
  for (const [values, type, reason] of [
    [[1, "a"], undefined, /a column has one type/],
    [["\ud800"], undefined, /does not fit/],
    [[new Date(NaN)], undefined, /does not fit/],
    [[new Set()], undefined, /no type for/],
    [[loop], undefined, /nested more than 64/],
    [[{}], undefined, /without fields/],
    [[0.1], "float", /does not fit/],
    [[256], "uint8", /does not fit/],
    [[new Date(1)], "date", /does not fit/],
    [["2024-02-30"], "date", /does not fit/],
    [[decimal("100")], "decimal(4,2)", /does not fit/],
    [["{"], "json", /does not fit/],
    [[1], "number", /is no type/]
  ]) {
    const error = yield* Effect.flip(written(columnOf(values), type && { types: { v: type } }))
    expect(error).toMatchObject({ column: "v", reason: expect.stringMatching(reason) })
  }
  expect(yield* Effect.flip(written([{}]))).toMatchObject({ kind: "Value", row: 1 })
  expect(yield* Effect.flip(written([[1]]))).toMatchObject({ kind: "Value", row: 1 })
})

liveFlow("a column keeps the type that its files agree on, while its values fit", function* () {
  const table = yield* Table.make()
  const row = "SELECT 1::TINYINT AS a, 1::TINYINT AS b"
  yield* Parquet.ingest(table, [
    yield* exported(`${row}, 1::TINYINT AS c`),
    yield* exported(`${row}, 1::SMALLINT AS c`)
  ])
  yield* Table.append(table, [{ a: 2, b: 1000 }])
  expect(yield* typesIn(yield* written(yield* Table.snapshot(table)))).toEqual({ a: "int8", b: "int32", c: "int32" })
})

liveFlow("any name of a column survives, and `columns` picks and orders them", function* () {
  const names = ["__proto__", "constructor", "a.b", "", "é 😀"]
  const rows = [Object.fromEntries(names.map((name) => [name, name])), {}]
  const snapshot = yield* Parquet.load(yield* written(rows))
  expect(Snapshot.columns(snapshot)).toEqual(names)
  expect(rowsIn(yield* Parquet.load(yield* written(snapshot))).map(Object.values)).toEqual([
    names,
    names.map(() => null)
  ])
  expect(Object.keys(yield* typesIn(yield* written(snapshot, { columns: ["a.b", "__proto__"] })))).toEqual([
    "a.b",
    "__proto__"
  ])
  expect(yield* Effect.flip(written(snapshot, { columns: ["z"] }))).toMatchObject({ kind: "Columns", column: "z" })
})

liveFlow("DuckDB's filters, which go by each row group's bounds, find every row", function* () {
  const rows = [
    { x: NaN, u: 2n ** 63n, d: decimal("-1e20"), t: "😀" },
    { x: 1, u: 1n, d: decimal("1"), t: "\uffff".repeat(300) }
  ]
  const path = yield* written(rows)
  for (const filter of ["x > 5", "u > 5", "u < 5", "d < 0", "d > 0", "t = '😀'"])
    expect(yield* ask(`FROM read_parquet('${path}') WHERE ${filter}`), filter).toHaveLength(1)
})

liveFlow("encode gives each row group before it takes the next one's rows", function* () {
  let taken = 0
  const rows = Stream.map(Stream.range(0, 29, 1), (id) => ({ id, taken: ++taken }))
  const parts = yield* collect(Stream.map(Parquet.encode({ rowGroupRows: 10 })(rows), (bytes) => ({ bytes, taken })))
  expect(parts.map(({ taken }) => taken)).toEqual([10, 20, 30, 30])
  const path = newPath()
  fs.writeFileSync(path, Buffer.concat(parts.map(({ bytes }) => bytes)))
  expect(yield* Parquet.inspect(path)).toMatchObject({ rowCount: 30, rowGroups: 3 })
})

liveFlow("a name that ends in .gz is compressed, and reads back", function* () {
  const path = yield* written([{ a: 1 }], {}, newPath(".parquet.gz"))
  expect([...fs.readFileSync(path).subarray(0, 2)]).toEqual([0x1f, 0x8b])
  expect(yield* readAll(path)).toEqual([{ a: 1 }])
})
