/** The orders and products that the query workloads share, and the ways to load them. */
import { Schema } from "effect"
import { Table } from "../dist/index.js"
import { batchesOf, random, times } from "./support.js"

export const ORDERS = 200_000

const order = (id, next) => ({ id, product: Math.floor(next() * 1000), amount: next() * 100 })

export const products = times(1000, (code) => ({ code, category: code % 100 }))

export const ordersOf = (count) => {
  const next = random(1)
  return times(count, (id) => order(id, next))
}

/** One round's replacements, `batch` a commit. No order comes twice in one commit. */
export const replacements = (count, batch, size, round, make = order) => {
  const next = random(2 + round)
  const batches = batchesOf(
    times(count, () => make(Math.floor(next() * size), next)),
    batch
  )
  return batches.map((rows) => [...new Map(rows.map((row) => [row.id, row])).values()])
}

export const makeOrders = Table.make({
  schema: Schema.Struct({ id: Schema.Int, product: Schema.Int, amount: Schema.Number }),
  key: "id"
})

export const makeProducts = Table.make({
  schema: Schema.Struct({ code: Schema.Int, category: Schema.Int }),
  key: "code"
})

/** DuckDB with both tables loaded, and its fastest upsert: an appender into a staging table, then one UPDATE. */
export const duckdb = async () => {
  const { DuckDBInstance } = await import("@duckdb/node-api")
  const db = await (await DuckDBInstance.create()).connect()
  const append = async (table, rows) => {
    const appender = await db.createAppender(table)
    for (const { amount, id, product } of rows) {
      appender.appendInteger(id)
      appender.appendInteger(product)
      appender.appendDouble(amount)
      appender.endRow()
    }
    appender.closeSync()
  }
  await db.run(`
    CREATE TABLE orders (id INTEGER, product INTEGER, amount DOUBLE);
    CREATE TABLE staged (id INTEGER, product INTEGER, amount DOUBLE);
    CREATE TABLE products AS SELECT range::INTEGER AS code, (range % 100)::INTEGER AS category FROM range(1000)`)
  await append("orders", ordersOf(ORDERS))
  return {
    upsert: async (rows) => {
      await append("staged", rows)
      await db.run(`
        UPDATE orders SET product = staged.product, amount = staged.amount FROM staged WHERE orders.id = staged.id;
        TRUNCATE staged`)
    },
    query: async (sql) => (await db.runAndReadAll(sql)).getRows()
  }
}
