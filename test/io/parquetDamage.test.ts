import { Effect, Either, Schema } from "effect"
import { parquetMetadata } from "hyparquet"
import { ByteWriter } from "hyparquet-writer"
import { writePageHeader } from "hyparquet-writer/src/datapage.js"
import { writeMetadata } from "hyparquet-writer/src/metadata.js"
import * as fs from "node:fs"
import { gzipSync } from "node:zlib"
import { describe, expect } from "vitest"
import { Parquet, ParquetError } from "tidetable"
import { random } from "../../bench/random.js"
import { fileWith, liveFlow, range } from "../support/harness.js"
import { openParquetFolder, readAll } from "../support/parquet.js"

const { exported, newPath } = await openParquetFolder()

const QUERY = `SELECT i, i % 3 = 0 AS flag, if(i % 4 = 0, NULL, 'text ' || i % 5) AS text, 'word ' || i AS word, i / 3 AS x,
  (i * 1.5)::DECIMAL(30,2) AS amount, make_timestamp(i * 1000) AS at, [{a: i::INT, b: range(i % 3)}] AS list, MAP {i: 'v'} AS map
  FROM range(40) t(i)`

const refusalOf = (bytes, options) => Effect.flip(readAll(fileWith(Buffer.from(bytes)), options))

const refusal = (kind, reason) => ({ _tag: "ParquetError", kind, reason: expect.stringMatching(reason) })

const withFooter = (footer, mark = "PAR1") =>
  Buffer.concat([
    Buffer.from(mark),
    Buffer.from(footer),
    Buffer.from(Uint32Array.of(footer.length).buffer),
    Buffer.from(mark)
  ])

const varint = (n) => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))])

const INT = [{ name: "v", type: "INT32", repetition_type: "REQUIRED" }]

/** A file of one column and one page, which may claim anything. */
const crafted = ({
  body,
  codec = "UNCOMPRESSED",
  crc,
  entries = 1,
  rows = entries,
  schema = INT,
  size = body.length
}) => {
  const writer = new ByteWriter()
  writer.appendBytes(Buffer.from("PAR1"))
  const levels = { definition_level_encoding: "RLE", repetition_level_encoding: "RLE" }
  const data_page_header = { num_values: entries, encoding: "PLAIN", ...levels }
  writePageHeader(writer, {
    type: "DATA_PAGE",
    uncompressed_page_size: size,
    compressed_page_size: body.length,
    crc,
    data_page_header
  })
  writer.appendBytes(Buffer.from(body))
  const sizes = {
    total_compressed_size: BigInt(writer.offset - 4),
    total_uncompressed_size: 10n,
    num_values: BigInt(entries)
  }
  const meta_data = {
    type: "INT32",
    encodings: ["PLAIN"],
    path_in_schema: ["v"],
    codec,
    data_page_offset: 4n,
    ...sizes
  }
  const row_groups = [{ columns: [{ file_offset: 4n, meta_data }], num_rows: BigInt(rows), total_byte_size: 10n }]
  writeMetadata(writer, {
    version: 1,
    schema: [{ name: "root", num_children: 1 }, ...schema],
    num_rows: BigInt(rows),
    row_groups
  })
  writer.appendBytes(Buffer.from("PAR1"))
  return writer.getBytes()
}

liveFlow("a file that is no Parquet, is cut short or is encrypted says so", function* () {
  const whole = fs.readFileSync(yield* exported(QUERY))
  expect(yield* refusalOf("")).toMatchObject(refusal("File", /empty/))
  expect(yield* refusalOf("a,b\n1,2\n")).toMatchObject(refusal("File", /not Parquet/))
  expect(yield* refusalOf(gzipSync(whole).subarray(0, 200))).toMatchObject({ kind: "File" })
  for (const length of [4, 11, 500, whole.length - 1])
    expect(yield* refusalOf(whole.subarray(0, length))).toMatchObject(refusal("Damaged", /cut short/))
  expect(yield* refusalOf(withFooter([1, 2, 3], "PARE"))).toMatchObject(refusal("Encrypted", /encrypted/))
})

liveFlow("each limit is named in its refusal, and can be set", function* () {
  const path = yield* exported(QUERY)
  for (const name of ["maxFooterBytes", "maxRowGroupBytes", "maxPageBytes", "maxColumns"]) {
    expect(yield* Effect.flip(readAll(path, { [name]: 8 }))).toMatchObject({ path, ...refusal("Limit", name) })
    expect(yield* readAll(path, { [name]: 100_000 })).toHaveLength(40)
  }
})

liveFlow("absurd claims are refused before anything is made of them", function* () {
  expect(yield* readAll(fileWith(Buffer.from(crafted({ body: [7, 0, 0, 0] }))))).toEqual([{ v: 7 }])
  const run = (count, value) => [...varint(count * 2), value]
  const levels = (...runs) => [runs.flat().length, 0, 0, 0, ...runs.flat()]
  const list = [
    { name: "v", repetition_type: "REQUIRED", converted_type: "LIST", num_children: 1 },
    { name: "list", repetition_type: "REPEATED", num_children: 1 },
    { name: "element", type: "INT32", repetition_type: "OPTIONAL" }
  ]
  const many = 2 ** 29
  const nulls = [...levels(run(1, 0), run(many - 1, 1)), ...levels(run(many, 1))]
  const deep = [...range(1000, () => ({ name: "v", repetition_type: "REQUIRED", num_children: 1 })), ...INT]
  for (const [bytes, expected, options] of [
    [withFooter([0x19, ...range(20, () => [0xf9, ...varint(3e7)]).flat()]), refusal("Damaged", /./)],
    [withFooter(range(100_000, () => 0x1c)), refusal("Damaged", /nested/)],
    [
      withFooter([0x19, 0xfc, ...varint(9000), ...range(9001, () => 0)]),
      refusal("Limit", /expands/),
      { maxFooterBytes: 10_000 }
    ],
    [crafted({ body: [], schema: deep }), refusal("Limit", /nested more than 64/)],
    [crafted({ body: [], entries: 2 ** 31 - 1 }), refusal("Limit", /maxRowGroupBytes/)],
    [crafted({ body: [], rows: 2 ** 50 }), refusal("Damaged", /1 values for/)],
    [crafted({ body: [1, 0, 0, 0], entries: 1e6 }), refusal("Damaged", /ends too early/)],
    [crafted({ body: [1, 0, 0, 0], crc: 5 }), refusal("Damaged", /checksum/)],
    [crafted({ body: [1], codec: "SNAPPY", size: 2 ** 31 - 1 }), refusal("Limit", /maxPageBytes/)],
    [crafted({ body: [4, 0xfc, 0xfa, 0xff, 0xff, 0xff, 0], codec: "SNAPPY", size: 4 }), refusal("Damaged", /./)],
    [crafted({ body: gzipSync(Buffer.alloc(1e7)), codec: "GZIP", size: 4 }), refusal("Damaged", /decompress/)],
    [
      crafted({ body: [0x28, 0xb5, 0x2f, 0xfd, 0xa0, 0, 0, 0, 0x70], codec: "ZSTD", size: 4 }),
      refusal("Damaged", /decompress/)
    ],
    [
      crafted({ body: nulls, schema: list, entries: many, rows: 1 }),
      refusal("Limit", /batch of rows/),
      { maxPageBytes: 1e7 }
    ]
  ])
    expect(yield* refusalOf(bytes, options)).toMatchObject(expected)
})

liveFlow("a block of zstd whose copies run on for gigabytes is stopped", function* () {
  // No literals, and 98,000 sequences that each repeat the one code for the longest match.
  const block = [0, 0xff, 0xff, 0xff, 0x54, 0, 0, 52, 0xff]
  const body = [0x28, 0xb5, 0x2f, 0xfd, 0x20, 4, (block.length << 3) | 5, 0, 0, ...block]
  expect(yield* refusalOf(crafted({ body, codec: "ZSTD", size: 4 }))).toMatchObject(refusal("Damaged", /decompress/))
})

describe("a file with a few bytes changed gives rows or a ParquetError", () => {
  const runs = 150
  const schema = Schema.Struct({
    i: Schema.Int,
    text: Schema.NullOr(Schema.String),
    at: Schema.Date,
    amount: Schema.Number
  })
  const own = Effect.gen(function* () {
    const path = newPath()
    yield* Parquet.write(path, yield* Parquet.load(yield* exported(QUERY)), { rowGroupRows: 25 })
    return path
  })
  const originals = {
    uncompressed: exported(QUERY, "COMPRESSION uncompressed"),
    "second version": exported(QUERY, "COMPRESSION uncompressed, PARQUET_VERSION v2"),
    zstd: exported(QUERY, "COMPRESSION zstd"),
    "our own": own
  }
  for (const [seed, [name, original]] of Object.entries(originals).entries()) {
    liveFlow(name, function* () {
      const [whole, path, next] = [fs.readFileSync(yield* original), newPath(), random(seed + 1)]
      const below = (n) => Math.floor(next() * n)
      const footer = whole.length - parquetMetadata(whole).metadata_length - 8
      const outcomes = new Set()
      for (let run = 0; run < runs; run++) {
        const bytes = Buffer.from(whole)
        for (let changes = 1 + below(3); changes > 0; changes--) {
          const at = run % 3 === 0 ? footer + below(bytes.length - footer) : below(footer)
          const change = [[bytes[at] ^ (1 << below(8))], [below(256)], [0], [0xfe, 0xff, 0xff, 0xff, 0x07]][below(4)]
          Buffer.from(change).copy(bytes, at)
        }
        fs.writeFileSync(path, bytes)
        const result = yield* Effect.either(
          run % 10 === 9 ? Parquet.inspect(path) : readAll(path, run % 4 === 3 ? { schema } : {})
        )
        if (Either.isLeft(result)) expect(result.left, `run ${run}`).toBeInstanceOf(ParquetError)
        outcomes.add(Either.isLeft(result) ? result.left.kind : "read")
      }
      expect([...outcomes]).toEqual(expect.arrayContaining(["read", "Damaged"]))
    })
  }
})
