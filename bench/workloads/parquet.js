import { Chunk, Effect, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Parquet } from "../../dist/index.js"
import { program, rounds } from "../support.js"

const ROWS = 500_000

const { Date: Day, Int, Number: Float, String: Text } = Schema
const numbers = { id: Int, store: Int, units: Int, price: Float, weight: Float }
const schema = Schema.Struct({
  ...numbers,
  ordered: Day,
  shipped: Day,
  city: Text,
  sku: Text,
  note: Schema.NullOr(Text)
})

/** The same rows twice: as a query for DuckDB, which writes the file, and as a function. */
const cities = ["Lisbon", "Oslo", "Nairobi", "Buenos Aires", "Osaka", "Toronto", "Perth", "Ulaanbaatar"]

const query = (rows) => `
  SELECT i AS id, (n % 5000)::INT AS store, (n % 100)::INT AS units, (n % 100000) / 100 AS price, n / 1000 AS weight,
    make_timestamp((1600000000 + n * 97) * 1000000) AS ordered, make_timestamp((1600000000 + n * 101) * 1000000) AS shipped,
    [${cities.map((city) => `'${city}'`)}][1 + n % 8] AS city, 'SKU-' || n AS sku, if(n % 3 = 0, NULL, 'note ' || n % 7) AS note
  FROM (SELECT i, (i * 7919) % 1000003 AS n FROM range(${rows}) t(i))`

const rowAt = (id) => {
  const n = (id * 7919) % 1000003
  const moments = { ordered: new Date((1.6e9 + n * 97) * 1000), shipped: new Date((1.6e9 + n * 101) * 1000) }
  const texts = { city: cities[n % 8], sku: `SKU-${n}`, note: n % 3 === 0 ? null : `note ${n % 7}` }
  return { id, store: n % 5000, units: n % 100, price: (n % 100000) / 100, weight: n / 1000, ...moments, ...texts }
}

const withFile = async (scale, use) => {
  const { DuckDBInstance } = await import("@duckdb/node-api")
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-bench-"))
  try {
    const path = join(folder, "orders.parquet")
    const instance = await DuckDBInstance.create(":memory:", { threads: "1" })
    const connection = await instance.connect()
    await connection.run(`COPY (${query(Math.ceil(ROWS * scale))}) TO '${path.replaceAll("'", "''")}'`)
    connection.closeSync()
    instance.closeSync()
    return await use(path)
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

const weigh = (row) =>
  Number(row.id) +
  row.store +
  row.units +
  row.price +
  row.weight +
  (row.shipped.getTime() - row.ordered.getTime()) / 1e6 +
  row.city.length +
  row.sku.length +
  (row.note?.length ?? 0)

/** A row group at a time, which bounds its memory too. */
const hyparquet = async (path) => {
  const { asyncBufferFromFile, parquetMetadataAsync, parquetReadObjects } = await import("hyparquet")
  const file = await asyncBufferFromFile(path)
  const metadata = await parquetMetadataAsync(file)
  let [sum, rowStart] = [0, 0]
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows)
    for (const row of await parquetReadObjects({ file, metadata, rowStart, rowEnd })) sum += weigh(row)
    rowStart = rowEnd
  }
  return sum
}

export default [
  {
    name: "parquet",
    count: ROWS,
    must: 0.7,
    aim: 1,
    plain: (scale) => {
      let sum = 0
      for (let id = 0; id < ROWS * scale; id++) sum += weigh(rowAt(id))
      return rounds(() => sum)
    },
    tidetable: (scale) =>
      withFile(scale, (path) =>
        program(function* (timed) {
          return yield* timed(function* () {
            let sum = 0
            const add = (rows) => Effect.sync(() => Chunk.forEach(rows, (row) => (sum += weigh(row))))
            yield* Stream.runForEachChunk(Parquet.read(path, { schema }), add)
            return sum
          })
        })
      ),
    peers: { hyparquet: () => withFile(1, (path) => rounds(() => hyparquet(path))) }
  }
]
