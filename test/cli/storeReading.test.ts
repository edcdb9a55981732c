import { BigDecimal, DateTime, Effect, Option, Schema } from "effect"
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { Edit, Snapshot, Table } from "tidetable"
import { describe, expect } from "vitest"
import { operate } from "../../packages/io/kernel.js"
import { hitsFrom, livesOn, openHits, openTotals } from "../support/durableEvents.js"
import { eventually, fileWith, liveFlow, range, rowsOf, temporaryFolder } from "../support/harness.js"
import {
  exported,
  fill,
  items,
  logsIn,
  messageOf,
  onEach,
  openItems,
  subscribeNow,
  tablesOf,
  targetOf
} from "../support/operating.js"
import { startNode } from "../support/processes.js"
import { programOf } from "../support/programs.js"
import { life, newFile, query, storedRows, withFormat1 } from "../support/stores.js"

const faultsIn = (place) =>
  Effect.map(operate.verify(targetOf(place)), ({ faults }) => faults.map(({ store, table }) => [store, table]))

const filesBeside = (file) =>
  Object.fromEntries(
    fs.readdirSync(dirname(file)).map((name) => [name, fs.readFileSync(join(dirname(file), name), "base64")])
  )

/** Another process, which rewrites all the rows of `hot` in each commit, and so compacts every few. */
const startWriter = (place) =>
  Effect.gen(function* () {
    const writer = startNode(".", programOf("victim"), place, fileWith("id,n\n1,1\n"))
    const commits = () => writer.output.match(/acknowledged/g)?.length ?? 0
    const goesOn = Effect.suspend(() => {
      const before = commits()
      return eventually(Effect.sync(() => commits() > before + 2))
    })
    yield* goesOn
    return Object.assign(writer, { goesOn })
  })

const Step = Schema.Struct({ id: Schema.Int, n: Schema.Int })

/** The writer's two tables are those of one commit, and the store opens though it would wait an hour for a writer. */
const expectRestored = (place, options = { takeoverAfter: "1 hour" }) =>
  life(
    place,
    function* () {
      const hot = yield* rowsOf(yield* Table.make({ name: "hot", schema: Step, key: "id", durable: true }))
      const steps = yield* rowsOf(yield* Table.make({ name: "steps", schema: Step, durable: true }))
      expect(hot).toEqual(items(1500, steps.length))
    },
    options
  )

/** Runs the commands of the docs' block that starts with a comment. */
const runSteps = (comment, cwd, env = {}) => {
  const block = fs
    .readFileSync("docs/production.md", "utf8")
    .split("```sh\n")
    .find((text) => text.startsWith(`# ${comment}`))
  const script = block.split("```")[0].replaceAll("npx tidetable", `${process.execPath} ${programOf("cli")}`)
  execFileSync("sh", ["-ec", script], { cwd, env: { ...process.env, ...env }, stdio: "pipe" })
}

onEach((newDatabase, server) => {
  liveFlow("list gives every store and each kind of table, and export their rows", function* () {
    const place = yield* fill(newDatabase())
    yield* storedRows(place, openItems(), { name: "cluster c 0" })
    const stores = yield* operate.list(targetOf(place))
    expect(stores).toMatchObject([
      { name: "", format: 2, writer: null },
      { name: "cluster c 0", tables: [{ name: "" }, { name: "items", rows: 0 }] }
    ])
    expect(yield* tablesOf(place)).toEqual([
      ["", "positions", 1],
      ["closed", "derived", 2],
      ["hits", "events", 5],
      ["hits.late", "derived", 1],
      ["items", "table", 2],
      ["totals", "state", null]
    ])
    expect(stores[0].tables[4].rowsBeforeMigration).toBe(3)
    const bytes = stores.flatMap(({ tables }) => tables).reduce((sum, { bytes }) => sum + bytes, 0)
    expect(bytes).toBe((yield* logsIn(place)).reduce((sum, { data }) => sum + data.length, 0))

    expect(yield* exported(place, "items")).toEqual(items(3, 100).slice(1))
    expect(yield* exported(place, "items", { beforeMigration: true })).toEqual(items(3, 1))
    expect(yield* exported(place, "items", { store: "cluster c 0" })).toEqual([])
    expect(yield* exported(place, "hits")).toEqual(hitsFrom(20, 5))
    expect(yield* exported(place, "closed")).toMatchObject([{ n: 10 }, { n: 10 }])
    expect(yield* exported(place, "hits.late")).toMatchObject([{ reason: "late", row: { at: 3 } }])
    expect(yield* messageOf(exported(place, "totals"))).toMatch(/only the state.*from the program/)
    expect(yield* messageOf(exported(place, "hits", { beforeMigration: true }))).toMatch(/Tables that have: "items"/)
    expect(yield* messageOf(exported(place, "item"))).toMatch(/no table "item".*It has "closed", "hits"/)
    expect(yield* messageOf(exported(place, "hits", { store: "cluster c 0" }))).toMatch(/Give --store one of ""/)
    expect(yield* messageOf(exported(place, "hits", { store: "x" }))).toMatch(/no store "x".*"cluster c 0"/)
    expect(yield* faultsIn(place)).toEqual([])
  })

  liveFlow("export gives exact values, in the table's order, and every column that its events have had", function* () {
    const place = newDatabase()
    const cells = [2n ** 70n, BigDecimal.make(150n, 2), -0, new Uint8Array([1]), new Date(5)]
    const wrapped = { some: Option.some(1), none: Option.none(), at: [DateTime.unsafeMake(7)] }
    yield* life(place, function* () {
      const table = yield* Table.make({ name: "any", schema: Schema.Struct({ v: Schema.Unknown }), durable: true })
      yield* Table.append(
        table,
        [...cells, wrapped].map((v) => ({ v }))
      )
      const sheet = yield* Table.make({ name: "sheet", durable: true })
      yield* Table.append(sheet, items(3, 0))
      yield* Table.update(sheet, (snapshot) => Edit.moveColumn(Snapshot.sort(snapshot, "id", "desc"), "n", 0))
      yield* Table.append(yield* openHits(), hitsFrom(0, 1))
    })
    yield* life(place, function* () {
      const schema = Schema.Struct({ at: Schema.Number, path: Schema.String, by: Schema.NullOr(Schema.String) })
      yield* Table.append(yield* openHits({ schema }), [{ at: 1, path: "/", by: "me" }])
    })
    expect((yield* exported(place, "any")).map(({ v }) => v)).toEqual([
      ...cells,
      { some: 1, none: null, at: [new Date(7)] }
    ])
    expect(JSON.stringify(yield* exported(place, "sheet"))).toBe('[{"n":0,"id":2},{"n":0,"id":1},{"n":0,"id":0}]')
    expect((yield* exported(place, "hits")).map(({ by }) => by)).toEqual([null, "me"])
  })

  liveFlow("verify names each damaged table, and the others can be exported", function* () {
    const place = yield* fill(newDatabase())
    const spoil = (name, which) =>
      query(
        place,
        `UPDATE tidetable_log SET data = substr(data, 2) WHERE name = '${name}' AND seq = (SELECT ${which}(seq) FROM tidetable_log WHERE name = '${name}')`
      )
    // An event that is no longer kept, a query's state, rows from before a migration, and a summary.
    yield* spoil('["","hits","events"]', "MIN")
    yield* spoil('["","totals","state"]', "MAX")
    yield* spoil('["","items","before migration"]', "MAX")
    yield* query(place, `DELETE FROM tidetable_summaries WHERE name = '["","hits.late","events"]'`)
    expect(yield* faultsIn(place)).toEqual(["hits", "hits.late", "items", "totals"].map((table) => ["", table]))
    expect(yield* exported(place, "closed")).toHaveLength(2)
    const target = targetOf(place)
    expect((yield* operate.list(target))[0].tables.filter(({ damaged }) => damaged)).toHaveLength(2)
    expect(target.warnings).toEqual([expect.stringContaining("verify")])
    expect(yield* messageOf(operate.compact(target))).toMatch(/damaged, so nothing was changed/)
    yield* query(place, "UPDATE tidetable_store SET version = 1")
    expect((yield* faultsIn(place))[0]).toEqual(["", undefined])
  })

  liveFlow("verify reads the history that only a subscriber would", function* () {
    const place = newDatabase()
    yield* life(place, function* () {
      const table = yield* Effect.tap(openItems(), (table) => subscribeNow(table, "mail"))
      for (const n of range(6)) yield* Table.upsert(table, items(2000, n))
    })
    yield* query(place, `UPDATE tidetable_log SET data = substr(data, 2) WHERE name = '"items"' AND seq = 2`)
    expect([(yield* exported(place, "items")).length, yield* faultsIn(place)]).toEqual([2000, [["", "items"]]])
  })

  liveFlow("a reader sees one moment, though the writer compacts between any two of its statements", function* () {
    const place = newDatabase()
    const body = function* () {
      const table = yield* openItems()
      let size = 3000
      const commit = Effect.suspend(() => Table.upsert(table, items(++size, size)))
      const readsLog = (text) => /tidetable_(log|summaries)|VACUUM/.test(text)
      const target = targetOf(place, (text) => (readsLog(text) ? Effect.repeatN(commit, 1) : Effect.void))
      yield* commit
      const first = size
      expect((yield* operate.list(target))[0].tables[1]).toMatchObject({ rows: first, damaged: false })
      const [{ tail }] = yield* query(place, `SELECT tail FROM tidetable_summaries WHERE name = '"items"'`)
      expect(Number(tail)).toBeGreaterThan(3)
      expect((yield* operate.verify(target)).faults).toEqual([])
      if (!server) yield* operate.backup(target, newFile())
    }
    yield* life(place, body, { sync: "normal" })
  })

  liveFlow(
    "beside a running writer, reading and backing up work, changing is refused, and the backup restores",
    function* () {
      const folder = temporaryFolder()
      const place = server ? newDatabase() : join(folder, "orders.db")
      const writer = yield* startWriter(place)
      const target = targetOf(place)
      for (let round = 0; round < 2; round++) {
        expect((yield* operate.list(target))[0].writer).toMatchObject({ pid: writer.child.pid, state: "running" })
        expect(yield* faultsIn(place)).toEqual([])
        const hot = yield* exported(place, "hot")
        expect(hot).toEqual(items(1500, hot[0].n))
        yield* writer.goesOn
      }
      const inUse = new RegExp(`Process ${writer.child.pid} .* Nothing was changed`)
      expect(yield* messageOf(operate.compact(target))).toMatch(inUse)
      expect(yield* messageOf(operate.drop(target, { tables: ["hot"] }, () => Effect.die("asked")))).toMatch(inUse)
      expect(target.warnings).toEqual([])
      const env = { DATABASE_URL: place, NEW_DATABASE_URL: server && newDatabase() }
      runSteps(server ? "Back up PostgreSQL" : "Back up SQLite", folder, env)
      yield* writer.goesOn
      if (server) {
        expect(yield* messageOf(operate.backup(target, "x"))).toMatch(/pg_dump/)
        runSteps("Restore PostgreSQL", folder, env)
        yield* expectRestored(env.NEW_DATABASE_URL, { takeoverAfter: 100 })
      } else {
        expect(fs.readdirSync(join(folder, "backups"))).toEqual(["orders.db"])
        fs.copyFileSync(join(folder, "backups/orders.db"), join(folder, "copy.db"))
        yield* expectRestored(join(folder, "copy.db"))
      }
      expect(writer.output).toMatch(/^((acknowledged \d+|ingested)\n)+$/)
      writer.child.kill("SIGKILL")
      yield* Effect.promise(() => writer.exited)
      const before = server ? undefined : [place, `${place}-wal`].map((file) => fs.readFileSync(file))
      expect((yield* operate.list(target))[0].writer.state).toBe("dead")
      if (server) return yield* operate.compact(target)
      expect([place, `${place}-wal`].map((file, i) => fs.readFileSync(file).equals(before[i]))).toEqual([true, true])
      runSteps("Restore SQLite", folder)
      expect(yield* exported(place, "steps")).toEqual(yield* exported(join(folder, "copy.db"), "steps"))
      yield* expectRestored(place)
    }
  )

  liveFlow("format 1 is read, and not changed", function* () {
    const place = yield* Effect.tap(Effect.succeed(newDatabase()), withFormat1)
    const state = server ? query(place, "SELECT * FROM tidetable_store") : Effect.sync(() => filesBeside(place))
    const [target, before] = [targetOf(place), yield* state]
    expect((yield* operate.list(target))[0]).toMatchObject({ format: 1, tables: { length: 5 } })
    expect(yield* faultsIn(place)).toEqual([])
    expect(yield* exported(place, "counter")).toEqual([{ id: 0, n: 260 }])
    expect(yield* messageOf(operate.compact(target))).toMatch(/format 1.*Start your program/)
    expect(yield* messageOf(operate.drop(target, { tables: ["counter"] }, () => Effect.void))).toMatch(/format 1/)
    if (!server) {
      const copy = newFile()
      yield* operate.backup(target, copy)
      expect((yield* operate.list(targetOf(copy)))[0].format).toBe(1)
      expect(yield* storedRows(copy, openItems(true, "counter"))).toEqual([{ id: 0, n: 260 }])
    }
    expect(yield* state).toEqual(before)
    yield* query(place, `UPDATE tidetable_tables SET head = head + 1 WHERE name = '"counter"'`)
    expect(yield* faultsIn(place)).toEqual([["", "counter"]])
  })

  liveFlow("a database without a store, and a newer format, are refused", function* () {
    const place = newDatabase()
    yield* query(place, "CREATE TABLE other (n INTEGER)")
    for (const run of [operate.list, operate.compact])
      expect(yield* messageOf(run(targetOf(place)))).toMatch(/has no store/)
    yield* storedRows(place, openItems())
    yield* query(place, "UPDATE tidetable_store SET format = 3, checksum = 0")
    for (const run of [operate.verify, operate.compact])
      expect(yield* messageOf(run(targetOf(place)))).toMatch(/format 3. Upgrade/)
  })

  if (server) {
    liveFlow("a store in another schema is pointed to, and changed only from there", function* () {
      const place = newDatabase()
      const withPath = (path) => `${place}?options=-csearch_path=${path}`
      yield* query(place, "CREATE SCHEMA app")
      yield* storedRows(withPath("app"), openItems())
      expect(yield* messageOf(tablesOf(place))).toContain("Add ?options=-csearch_path=app")
      expect(yield* tablesOf(withPath("public,app"))).toHaveLength(2)
      expect(yield* messageOf(operate.compact(targetOf(withPath("public,app"))))).toMatch(/belongs to schema "app"/)
      yield* operate.compact(targetOf(withPath("app")))
    })
  }
})

describe("what a program has left behind", () => {
  liveFlow("half of a migration is no damage", function* () {
    const place = newFile()
    const open = (durable) => Table.make({ name: "t", schema: Schema.Struct({ text: Schema.String }), durable })
    yield* life(place, function* () {
      yield* Table.append(
        yield* open(true),
        range(3, () => ({ text: "x".repeat(4_100_000) }))
      )
    })
    let inserts = 0
    const intercept = (text, run) =>
      text.startsWith("INSERT INTO tidetable_log") && ++inserts > 1 ? Effect.die("killed") : run
    yield* Effect.exit(storedRows(place, open({ version: 2, migrate: (row) => row }), { intercept }))
    const unfinished = Effect.map(logsIn(place), (rows) => rows.filter(({ name }) => name.includes("migration")).length)
    expect([yield* unfinished, yield* faultsIn(place)]).toEqual([1, []])
    yield* operate.compact(targetOf(place))
    expect([yield* unfinished, (yield* tablesOf(place))[1]]).toEqual([0, ["t", "table", 3]])
  })

  liveFlow("the rows of an earlier version of a query are not its table's", function* () {
    const place = yield* fill(newFile())
    yield* livesOn(place)((hits) => openTotals(hits, { name: "closed", durable: { version: 2 } }))
    expect((yield* tablesOf(place))[1]).toEqual(["closed", "state", null])
    expect(yield* messageOf(exported(place, "closed"))).toMatch(/no rows in the store/)
  })
})

describe("a SQLite file", () => {
  liveFlow("that is missing is not made, and one that is no database is left alone", function* () {
    const [missing, text] = [newFile(), fileWith("id,n\n1,2\n".repeat(100))]
    const drop = (target) => operate.drop(target, { tables: ["t"] }, () => Effect.void)
    for (const run of [
      operate.list,
      operate.verify,
      operate.compact,
      drop,
      (target) => operate.backup(target, `${missing}2`)
    ]) {
      expect(yield* messageOf(run(targetOf(missing)))).toMatch(/^There is no file/)
      expect(yield* messageOf(run(targetOf(text)))).toMatch(/is no SQLite database/)
      expect(yield* messageOf(run(targetOf(dirname(text))))).toMatch(/is no file/)
    }
    expect([filesBeside(missing), Object.keys(filesBeside(text))]).toEqual([{}, ["data.csv"]])
  })

  liveFlow("that was copied without its -wal file is told apart", function* () {
    const [place, early, late] = [newFile(), newFile(), newFile()]
    // In another process, as closing the file here would release the writer's locks.
    const copy = (to) => execFileSync("cp", [place, to])
    yield* life(place, function* () {
      yield* Table.upsert(yield* openItems(), items(1, 1))
      copy(early)
      yield* query(place, "PRAGMA wal_checkpoint")
      copy(late)
    })
    expect(yield* messageOf(tablesOf(early))).toMatch(/lacks its -wal file.*store backup/)
    const [copied, original] = [targetOf(late), targetOf(place)]
    for (const target of [copied, copied, original]) yield* operate.verify(target)
    expect([copied.warnings, original.warnings]).toEqual([range(2, () => expect.stringMatching(/no -wal file/)), []])
  })

  liveFlow("with damage that only SQLite can see fails verify", function* () {
    const place = yield* fill(newFile())
    const bytes = fs.readFileSync(place)
    // The header's count of free pages.
    bytes.writeUInt32BE(bytes.readUInt32BE(36) + 1, 36)
    fs.writeFileSync(place, bytes)
    expect(yield* faultsIn(place)).toEqual([[undefined, undefined]])
  })

  liveFlow("is backed up over nothing unless forced, and not at all if it is damaged", function* () {
    const [place, copy] = [yield* fill(newFile()), fileWith("old", "copy.db")]
    const target = targetOf(place)
    fs.chmodSync(place, 0o600)
    expect(yield* messageOf(operate.backup(target, copy))).toMatch(/exists.*--force/)
    for (const own of [place, `${place}-wal`])
      expect(yield* messageOf(operate.backup(target, own, true))).toMatch(/the store itself/)
    fs.writeFileSync(`${copy}-wal`, "")
    expect(yield* messageOf(operate.backup(target, copy, true))).toMatch(/-wal exists/)
    fs.rmSync(`${copy}-wal`)
    expect(fs.readFileSync(copy, "utf8")).toBe("old")
    yield* operate.backup(target, copy, true)
    expect([yield* logsIn(place), fs.statSync(copy).mode & 0o777]).toEqual([yield* logsIn(copy), 0o600])

    const raced = newFile()
    const appear = (text) => Effect.sync(() => text.startsWith("VACUUM") && fs.writeFileSync(raced, "other"))
    expect(yield* messageOf(operate.backup(targetOf(place, appear), raced))).toMatch(/exists/)
    expect(filesBeside(raced)).toEqual({ "store.db": btoa("other") })

    const good = filesBeside(copy)
    yield* query(place, "UPDATE tidetable_log SET data = substr(data, 2)")
    expect(yield* messageOf(operate.backup(target, copy, true))).toMatch(/No backup was made/)
    expect(filesBeside(copy)).toEqual(good)
  })
})
