import { BigDecimal, Option, Schema } from "effect"
import { Table } from "tidetable"
import { describe, expect } from "vitest"
import { liveFlow } from "../support/harness.js"
import { byId, count, upstreamServer } from "../support/mirrors.js"
import { skipPostgres } from "../support/postgres.js"

const TAKEN = [
  ["smallint", "-32768", Schema.Int, -32768],
  ["bigint", "9223372036854775807", Schema.BigInt, 9223372036854775807n],
  ["bigint", "9007199254740991", Schema.Int, 9007199254740991],
  ["numeric", "12345678901234567890.120", Schema.BigDecimal, BigDecimal.make(12345678901234567890120n, 3)],
  ["numeric(10,2)", "19.99", Schema.Number, 19.99],
  ["numeric", "'NaN'", Schema.String, "NaN"],
  ["float8", "0.1::float8 + 0.2", Schema.Number, 0.1 + 0.2],
  ["float8", "'-Infinity'", Schema.Number, -Infinity],
  ["boolean", "false", Schema.Boolean, false],
  ["text", `E'né\\n"😀\\\\'`, Schema.String, 'né\n"😀\\'],
  ["text", "chr(65279) || 'a'", Schema.String, "\uFEFFa"],
  ["text", "''", Schema.NullOr(Schema.String), ""],
  ["text", "NULL", Schema.NullOr(Schema.String), null],
  ["int", "NULL", Schema.OptionFromNullOr(Schema.Int), Option.none()],
  ["mood", "'glad'", Schema.Literal("glad", "sad"), "glad"],
  ["positive", "7", Schema.Int, 7],
  ["uuid", "'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'", Schema.UUID, "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"],
  ["timestamptz", "'2024-02-29 23:00:00.25-05'", Schema.Date, new Date("2024-03-01T04:00:00.250Z")],
  ["timestamp", "'2024-03-31 02:30'", Schema.DateFromSelf, new Date("2024-03-31T02:30Z")],
  ["timestamp", "'2024-01-01 00:00:00.123456'", Schema.String, "2024-01-01 00:00:00.123456"],
  ["date", "'0044-03-15 BC'", Schema.Date, new Date("-000043-03-15T00:00Z")],
  ["interval", "'1 day 2 hours'", Schema.String, "P1DT2H"],
  ["bytea", "'\\x00ff'", Schema.Uint8ArrayFromSelf, new Uint8Array([0, 255])],
  ["jsonb", `'{"a": [1, null]}'`, Schema.Struct({ a: Schema.Array(Schema.NullOr(Schema.Int)) }), { a: [1, null] }],
  ["text[]", `ARRAY['a,b', 'NULL', NULL, '"']`, Schema.Array(Schema.NullOr(Schema.String)), ["a,b", "NULL", null, '"']],
  [
    "int[]",
    "'{{1,2},{3,4}}'",
    Schema.Array(Schema.Array(Schema.Int)),
    [
      [1, 2],
      [3, 4]
    ]
  ]
]

const REFUSED = [
  ["bigint", "9007199254740993", Schema.Number, "Value", /cannot hold 9007199254740993 exactly/],
  ["numeric", "1.5", Schema.BigInt, "Value", /no whole number/],
  ["numeric", "'NaN'", Schema.BigDecimal, "Value", /no decimal/],
  ["timestamptz", "'infinity'", Schema.Date, "Value", /Date cannot hold "infinity"/],
  ["text", "'1'", Schema.Number, "Schema", /It is text/]
]

describe.skipIf(skipPostgres)("a mirror's values", () => {
  const upstream = upstreamServer(
    "-c timezone=Asia/Kolkata -c datestyle=German -c extra_float_digits=-3 -c bytea_output=escape"
  )

  liveFlow("are exact in a copy and in a change, however the server spells them", function* () {
    const insert = (id) => `INSERT INTO a VALUES (${id}, ${TAKEN.map(([, value]) => value)})`
    const { follow, sql } =
      yield* upstream(`CREATE TYPE mood AS ENUM ('glad', 'sad'); CREATE DOMAIN positive AS int CHECK (VALUE > 0);
      CREATE TABLE a (id int PRIMARY KEY, ${TAKEN.map(([type], i) => `c${i} ${type}`)}); ${insert(1)}`)
    const column = (place) => Object.fromEntries(TAKEN.map((each, i) => [`c${i}`, each[place]]))
    const a = yield* Table.make({ schema: Schema.Struct({ id: Schema.Int, ...column(2) }), key: "id" })
    const { shows } = yield* follow({ a })
    yield* shows(a, count(1))
    yield* sql(insert(2))
    expect(byId(yield* shows(a, count(2)))).toEqual([1, 2].map((id) => ({ id, ...column(3) })))
  })

  liveFlow("are refused where a field cannot hold them", function* () {
    const { follow } =
      yield* upstream(`CREATE TABLE a (id int PRIMARY KEY, ${REFUSED.map(([type], i) => `c${i} ${type}`)});
      INSERT INTO a VALUES (1, ${REFUSED.map(([, value]) => value)})`)
    for (const [i, [, , field, kind, reason]] of REFUSED.entries()) {
      const a = yield* Table.make({ schema: Schema.Struct({ id: Schema.Int, [`c${i}`]: field }), key: "id" })
      const failure = yield* (yield* follow({ a })).failure
      expect(failure).toMatchObject({ kind, table: "a", column: `c${i}`, reason: expect.stringMatching(reason) })
    }
  })
})
