import { SqlClient, SqlError } from "@effect/sql"
import { Effect } from "effect"
import * as fs from "node:fs"
import { Table } from "tidetable"
import { expect } from "vitest"
import { clientOf } from "../support/clients.js"
import { collect, liveFlow, range, rowsOf } from "../support/harness.js"
import { durableSheet, life, newFile, onEachDatabase, query } from "../support/stores.js"

/** A table with history that a subscriber has missed, behind a later base. */
const seed = (place) =>
  life(place, function* () {
    const table = yield* durableSheet
    yield* Table.acknowledge(table, "mail", { version: 0 })
    yield* Table.append(table, [{ n: 1 }])
    yield* Table.close(table)
    const again = yield* Table.make({ name: "t", durable: { version: 2 } })
    yield* Table.append(again, [{ n: 2 }])
  })

/** Reads all that is stored. */
const outcome = (place, options = {}) =>
  life(
    place,
    function* () {
      const table = yield* Table.make({ name: "t", durable: { version: 2 } })
      const commits = yield* Table.subscribe(table, { resume: "mail", acknowledge: "manual" })
      yield* Table.close(table)
      return JSON.stringify([yield* rowsOf(table), (yield* collect(commits)).map(({ version }) => version)])
    },
    { takeoverAfter: 50, sync: "normal", ...options }
  ).pipe(
    Effect.timeout("10 seconds"),
    Effect.catchAll((error) => Effect.succeed(error.kind ?? error._tag))
  )

const WHOLE = JSON.stringify([
  [{ n: 1 }, { n: 2 }],
  [1, 2]
])

const flipped = (value) => {
  if (value === null) return 1
  if (value instanceof Uint8Array) return value.map((byte, i) => (i === value.length - 1 ? byte ^ 1 : byte))
  if (/^\d+$/.test(value)) return Number(BigInt(value) ^ 64n)
  return String.fromCharCode(value.charCodeAt(0) ^ 1) + value.slice(1)
}

onEachDatabase((newDatabase, server) => {
  liveFlow("a flipped bit in any column of any row of any of the store's tables is damage", function* () {
    const place = newDatabase()
    yield* seed(place)
    expect(yield* outcome(place)).toBe(WHOLE)
    yield* Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      const list = server
        ? sql`SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'`
        : sql`SELECT name FROM sqlite_master WHERE type = 'table'`
      const names = (yield* list).map(({ name }) => name)
      const saved = yield* Effect.forEach(names, (name) =>
        Effect.map(sql`SELECT * FROM ${sql(name)}`, (rows) => [name, rows])
      )
      const fill = (name, rows) =>
        Effect.zipRight(sql`DELETE FROM ${sql(name)}`, sql`INSERT INTO ${sql(name)} ${sql.insert(rows)}`)
      let faults = 0
      for (const [name, rows] of saved) {
        // The first entry of a log and its last stand for those between.
        for (const row of new Set([rows[0], rows.find((row) => row.name === '"t"') ?? rows[0], rows.at(-1)])) {
          for (const column of Object.keys(row)) {
            const damaged = rows.map((other) => (other === row ? { ...row, [column]: flipped(row[column]) } : other))
            yield* sql.withTransaction(
              Effect.forEach(saved, ([other, intact]) => fill(other, other === name ? damaged : intact))
            )
            expect([name, column, yield* outcome(place)]).toEqual([name, column, "Damaged"])
            faults++
          }
        }
      }
      expect(faults).toBeGreaterThan(35)
    }).pipe(Effect.provide(clientOf(place)))
  })

  liveFlow("a missing SQL table, and damage that the database reports, are damage", function* () {
    for (const table of ["tidetable_store", "tidetable_log"]) {
      const place = newDatabase()
      yield* Effect.zipRight(seed(place), query(place, `DROP TABLE ${table}`))
      expect([table, yield* outcome(place)]).toEqual([table, "Damaged"])
    }
    const place = newDatabase()
    yield* seed(place)
    for (const code of server ? ["XX001", "XX002"] : ["SQLITE_CORRUPT_INDEX"]) {
      const refusal = Effect.fail(new SqlError.SqlError({ cause: Object.assign(new Error("bad page"), { code }) }))
      const intercept = (text, run) => (text.includes("FROM tidetable_log") ? refusal : run)
      expect([code, yield* outcome(place, { intercept })]).toEqual([code, "Damaged"])
    }
  })
})

liveFlow("a flipped bit in the pages of SQLite's file is damage, or does no harm", function* () {
  const place = newFile()
  yield* seed(place)
  const bytes = fs.readFileSync(place)
  // The first page is left out, as the driver itself reads that when it opens the file.
  const used = range(bytes.length).filter((at) => at >= 4096 && bytes[at] !== 0)
  const outcomes = new Set()
  for (const at of used.filter((_, i) => i % Number(process.env.STRIDE ?? 17) === 0)) {
    const copy = Buffer.from(bytes)
    copy[at] ^= 1 << (at % 8)
    fs.writeFileSync(place, copy)
    const found = yield* outcome(place)
    expect([at, found]).toEqual([at, found === WHOLE ? WHOLE : "Damaged"])
    outcomes.add(found)
  }
  expect(outcomes).toContain("Damaged")
})
