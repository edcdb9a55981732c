import { FastCheck as fc } from "effect"
import { setTimeout } from "node:timers/promises"
import pg from "pg"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { range } from "../support/harness.js"
import { postgresServer, skipPostgres } from "../support/postgres.js"
import { bundled, startNode } from "../support/processes.js"

const [KILLS, CUSTOMERS, ORDERS] = [25, 12, 2000]
const RESTARTS_AT = [8, 17]

const patience = { timeout: 60_000, interval: 25 }

const SETUP = `CREATE TABLE customers (id integer PRIMARY KEY, region text NOT NULL);
  CREATE TABLE orders (id integer PRIMARY KEY, customer integer NOT NULL, amount numeric NOT NULL);
  INSERT INTO customers SELECT i, 'region ' || i % 4 FROM generate_series(0, ${CUSTOMERS - 1}) i;
  INSERT INTO orders SELECT i, i % ${CUSTOMERS}, 10.01 FROM generate_series(0, ${ORDERS - 1}) i`
const GRAND_TOTAL = `20020.00 in ${ORDERS}`

const EXPECTED = `SELECT region, sum(amount)::text AS total, count(*)::int AS orders
  FROM orders JOIN customers ON customer = customers.id GROUP BY region ORDER BY region`
const FOUND = "SELECT region, total::text, orders::int FROM revenue ORDER BY region"

/** One transaction. Halfway through, an amount is missing, and so is a customer with all its orders. */
const transfer = ([from, to, cents, customer, region]) => `
  UPDATE orders SET amount = amount - ${cents} * 0.01 WHERE id = ${2 * from};
  DELETE FROM customers WHERE id = ${customer};
  UPDATE orders SET amount = amount + ${cents} * 0.01 WHERE id = ${2 * to + 1};
  INSERT INTO customers VALUES (${customer}, 'region ${region}') ON CONFLICT (id) DO UPDATE SET region = excluded.region`

const sample = (arbitrary, numRuns) =>
  fc.sample(fc.noBias(arbitrary), { seed: Number(process.env.SEED ?? 20261220), numRuns })

describe.skipIf(skipPostgres)("the PostgreSQL example", () => {
  const server = postgresServer("-c wal_level=logical -c fsync=off")

  it("ends equal to the server's own answer through kills and restarts, and never shows half a transaction", async () => {
    const url = server.newDatabase()
    const pool = new pg.Pool({ connectionString: url }).on("error", () => undefined)
    const rowsOf = async (text) => (await pool.query(text)).rows
    await pool.query(SETUP)
    const example = await bundled("examples/postgres.ts")
    vi.stubEnv("DATABASE_URL", url)

    let [isWriting, isPolling, transfers] = [true, true, 0]
    onTestFinished(async () => {
      isWriting = isPolling = false
      vi.unstubAllEnvs()
      await pool.end()
    })
    const half = fc.nat(ORDERS / 2 - 1)
    const moves = sample(
      fc.tuple(half, half, fc.integer({ min: 1, max: 9999 }), fc.nat(CUSTOMERS - 1), fc.nat(5)),
      5000
    )
    // Statements fail while the server restarts.
    const writers = range(2, async () => {
      while (isWriting) {
        await pool.query(transfer(moves[transfers++ % moves.length])).catch(() => undefined)
        await setTimeout(20)
      }
    })
    const totals = new Set()
    const poller = (async () => {
      while (isPolling) {
        const rows = await rowsOf("SELECT sum(total) || ' in ' || sum(orders) AS seen FROM revenue").catch(() => [])
        for (const { seen } of rows) totals.add(seen)
        await setTimeout(10)
      }
    })()

    const content = () => rowsOf(FOUND).then(JSON.stringify, () => undefined)
    /** Waits until the example has written what it has only just mirrored, and not merely what it had stored. */
    const follows = async (life, mark) => {
      await expect
        .poll(() => pool.query(`UPDATE customers SET region = '${mark}' WHERE id = ${CUSTOMERS}`), patience)
        .toBeDefined()
      const isOver = async () => life.child.exitCode !== null || (await content())?.includes(mark)
      await expect.poll(isOver, patience).toBe(true)
      expect(life.child.exitCode, life.output).toBe(null)
    }
    await pool.query(
      `INSERT INTO customers VALUES (${CUSTOMERS}, 'mark'); UPDATE orders SET customer = ${CUSTOMERS} WHERE id = 0`
    )

    let output = ""
    let startMillis = 500
    for (const [kill, share] of sample(fc.nat(100), KILLS).entries()) {
      const began = performance.now()
      const life = startNode(".", example)
      // Some are killed at any point of their start, the first copy included, and the others in full flow.
      if (kill % 3 === 2) {
        await follows(life, `mark ${kill}.`)
        startMillis = performance.now() - began
        if (RESTARTS_AT.includes(kill)) {
          server.restart(kill === RESTARTS_AT[0] ? "immediate" : "fast")
          await follows(life, `restart ${kill}.`)
        }
        await setTimeout(share * 2)
      } else await setTimeout((startMillis * (40 + share * 0.7)) / 100)
      life.child.kill("SIGKILL")
      expect(await life.exited, life.output).toEqual([null, "SIGKILL"])
      output += life.output
    }

    const last = startNode(".", example)
    isWriting = false
    await Promise.all(writers)
    await follows(last, "the end")
    expect(await rowsOf(FOUND)).toEqual(await rowsOf(EXPECTED))
    isPolling = false
    await poller
    expect([...totals]).toEqual([GRAND_TOTAL])
    expect(transfers).toBeGreaterThan(100)
    expect(output + last.output).not.toMatch(/ERROR|is not where its sink left it/)
  }, 300_000)
})
