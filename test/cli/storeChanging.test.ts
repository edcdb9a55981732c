import { SqlError } from "@effect/sql"
import { Effect, Fiber, Option, Schema } from "effect"
import * as fs from "node:fs"
import { Csv, Dataflow, Query, Store, Table, Tick } from "tidetable"
import { expect } from "vitest"
import { operate } from "../../packages/io/kernel.js"
import { heartbeats, stores } from "../../packages/io/sql/tables.js"
import { withEngine } from "../../packages/stream/kernel.js"
import {
  appendEach,
  hitsFrom,
  livesOn,
  openClosed,
  openHits,
  openTotals,
  storedBytes,
  timesIn,
  windowsIn
} from "../support/durableEvents.js"
import { differences, everything } from "../support/everything.js"
import { fileWith, liveFlow, range, rowsIn, rowsOf } from "../support/harness.js"
import {
  exported,
  fill,
  items,
  logsIn,
  messageOf,
  nextCommits,
  onEach,
  openItems,
  subscribeNow,
  tablesOf,
  targetOf
} from "../support/operating.js"
import { durableSheet, life, query, storedRows } from "../support/stores.js"

const quick = { sync: "normal" }

const drop = (place, tables, store = undefined) => operate.drop(targetOf(place), { store, tables }, () => Effect.void)

const entriesOf = (place, name) => Effect.map(logsIn(place), (rows) => rows.filter((row) => row.name === name).length)

const onPositions = (use) => withEngine((engine) => use(engine.durable.positions))

/** A database that refuses the nth statement that starts with a text. */
const failingAt = (place, start, count) => {
  let seen = 0
  const full = new SqlError.SqlError({ cause: new Error("The disk is full") })
  return targetOf(place, (text) =>
    Effect.suspend(() => (text.startsWith(start) && ++seen === count ? full : Effect.void))
  )
}

onEach((newDatabase, server) => {
  liveFlow("compact leaves one base of each table, whole, and gives the space back", function* () {
    const place = yield* fill(newDatabase())
    const noise = range(2000, () => ({ text: range(8, () => crypto.randomUUID()).join() }))
    yield* life(
      place,
      function* () {
        const sheet = yield* durableSheet
        yield* Table.append(sheet, noise)
        yield* Table.update(sheet, () => everything)
      },
      quick
    )
    const { after, before } = yield* operate.compact(targetOf(place))
    expect(after).toBeLessThan(before / 3)
    if (!server) expect(fs.statSync(place).size).toBe(after)
    const names = ['"t"', '["","totals","state"]', '["","hits","events"]']
    expect(yield* Effect.forEach(names, (name) => entriesOf(place, name))).toEqual([1, 1, 5])
    const compacted = yield* logsIn(place)
    yield* operate.compact(targetOf(place))
    expect(yield* logsIn(place)).toEqual(compacted)
    yield* livesOn(place)(function* (hits) {
      expect(differences(everything, yield* Table.snapshot(yield* durableSheet))).toEqual([])
      expect(rowsIn(Option.getOrThrow(yield* Store.beforeMigration("items")))).toEqual(items(3, 1))
      const [totals, closed] = [yield* openTotals(hits), yield* openClosed(hits)]
      expect(yield* timesIn(hits)).toEqual([20, 21, 22, 23, 24])
      yield* Table.append(hits, hitsFrom(30, 1))
      expect(yield* rowsOf(totals)).toEqual([{ path: "/", n: 26 }])
      expect(yield* windowsIn(closed)).toEqual([
        [0, 10],
        [10, 10],
        [20, 5]
      ])
    })
  })

  liveFlow(
    "compact keeps just the commits that subscribers have not finished, also across the writer's own compactions",
    function* () {
      const place = newDatabase()
      yield* life(
        place,
        function* () {
          const table = yield* openItems()
          for (const n of range(12)) {
            yield* Table.upsert(table, items(1500, n))
            if (n === 2 || n === 9) yield* subscribeNow(table, `after ${n}`)
          }
        },
        quick
      )
      const [target, before] = [targetOf(place), yield* storedBytes(place)]
      yield* operate.compact(target)
      expect(target.warnings).toEqual([expect.stringMatching(/"items" keeps.*"after 2", "after 9"/)])
      expect(yield* storedBytes(place)).toBeLessThan(before)
      expect((yield* operate.verify(target)).faults).toEqual([])
      yield* life(place, function* () {
        const table = yield* openItems()
        expect(yield* rowsOf(table)).toEqual(items(1500, 11))
        for (const last of [2, 9]) {
          const commits = yield* nextCommits(table, `after ${last}`, 11 - last)
          const changes = commits.map(({ rows }) => [rows[0].oldRow?.n, rows[0].newRow.n])
          expect(changes).toEqual(range(11 - last, (i) => [last + i, last + i + 1]))
        }
      })
    }
  )

  liveFlow("compact keeps the events that a subscriber or a query has yet to read", function* () {
    for (const first of ["subscriber", "query"]) {
      const place = newDatabase()
      const live = (body) => livesOn(place)(body, { keep: { rows: 1 } })
      yield* live(function* (hits) {
        const leave = { subscriber: subscribeNow(hits, "mail"), query: Effect.scoped(openTotals(hits)) }
        yield* Effect.scoped(Effect.zipRight(openTotals(hits), appendEach(hits, hitsFrom(0, 4))))
        yield* leave[first]
        yield* appendEach(hits, hitsFrom(4, 1))
        yield* leave[first === "query" ? "subscriber" : "query"]
        yield* appendEach(hits, hitsFrom(5, 3))
      })
      yield* operate.compact(targetOf(place))
      expect(yield* entriesOf(place, '["","hits","events"]')).toBe(4)
      yield* live(function* (hits) {
        const missed = first === "query" ? [5, 6, 7] : [4, 5, 6, 7]
        expect((yield* nextCommits(hits, "mail", missed.length)).map(({ rows }) => rows[0].newRow.at)).toEqual(missed)
        expect(yield* rowsOf(yield* openTotals(hits))).toEqual([{ path: "/", n: 8 }])
      })
    }
  })

  liveFlow("a compaction or a drop that fails half way loses nothing", function* () {
    const place = yield* fill(newDatabase())
    const before = yield* tablesOf(place)
    const dropping = operate.drop(
      failingAt(place, "DELETE FROM tidetable_summaries", 2),
      { tables: ["items", "totals"] },
      () => Effect.void
    )
    expect(yield* messageOf(dropping)).toMatch(/disk is full/)
    expect(yield* messageOf(operate.compact(failingAt(place, "INSERT INTO tidetable_log", 2)))).toMatch(/disk is full/)
    expect(yield* messageOf(operate.compact(failingAt(place, "VACUUM", 1)))).toMatch(/nothing is lost.*disk is full/)
    expect([yield* tablesOf(place), (yield* operate.verify(targetOf(place))).faults]).toEqual([before, []])
  })

  liveFlow(
    "a writer on another machine is known by its heartbeat, and other stores can be changed beside it",
    function* () {
      const place = yield* fill(newDatabase(), { name: "idle" })
      yield* storedRows(place, openItems())
      const writer = JSON.stringify({ host: "elsewhere", namespace: null, pid: 7, token: "" })
      const [row] = yield* query(place, `SELECT * FROM tidetable_store WHERE name = '""'`)
      yield* query(
        place,
        `UPDATE tidetable_store SET writer = '${writer}', checksum = ${stores.checksum({ ...row, writer })} WHERE name = '""'`
      )
      let beats = 0
      const beat = Effect.suspend(() => {
        const checksum = heartbeats.checksum({ store: '""', writer, beats: ++beats })
        return query(
          place,
          `UPDATE tidetable_heartbeats SET writer = '${writer}', beats = ${beats}, checksum = ${checksum} WHERE store = '""'`
        )
      })
      const beating = yield* Effect.fork(Effect.forever(Effect.delay(beat, 100)))
      const before = yield* logsIn(place)
      expect(yield* messageOf(operate.compact(targetOf(place)))).toMatch(/Process 7 on elsewhere/)
      expect(yield* messageOf(drop(place, ["items"]))).toMatch(/Process 7 on elsewhere/)
      expect(yield* logsIn(place)).toEqual(before)
      yield* Fiber.interrupt(beating)
      const target = targetOf(place)
      yield* operate.compact(target, "idle")
      expect(target.warnings.at(-1)).toMatch(/other stores/)
      expect(yield* entriesOf(place, '["idle","totals","state"]')).toBe(1)
    }
  )

  liveFlow("a table that is made after a drop is new, and all else stays", function* () {
    const [place, file] = [newDatabase(), fileWith("id,n\n1,5\n")]
    const mirror = (...names) => ({
      lsn: "0/1",
      tables: Object.fromEntries(names.map((holder) => [holder, { holder }]))
    })
    yield* fill(place)
    yield* life(place, function* () {
      for (const table of [yield* openItems({ version: 2 }), yield* openItems(true, "items.late")]) {
        yield* Csv.ingest(table, file)
        yield* subscribeNow(table, "mail")
      }
      yield* (yield* Tick.Memory).set("items", 9)
      yield* onPositions((positions) =>
        Effect.all([
          positions.set(["sink", "items", "copy"], "series"),
          positions.set(["sink", "items", "copy", "written"], 3),
          positions.set(["ingest", "items", "slot own", ""], mirror("items")),
          positions.set(["ingest", "items", "slot first", ""], mirror("items", "other")),
          positions.set(["ingest", "other", "slot second", ""], mirror("other", "items"))
        ])
      )
    })
    const owners = Effect.map(logsIn(place), (rows) => rows.filter(({ name }) => name.includes('"items"')))
    expect((yield* drop(place, ["items"])).tables).toEqual(["items"])
    expect(yield* owners).toEqual([])
    yield* life(place, function* () {
      const left = yield* onPositions(({ table }) => Effect.succeed([...table.published.rows()]))
      expect(
        left
          .filter(({ owner }) => /"items"|slot/.test(owner))
          .map(({ owner, position }) => [owner, JSON.parse(position)])
      ).toEqual([
        ['["source","items"]', "7"],
        ['["tick","items"]', 9],
        ['["ingest","items","slot first",""]', mirror("other")],
        ['["ingest","other","slot second",""]', mirror("other")]
      ])
      const [anew, other] = [yield* openItems(), yield* openItems(true, "items.late")]
      expect([yield* rowsOf(anew), yield* Store.beforeMigration("items")]).toEqual([[], Option.none()])
      yield* Table.upsert(other, [{ id: 1, n: 6 }])
      for (const table of [anew, other]) yield* Csv.ingest(table, file)
      expect([yield* rowsOf(anew), yield* rowsOf(other)]).toEqual([[{ id: 1, n: 5 }], [{ id: 1, n: 6 }]])
      expect(yield* (yield* Dataflow.position("items", Schema.Int)).get).toEqual(Option.some(7))
    })
  })

  liveFlow("events are dropped with their late rows, and only along with the queries that read them", function* () {
    const place = yield* fill(newDatabase())
    const live = (body) => livesOn(place)(body, { keep: { rows: 5 } })
    yield* live(function* (hits) {
      const failing = Query.select(Query.from(hits), ({ at }) => ({ at: at.missing.field }))
      yield* Effect.scoped(Table.derive(failing, { name: "bad", onError: "skip" }))
      yield* Effect.all([openClosed(hits), appendEach(hits, hitsFrom(25, 10))], { concurrency: 1 })
    })
    expect(yield* messageOf(drop(place, ["hits", "bad"]))).toMatch(/"closed", "totals". Name them too/)
    expect((yield* drop(place, ["totals", "bad"])).tables).toEqual(["totals", "bad", "bad.errors"])
    // No commit is kept for them any more.
    yield* operate.compact(targetOf(place))
    expect(yield* entriesOf(place, '["","hits","events"]')).toBe(5)
    yield* live(function* (hits) {
      expect(yield* rowsOf(yield* openTotals(hits))).toEqual([{ path: "/", n: 5 }])
    })
    expect((yield* drop(place, ["hits", "totals", "closed"])).tables).toContain("hits.late")
    expect((yield* tablesOf(place)).map(([name]) => name)).toEqual(["", "items"])
    yield* life(place, function* () {
      const hits = yield* Effect.tap(openHits(), Table.append(hitsFrom(0, 2)))
      expect([yield* rowsOf(yield* openTotals(hits)), yield* rowsOf(hits.late)]).toEqual([[{ path: "/", n: 2 }], []])
    })
  })

  liveFlow("a whole store is dropped, also the last, and a damaged table too", function* () {
    const place = newDatabase()
    for (const name of ["a", "b"]) yield* fill(place, { name })
    expect(yield* messageOf(drop(place, ["items"]))).toMatch(/several stores. Give --store one of "a", "b"/)
    expect(
      yield* Effect.flip(operate.drop(targetOf(place), { store: "a", tables: "all" }, () => Effect.fail("no")))
    ).toBe("no")
    yield* drop(place, "all", "a")
    expect((yield* operate.list(targetOf(place))).map(({ name }) => name)).toEqual(["b"])
    expect(yield* exported(place, "hits")).toHaveLength(5)
    yield* query(place, `UPDATE tidetable_summaries SET head = 99 WHERE name = '["b","items"]'`)
    yield* drop(place, ["items"])
    expect((yield* operate.verify(targetOf(place))).faults).toEqual([])
    yield* drop(place, "all", "b")
    expect(yield* logsIn(place)).toEqual([])
    expect(yield* storedRows(place, openItems(), { name: "b" })).toEqual([])
  })
})
