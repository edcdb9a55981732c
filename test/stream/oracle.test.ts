import { Effect, FastCheck as fc } from "effect"
import { Dataflow, Query, Table } from "tidetable"
import { expect, it } from "vitest"
import { openDuckDb } from "../support/duckdb.js"
import { apart, property, range, rowsOf, run } from "../support/harness.js"
import { inputsOf } from "../support/naive.js"
import { COLUMNS, linesOf, schema, sqlSteps as otherSteps } from "../support/sqlSteps.js"
import { sqlTimeSteps, TIES_BY_CELLS } from "../support/sqlTimeSteps.js"

const duckDb = await openDuckDb()
const sqlSteps = { ...otherSteps, ...sqlTimeSteps(TIES_BY_CELLS) }

/** A join on `k` is a lookup in the first table, and has many matches in the second. */
const inputs = [
  { name: "by_k", key: "k" },
  { name: "by_t", key: "t" }
]
const KEYS = 7

const maybe = (arbitrary) => fc.option(arbitrary, { freq: 6 })
const cells = fc.record({
  k: maybe(fc.nat(3)),
  s: maybe(fc.constantFrom("", "a", "B", "aB", "é'")),
  t: maybe(fc.integer({ min: -2, max: 5 })),
  v: maybe(fc.integer({ min: -8, max: 24 }).map((quarters) => quarters / 4))
})

/** For each key, its new cells, null to remove its row, or undefined to leave it alone. */
const changes = (leftAlone) =>
  fc.array(
    fc.oneof(
      { weight: 6, arbitrary: cells },
      { weight: 1, arbitrary: fc.constant(null) },
      { weight: leftAlone, arbitrary: fc.constant(undefined) }
    ),
    { minLength: KEYS, maxLength: KEYS }
  )
const write = fc.record({ side: fc.nat(1), changes: fc.oneof(changes(1), changes(20)) })
const commit = fc.record({
  writes: fc.array(write, { minLength: 1, maxLength: 4 }),
  fails: fc.constantFrom(false, false, false, false, true)
})

const node = (names) =>
  fc.record({ name: fc.constantFrom(...names), x: fc.nat(2), y: fc.nat(4), n: fc.nat(719), stored: fc.boolean() })
const stepOf = ({ n, name }) => sqlSteps[name](n)

/** Random steps around a given one. Few may multiply rows, so that results stay small. */
const graphsWith = (name) => {
  const others = fc.array(node(Object.keys(sqlSteps)), { maxLength: 2 })
  return fc
    .tuple(others, node([name]), others)
    .map((nodes) => nodes.flat())
    .filter((graph) => graph.filter((node) => stepOf(node).multiplies).length <= 2)
}

/** One statement that gives the rows of every node. */
const sqlOf = (graph) => {
  const names = inputs.map(({ name }) => name)
  const definitions = []
  const selections = []
  for (const [i, node] of graph.entries()) {
    const { order = "k", sql } = stepOf(node)
    definitions.push(`node${i}(${COLUMNS}) AS MATERIALIZED (
      SELECT #1::INTEGER, #2::VARCHAR, #3::INTEGER, #4::DOUBLE FROM (${sql(...inputsOf(names, node))}))`)
    selections.push(`SELECT ${i} AS node, row_number() OVER (ORDER BY ${order}) AS place, * FROM node${i}`)
    names.push(`node${i}`)
  }
  return `WITH ${definitions.join(",\n")} ${selections.join("\nUNION ALL ")} ORDER BY node, place`
}

/** A write, as an effect on its table and as SQL. */
const bothWays = (tables, { changes, side }) => {
  const { key, name } = inputs[side]
  const changed = range(KEYS).filter((id) => changes[id] !== undefined)
  const removed = changed.filter((id) => changes[id] === null)
  const rows = changed.filter((id) => changes[id] !== null).map((id) => ({ ...changes[id], [key]: id }))
  const values = linesOf(rows, true).map((line) => `(${line})`)
  return {
    effect: Effect.all([Table.remove(tables[side], removed), Table.upsert(tables[side], rows)]),
    sql: [
      changed.length > 0 ? `DELETE FROM ${name} WHERE ${key} IN (${changed});` : "",
      rows.length > 0 ? `INSERT INTO ${name} VALUES ${values};` : ""
    ].join("")
  }
}

const agreesWithDuckDb = ({ commits, graph }) =>
  run(function* () {
    const creations = inputs.map(({ name }) => `CREATE OR REPLACE TABLE ${name} (k INT, s VARCHAR, t INT, v DOUBLE);`)
    yield* Effect.promise(() => duckDb.run(creations.join("")))
    const tables = yield* Effect.forEach(inputs, ({ key }) => Table.make({ schema, key }))
    const queries = tables.map(Query.from)
    const derived = []
    for (const node of graph) {
      const query = stepOf(node).query(...inputsOf(queries, node))
      derived.push(yield* Table.derive(query))
      queries.push(node.stored ? Query.from(derived.at(-1)) : query)
    }
    const sql = sqlOf(graph)
    for (const [number, { fails, writes }] of commits.entries()) {
      const both = writes.map((write) => bothWays(tables, write))
      // Reading the derived tables gives their operators something to roll back.
      const ending = fails ? Effect.zipRight(Effect.forEach(derived, rowsOf), Effect.fail("no")) : Effect.void
      const transaction = Dataflow.transact(Effect.all([...both.map(({ effect }) => effect), ending]))
      yield* fails ? Effect.flip(transaction) : transaction
      const statements = both.map(({ sql }) => sql).join("")
      yield* Effect.promise(() => duckDb.run(`BEGIN; ${statements} ${fails ? "ROLLBACK" : "COMMIT"}`))
      const expected = yield* Effect.promise(() => duckDb.rows(sql))
      for (const [i, node] of graph.entries()) {
        const sorted = stepOf(node).order !== undefined
        const wanted = expected.filter((row) => row.node === i)
        const found = yield* rowsOf(derived[i])
        expect(linesOf(found, sorted), `node ${i} after commit ${number} of\n${sql}\n`).toEqual(linesOf(wanted, sorted))
      }
    }
  })

for (const [i, name] of Object.keys(sqlSteps).entries()) {
  const cases = fc.record({ graph: graphsWith(name), commits: fc.array(commit, { minLength: 2, maxLength: 6 }) })
  property(`random graphs with ${name} agree with DuckDB after each commit`, apart(i, cases), agreesWithDuckDb, 3)
}

it("DuckDB may not install an extension", async () => {
  const [{ automatic, external }] = await duckDb.rows(`SELECT current_setting('enable_external_access') AS external,
    current_setting('autoinstall_known_extensions') OR current_setting('autoload_known_extensions') AS automatic`)
  expect([automatic, external]).toEqual([false, false])
})
