import { BigDecimal, DateTime, Effect, Option, Schema } from "effect"
import { parquetWriteBuffer } from "hyparquet-writer"
import * as fs from "node:fs"
import { describe, expect } from "vitest"
import { Parquet, Table } from "tidetable"
import { liveFlow, range, rowsOf } from "../support/harness.js"
import { listening, openParquetFolder, quiet, readAll } from "../support/parquet.js"

const { exported, newPath, seen } = await openParquetFolder()

const decimal = (value, scale) => BigDecimal.make(value, scale)
const bytes = (...values) => new Uint8Array(values)
const date = (text) => new Date(text)

/** A DuckDB type, its name here, and values in SQL with what they are read as. */
const CASES = [
  ["BOOLEAN", "boolean", ["true", true], ["false", false]],
  ["TINYINT", "int8", ["-128", -128], ["127", 127]],
  ["USMALLINT", "uint16", ["65535", 65535]],
  ["INTEGER", "int32", ["-2147483648", -(2 ** 31)], ["2147483647", 2 ** 31 - 1]],
  ["UINTEGER", "uint32", ["4294967295", 2 ** 32 - 1], ["1", 1]],
  ["BIGINT", "int64", ["-9223372036854775808", -(2n ** 63n)], ["9007199254740993", 2n ** 53n + 1n], ["-1", -1n]],
  ["UBIGINT", "uint64", ["18446744073709551615", 2n ** 64n - 1n], ["0", 0n]],
  ["FLOAT", "float", ["0.1", Math.fround(0.1)], ["nan", NaN], ["-inf", -Infinity]],
  ["DOUBLE", "double", ["-0.0", -0], ["nan", NaN], ["inf", Infinity], ["5e-324", 5e-324]],
  ["DECIMAL(9,2)", "decimal(9,2)", ["-9999999.99", decimal(-999999999n, 2)], ["0.10", decimal(10n, 2)]],
  ["DECIMAL(18,4)", "decimal(18,4)", ["99999999999999.9999", decimal(10n ** 18n - 1n, 4)]],
  [
    "DECIMAL(38,10)",
    "decimal(38,10)",
    [`-${"9".repeat(28)}.${"9".repeat(10)}`, decimal(1n - 10n ** 38n, 10)],
    ["0", decimal(0n, 10)]
  ],
  ["DATE", "date", ["0001-01-01", date("0001-01-01")], ["2024-02-29", date("2024-02-29")]],
  ["DATE", "date", ["infinity", "infinity"], ["-infinity", "-infinity"], ["2024-02-29", "2024-02-29"]],
  ["TIME", "time(us)", ["00:00:00.000001", "00:00:00.000001"], ["24:00:00", "24:00:00.000000"]],
  ["TIMESTAMP_MS", "timestamp(ms)", ["1969-12-31 23:59:59.999", new Date(-1)]],
  [
    "TIMESTAMP",
    "timestamp(us)",
    ["9999-12-31 23:59:59.999", date("9999-12-31T23:59:59.999Z")],
    ["1970-01-01", new Date(0)]
  ],
  [
    "TIMESTAMP",
    "timestamp(us)",
    ["1969-12-31 23:59:59.999999", "1969-12-31T23:59:59.999999"],
    ["9999-01-01", "9999-01-01T00:00:00.000000"],
    ["infinity", "infinity"]
  ],
  ["TIMESTAMPTZ", "timestamp(us,utc)", ["2024-01-01 01:00:00.000001+01", "2024-01-01T00:00:00.000001Z"]],
  ["TIMESTAMP_NS", "timestamp(ns)", ["2024-01-01 00:00:00.123456789", "2024-01-01T00:00:00.123456789"]],
  ["INTERVAL", "interval", ["14 months 3 days 5 seconds", { months: 14, days: 3, milliseconds: 5000 }]],
  ["VARCHAR", "text", ["", ""], ["\ufeffé😀\ufffd\n", "\ufeffé😀\ufffd\n"], ["007", "007"]],
  ["VARCHAR", "text", ["2024-01-01T00:00:00.000001Z", "2024-01-01T00:00:00.000001Z"]],
  ["BLOB", "bytes", ["\\xFF\\x00a", bytes(255, 0, 97)], ["", bytes()]],
  ["UUID", "uuid", ["ffffffff-0000-4000-8000-0123456789ab", "ffffffff-0000-4000-8000-0123456789ab"]],
  ["JSON", "json", ['{"id": 9007199254740993}', '{"id": 9007199254740993}']],
  ["BIGINT[][]", { list: { list: "int64" } }, ["[[1, NULL], [], NULL, [2]]", [[1n, null], [], null, [2n]]], ["[]", []]],
  [
    'STRUCT("__proto__" INT, "a.b" DECIMAL(4,1)[])',
    { struct: { ["__proto__"]: "int32", "a.b": { list: "decimal(4,1)" } } },
    ["{__proto__: 1, 'a.b': [1.5]}".replaceAll("'", '"'), { ["__proto__"]: 1, "a.b": [decimal(15n, 1)] }],
    ['{__proto__: NULL, "a.b": NULL}', { ["__proto__"]: null, "a.b": null }]
  ],
  [
    "MAP(INT, STRUCT(a VARCHAR))",
    { map: ["int32", { struct: { a: "text" } }] },
    [
      "{2={a: x}, 1=NULL}",
      new Map([
        [2, { a: "x" }],
        [1, null]
      ])
    ],
    ["{}", new Map()]
  ]
]

/** Decimals with their scales, and objects with their own keys, which `toEqual` alone would pass over. */
const spelt = (value) => {
  if (BigDecimal.isBigDecimal(value)) return `${value.value}e-${value.scale} as a decimal`
  if (Array.isArray(value)) return value.map(spelt)
  return Object.prototype.toString.call(value) === "[object Object]" ? { entries: spelt(Object.entries(value)) } : value
}

const column = (type, texts, times = 1) =>
  `SELECT list_extract([${texts.map((text) => `'${text}'::${type}`)}, NULL], 1 + i % ${texts.length + 1}) AS v FROM range(${(texts.length + 1) * times}) t(i)`

describe("each of DuckDB's types is read exactly, and is the same to DuckDB once it is written back", () => {
  for (const [type, stored, ...values] of CASES) {
    liveFlow(`${type}: ${values[0][0]}`, function* () {
      const texts = values.map(([text]) => text)
      const expected = [...values.map(([, value]) => value), null]
      // Many rows bring dictionaries, and the second version brings the other encodings.
      for (const [times, options] of [
        [1, ""],
        [100, ""],
        [100, "PARQUET_VERSION v2, DICTIONARY_SIZE_LIMIT 0"]
      ]) {
        const path = yield* exported(column(type, texts, times), options)
        const rows = yield* readAll(path)
        expect(spelt(rows.map(({ v }) => v))).toEqual(spelt(range(times, () => expected).flat()))
        const copy = newPath()
        yield* Parquet.write(copy, yield* Parquet.load(path, quiet))
        expect(yield* seen(copy)).toEqual(yield* seen(path))
        expect(spelt((yield* Parquet.inspect(copy)).columns[0].stored)).toEqual(spelt(stored))
        // With nothing but the rows to go by, the values still come back.
        yield* Parquet.write(copy, rows, quiet)
        expect(spelt(yield* readAll(copy))).toEqual(spelt(rows))
      }
    })
  }
})

liveFlow("every compression is read, over several row groups and pages", function* () {
  const query = "SELECT i, 'text ' || i * 7919 % 5000 AS text, range(i % 4) AS list, i / 8 AS x FROM range(5000) t(i)"
  const expected = range(5000, (i) => ({
    i: BigInt(i),
    text: `text ${(i * 7919) % 5000}`,
    list: range(i % 4, BigInt),
    x: i / 8
  }))
  for (const codec of ["uncompressed", "snappy", "gzip", "zstd", "brotli"])
    expect(yield* readAll(yield* exported(query, `COMPRESSION ${codec}, ROW_GROUP_SIZE 2048`))).toEqual(expected)
  const error = yield* Effect.flip(readAll(yield* exported(query, "COMPRESSION lz4")))
  expect(error).toMatchObject({ kind: "Unsupported", column: "i", reason: expect.stringContaining("LZ4_RAW") })
})

liveFlow("an enum is text", function* () {
  expect(yield* readAll(yield* exported("SELECT 'b'::ENUM('a', 'b') AS v"))).toEqual([{ v: "b" }])
})

/** For what DuckDB does not write. */
const crafted = (element, data, options = {}, edit = (bytes) => bytes) => {
  const path = newPath()
  const schema = [
    { name: "root", num_children: 1 },
    { name: "v", repetition_type: "REQUIRED", ...element }
  ]
  const columnData = [{ name: "v", data, ...options }]
  fs.writeFileSync(path, edit(Buffer.from(parquetWriteBuffer({ schema, columnData, statistics: false, pageSize: 64 }))))
  return path
}

const valuesIn = (path, options) => Effect.map(readAll(path, options), (rows) => rows.map(({ v }) => v))

liveFlow("other writers' forms: INT96, decimals of any length, half floats and shared prefixes", function* () {
  const stamp = Buffer.alloc(12)
  stamp.writeBigInt64LE(1_000_000_001n)
  stamp.writeInt32LE(2_440_587, 8)
  // Twelve fixed bytes, which the schema and the chunk then call INT96.
  const asInt96 = (file) => Buffer.from(file.toString("latin1").replaceAll("\x15\x0e", "\x15\x06"), "latin1")
  const int96 = crafted({ type: "FIXED_LEN_BYTE_ARRAY", type_length: 12 }, [stamp], { codec: "UNCOMPRESSED" }, asInt96)
  expect(yield* valuesIn(int96)).toEqual(["1969-12-31T00:00:01.000000001"])
  const unscaled = [-(10n ** 50n), 0n, 128n]
  const long = crafted({ type: "BYTE_ARRAY", converted_type: "DECIMAL", precision: 60, scale: 3 }, unscaled)
  expect(spelt(yield* valuesIn(long))).toEqual(spelt(unscaled.map((value) => decimal(value, 3))))
  const half = { type: "FIXED_LEN_BYTE_ARRAY", type_length: 2, logical_type: { type: "FLOAT16" } }
  expect(yield* valuesIn(crafted(half, [1.5, -0, NaN]))).toEqual([1.5, -0, NaN])
  const words = range(300, (i) => `préfixe ${i}`)
  const text = { type: "BYTE_ARRAY", converted_type: "UTF8" }
  expect(yield* valuesIn(crafted(text, words, { encoding: "DELTA_BYTE_ARRAY" }))).toEqual(words)
  expect((yield* Effect.flip(readAll(crafted(text, [bytes(97), bytes(255)])))).message).toMatch(
    /row 2, column "v": It is not UTF-8/
  )
})

describe("with a schema", () => {
  const one = (sql, type, options) =>
    Effect.flatMap(exported(`SELECT ${sql} AS v`), (path) =>
      valuesIn(path, { schema: Schema.Struct({ v: type }), ...options })
    )
  const FINE = "TIMESTAMP '1969-12-31 23:59:59.999999'"

  liveFlow("a value comes in the form that its field asks for", function* () {
    for (const [sql, type, value] of [
      ["9007199254740991::BIGINT", Schema.Int, 2 ** 53 - 1],
      ["5::INT", Schema.BigInt, 5n],
      ["12.50::DECIMAL(9,2)", Schema.Number, 12.5],
      ["12.50::DECIMAL(9,2)", Schema.String, "12.50"],
      ["12::DECIMAL(38,0)", Schema.BigIntFromSelf, 12n],
      [FINE, Schema.BigIntFromSelf, -1n],
      [FINE, Schema.String, "1969-12-31T23:59:59.999999"],
      ["DATE '2024-02-29'", Schema.DateTimeUtc, DateTime.unsafeMake("2024-02-29")],
      ["'2024-02-29'", Schema.Date, date("2024-02-29")],
      ["'abc'::BLOB", Schema.String, "abc"],
      ["'abc'::BLOB", Schema.Uint8Array, bytes(97, 98, 99)],
      ["'{\"a\": [1.5]}'::JSON", Schema.Struct({ a: Schema.Array(Schema.Number) }), { a: [1.5] }],
      ["NULL::INT", Schema.OptionFromNullOr(Schema.Int), Option.none()],
      ["NULL::INT", Schema.optional(Schema.Int), undefined],
      ["[DATE '2024-02-29']", Schema.Array(Schema.Date), [date("2024-02-29")]],
      ["[1.50]", Schema.Array(Schema.BigDecimal), [decimal(150n, 2)]],
      [
        "{a: 1::BIGINT, b: 2, c: NULL::INT}",
        Schema.Struct({ a: Schema.Int, c: Schema.optional(Schema.Int) }),
        { a: 1 }
      ],
      [
        "MAP {'__proto__': 1::BIGINT}",
        Schema.MapFromSelf({ key: Schema.String, value: Schema.Int }),
        new Map([["__proto__", 1]])
      ],
      ["MAP {'a': 1::BIGINT}", Schema.Record({ key: Schema.String, value: Schema.Int }), { a: 1 }],
      ["MAP {1: 2}", Schema.Map({ key: Schema.Int, value: Schema.BigInt }), new Map([[1, 2n]])]
    ])
      expect(yield* one(sql, type), sql).toEqual([value])
  })

  liveFlow("a value that would change is refused, with its row and its column", function* () {
    for (const [sql, type, reason] of [
      ["9007199254740993::BIGINT", Schema.Number, /cannot hold 9007199254740993 exactly/],
      ["[18446744073709551615::UBIGINT]", Schema.Array(Schema.Int), /cannot hold 18446744073709551615/],
      ["0.12345678901234567891", Schema.Number, /Use Schema.BigDecimal/],
      ["1.5", Schema.Int, /integer/],
      ["1.5", Schema.BigIntFromSelf, /Expected bigint/],
      ["'{\"a\": 9007199254740993}'::JSON", Schema.Struct({ a: Schema.Number }), /cannot hold "9007199254740993"/],
      ["'infinity'::TIMESTAMP", Schema.Date, /infinity is out of range/],
      ["'2024-02-30'", Schema.Date, /2024-02-30/],
      ["['2024-02-30']", Schema.Array(Schema.Date), /2024-02-30/],
      ["NULL::INT", Schema.Int, /Schema.NullOr/]
    ]) {
      const error = yield* Effect.flip(one(sql, type))
      expect(error, sql).toMatchObject({ kind: "Value", row: 1, column: "v", reason: expect.stringMatching(reason) })
    }
  })

  liveFlow("digits that a Date cuts get one warning", function* () {
    for (const type of [Schema.Date, Schema.DateTimeUtc]) {
      const { onWarning, said } = listening()
      const [list] = yield* one(`[${FINE}, ${FINE}]`, Schema.Array(type), { onWarning })
      expect(list.map(DateTime.unsafeMake).map(DateTime.toEpochMillis)).toEqual([-1, -1])
      expect(said).toEqual([expect.stringMatching(/"v" has digits below a millisecond/)])
    }
  })

  liveFlow("two keys that cutting would merge are an error, and the same key twice is an upsert", function* () {
    const schema = Schema.Struct({ at: Schema.Date, n: Schema.Int })
    const file = (...micros) => exported(`SELECT make_timestamp(m) AS at, m AS n FROM unnest([${micros}]) t(m)`)
    const table = yield* Table.make({ schema, key: "at" })
    yield* Parquet.ingest(table, yield* file(1001, 2001, 1001), quiet)
    expect(yield* rowsOf(table)).toHaveLength(2)
    const path = yield* file(5000, 6001, 5002)
    for (const reading of [Parquet.ingest(table, path, quiet), Parquet.load(path, { ...quiet, schema, key: "at" })])
      expect(yield* Effect.flip(reading)).toMatchObject({
        kind: "Value",
        row: 3,
        column: "at",
        reason: expect.stringContaining("digits")
      })
  })
})

describe("decimals, 64-bit integers, times and nulls go through a table and back", () => {
  const query = `SELECT 9007199254740993 + i AS id, if(i % 3 = 0, NULL, i * 1000000007.0001)::DECIMAL(38,4) AS amount,
    if(i % 5 = 0, NULL, make_timestamp(1700000000000000 + i * 37)) AS at, TIME '12:00:00' + to_microseconds(i) AS time FROM range(3000) t(i)`

  liveFlow("without a schema", function* () {
    const [path, copy, table] = [yield* exported(query), newPath(), yield* Table.make()]
    const { onWarning, said } = listening()
    yield* Parquet.ingest(table, path, { onWarning })
    yield* Parquet.write(copy, yield* Table.snapshot(table), { onWarning })
    expect(yield* seen(copy)).toEqual(yield* seen(path))
    expect(said).toEqual([expect.stringMatching(/"at".*read as ISO text/)])
  })

  for (const [form, time] of Object.entries({ counts: Schema.BigIntFromSelf, text: Schema.String })) {
    liveFlow(`with a schema that has its times as ${form}`, function* () {
      const schema = Schema.Struct({
        id: Schema.BigInt,
        amount: Schema.NullOr(Schema.BigDecimal),
        at: Schema.NullOr(time),
        time
      })
      const [path, copy, table] = [yield* exported(query), newPath(), yield* Table.make({ schema, key: "id" })]
      yield* Parquet.ingest(table, path)
      yield* Parquet.write(copy, yield* Table.snapshot(table))
      expect(yield* seen(copy)).toEqual(yield* seen(path))
      const types = Object.fromEntries((yield* Parquet.inspect(path)).columns.map(({ name, stored }) => [name, stored]))
      yield* Parquet.write(copy, yield* rowsOf(table), { types })
      expect(yield* seen(copy)).toEqual(yield* seen(path))
      yield* Parquet.write(copy, yield* Parquet.load(path, { schema }))
      expect(yield* seen(copy)).toEqual(yield* seen(path))
    })
  }

  liveFlow("as a stream", function* () {
    const [path, copy] = [yield* exported(query), newPath()]
    const { onWarning, said } = listening()
    yield* Parquet.write(copy, Parquet.read(path, quiet), { onWarning, rowGroupRows: 500 })
    expect(said).toEqual([expect.stringMatching(/"at".*timestamp\(us\)/), expect.stringMatching(/"time".*time\(us\)/)])
    expect(yield* seen(copy)).toEqual(yield* seen(path))
  })
})
