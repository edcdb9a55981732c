import { SqlClient } from "@effect/sql"
import { it } from "@effect/vitest"
import { Effect, Option, Schema, TestClock } from "effect"
import { Aggregate, Query, Snapshot, Table } from "tidetable"
import { describe, expect, onTestFinished } from "vitest"
import { Editor } from "../../packages/core/kernel.js"
import { OpenGroups } from "../../packages/core/events/openGroups.js"
import { clientOf } from "../support/clients.js"
import {
  appendEach,
  Hit,
  hit,
  hitsFrom,
  livesOn,
  openClosed,
  openTotals,
  timesIn,
  windows,
  windowsIn
} from "../support/durableEvents.js"
import { collect, liveFlow, range, rowsOf, settle } from "../support/harness.js"
import { logged } from "../support/logged.js"
import { newFile, onEachDatabase } from "../support/stores.js"

const watermarkOf = (table) => Effect.map(Table.watermark(table), (date) => Option.getOrUndefined(date)?.getTime())

describe("kept rows", () => {
  const byAge = { age: 100, column: "at" }
  for (const [keep, size] of [
    [undefined, 1000],
    [{ rows: 7 }, 7],
    [{ rows: Infinity }, 1200],
    [byAge, 99],
    [{ ...byAge, rows: 20 }, 20]
  ]) {
    it.effect(`come back with their indexes under keep: ${JSON.stringify(keep)}`, () =>
      Effect.gen(function* () {
        const live = livesOn(newFile())
        const ofWindows = keep?.age ? { ...keep, column: "windowStart" } : keep
        const open = (hits) =>
          Effect.all([
            Effect.succeed(hits),
            Table.derive(
              Query.where(Query.from(hits), ({ at }) => at % 2 === 0),
              { name: "even", keep }
            ),
            openClosed(hits, { keep: ofWindows }),
            Table.derive(windows(hits), { name: "all", keep: ofWindows })
          ])
        const look = (tables) =>
          Effect.all([...tables.map(rowsOf), Table.get(tables[0], "at", 1199), Table.get(tables[1], "at", 599)])
        yield* TestClock.setTime(1200)
        const before = yield* live(
          function* (hits) {
            const tables = yield* open(hits)
            for (let at = 0; at < 1200; at += 15) yield* Table.append(hits, hitsFrom(at, 15))
            return yield* look(tables)
          },
          { keep }
        )
        expect([before[0].length, ...before.slice(-2)]).toEqual([size, 1199, 1198])
        for (let i = 0; i < 2; i++) {
          yield* live(
            function* (hits) {
              expect(yield* look(yield* open(hits))).toEqual(before)
            },
            { keep }
          )
        }
      })
    )
  }

  it.effect("follow a changed `keep`, and forgotten rows stay forgotten", () =>
    Effect.gen(function* () {
      const live = livesOn(newFile())
      const sizes = []
      let at = 0
      yield* TestClock.setTime(2000)
      for (const keep of [{ rows: 50 }, { rows: 5 }, { rows: 500 }, { age: 1650, column: "at" }, { rows: 60 }]) {
        yield* live(
          function* (hits) {
            const closed = yield* openClosed(hits, { keep: keep.age ? { ...keep, column: "windowStart" } : keep })
            const restored = (yield* rowsOf(hits)).length
            yield* Table.append(hits, hitsFrom(at, 100))
            at += 100
            const times = yield* timesIn(hits)
            expect(times).toEqual(range(times.length, (i) => at - times.length + i))
            sizes.push([restored, times.length, (yield* rowsOf(closed)).length])
          },
          { keep }
        )
      }
      expect(sizes).toEqual([
        [0, 50, 9],
        [5, 5, 5],
        [5, 105, 15],
        [0, 49, 3],
        [49, 60, 13]
      ])
    })
  )

  liveFlow("the event loop turns while a large state and many kept rows are restored", function* () {
    const [live, ROWS, options] = [livesOn(newFile()), 60_000, { keep: { rows: Infinity } }]
    let [work, all, most] = [0, 0, 0]
    const count = () => {
      all++
      most = Math.max(most, ++work)
      return true
    }
    const schema = Hit.pipe(Schema.filter(count))
    const open = (hits) =>
      Effect.all([openTotals(hits), Table.derive(Query.final(windows(hits, 1)), { name: "closed" })])
    yield* live(function* (hits) {
      yield* Effect.zipRight(
        open(hits),
        Table.append(
          hits,
          hitsFrom(0, ROWS, (i) => `/${i}`)
        )
      )
    }, options)
    // Each row that is checked, each entry that is restored and each row that is put in a snapshot counts.
    for (const [owner, name] of [
      [Editor.prototype, "putChecked"],
      [OpenGroups.prototype, "restore"]
    ]) {
      const original = owner[name]
      owner[name] = function (...args) {
        count()
        return original.apply(this, args)
      }
      onTestFinished(() => void (owner[name] = original))
    }
    let turning = setImmediate(function turn() {
      work = 0
      turning = setImmediate(turn)
    })
    onTestFinished(() => clearImmediate(turning))
    yield* live(
      function* (hits) {
        const tables = [hits, ...(yield* open(hits))]
        expect((yield* Effect.forEach(tables, Table.snapshot)).map(Snapshot.size)).toEqual([ROWS, ROWS, ROWS - 1])
      },
      { ...options, schema }
    )
    expect(all).toBeGreaterThanOrEqual(5 * ROWS)
    expect(most).toBeLessThan(ROWS * 0.75)
  })
})

describe("a new schema", () => {
  const seeded = Effect.gen(function* () {
    const live = livesOn(newFile())
    yield* live(
      function* (hits) {
        yield* Table.close(yield* openTotals(hits))
        yield* Table.derive(Query.from(hits), { name: "copy" })
        yield* Table.append(hits, hitsFrom(0, 15))
      },
      { keep: { rows: 2 } }
    )
    return live
  })
  const nothing = function* () {}

  liveFlow("a column that may be empty needs nothing, and can be taken back while it is empty", function* () {
    const live = yield* seeded
    const schema = Schema.Struct({ ...Hit.fields, user: Schema.NullOr(Schema.String) })
    const append = (user) =>
      live(
        function* (hits) {
          const copy = yield* Table.derive(Query.from(hits), { name: "copy" })
          yield* Table.append(hits, [{ ...hit(20), user }])
          for (const table of [hits, copy])
            expect((yield* rowsOf(table)).find(({ at }) => at === 14)).toEqual({ ...hit(14), user: null })
        },
        { schema }
      )
    yield* append(null)
    yield* live(function* (hits) {
      expect([yield* timesIn(hits), yield* rowsOf(yield* openTotals(hits))]).toEqual([
        [13, 14, 20],
        [{ path: "/", n: 16 }]
      ])
    })
    yield* append("ann")
    expect((yield* Effect.flip(live(nothing))).message).toMatch(/lacks "user".*`migrate`/)
  })

  liveFlow(
    "`migrate` makes each stored event fit, for a query that catches up too, and never gets its own result",
    function* () {
      const live = yield* seeded
      const durable = { version: 2, migrate: (row, version) => ({ ...row, path: `${row.path}v${version}` }) }
      for (const added of [1, 2]) {
        yield* live(
          function* (hits) {
            yield* Table.append(hits, [hit(20)])
            expect((yield* rowsOf(hits)).map(({ path }) => path)).toEqual(["/v1", "/v1", ...range(added, () => "/")])
            expect(yield* rowsOf(yield* openTotals(hits))).toEqual([
              { path: "/v1", n: 15 },
              { path: "/", n: added }
            ])
          },
          { durable }
        )
      }
      expect((yield* Effect.flip(live(nothing))).kind).toBe("Newer")
    }
  )

  liveFlow("events that do not fit are refused, unless `migrate` mends them; it cannot drop one", function* () {
    const live = yield* seeded
    const schema = Schema.Struct({ ...Hit.fields, status: Schema.Int })
    const outcome = (migrate) =>
      live(
        function* (hits) {
          return (yield* rowsOf(hits))[0].status
        },
        { schema, durable: { migrate } }
      ).pipe(Effect.catchAll(({ kind, message }) => Effect.succeed(`${kind} ${message}`)))
    expect(yield* outcome(undefined)).toMatch(/^Mismatch .*status.*Give `durable` a `migrate`/)
    expect(yield* outcome(() => undefined)).toMatch(/^Mismatch .*cannot be dropped/)
    expect(yield* outcome((row) => row)).toMatch(/^Mismatch .*Mend `migrate`/)
    expect(yield* outcome((row) => ({ ...row, status: 200 }))).toBe(200)
  })

  liveFlow("a renamed time column keeps the watermark, and no window that lacks forgotten rows is final", function* () {
    const live = yield* seeded
    const schema = Schema.Struct({ when: Schema.Number })
    yield* live(
      function* (hits) {
        expect(yield* watermarkOf(hits)).toBe(14)
        const closed = yield* Query.from(hits).pipe(
          Query.window("when", { size: 10 }),
          Query.groupBy("windowStart", { n: Aggregate.count() }),
          Query.final,
          Table.derive({ name: "closed" })
        )
        yield* appendEach(hits, [{ when: 20 }, { when: 30 }])
        expect(yield* windowsIn(closed)).toEqual([[20, 1]])
      },
      { schema, time: "when", durable: { version: 2, migrate: ({ at }) => ({ when: at }) } }
    ).pipe(logged)
  })
})

it.effect("stored lanes hold the watermark back, until one that is not declared again retires", () =>
  Effect.gen(function* () {
    const live = livesOn(newFile())
    yield* live(function* (hits) {
      const [a, b] = [yield* Table.lane(hits, "a"), yield* Table.lane(hits, "b")]
      yield* Table.lane(hits, "silent")
      yield* Effect.all([Table.append(a, [hit(50)]), Table.append(b, [hit(20)])])
    })
    const warnings = yield* logged(
      live(function* (hits) {
        yield* Table.append(yield* Table.lane(hits, "a"), [hit(49), hit(60)])
        expect([yield* watermarkOf(hits), (yield* rowsOf(hits.late)).length]).toEqual([undefined, 1])
        yield* (yield* Table.lane(hits, "silent")).retire
        expect(yield* watermarkOf(hits)).toBe(20)
        yield* Effect.zipRight(TestClock.adjust("1 minute"), settle)
        expect(yield* watermarkOf(hits)).toBe(60)
      })
    )
    expect(warnings).toContainEqual(expect.stringMatching(/retires lanes.*"b"/))
    expect(
      yield* live(function* (hits) {
        return yield* watermarkOf(hits)
      })
    ).toBe(60)
  })
)

onEachDatabase((newDatabase) => {
  liveFlow("a flipped bit in any column of the logs of events, results and state is damage", function* () {
    const place = newDatabase()
    const live = livesOn(place)
    const options = { keep: { rows: 1 } }
    yield* live(function* (hits) {
      const closed = yield* openClosed(hits)
      // Its log has a summary and no entries.
      yield* Table.derive(
        Query.where(Query.from(hits), () => false),
        { name: "none" }
      )
      for (const table of [hits, closed]) yield* Effect.scoped(Table.subscribe(table, { resume: "away" }))
      yield* appendEach(hits, [hit(1), hit(11), hit(21)])
    }, options)
    const outcome = live(function* (hits) {
      const closed = yield* openClosed(hits)
      yield* Table.derive(
        Query.where(Query.from(hits), () => false),
        { name: "none" }
      )
      const streams = yield* Effect.forEach([hits, closed], (table) =>
        Table.subscribe(table, { resume: "away", acknowledge: "manual" })
      )
      yield* Table.close(hits)
      return (yield* Effect.forEach(streams, collect)).map(({ length }) => length).join()
    }, options).pipe(Effect.catchAll((error) => Effect.succeed(error.kind)))
    const flips = (value) => {
      if (value instanceof Uint8Array) return [value.map((byte, i) => (i === value.length - 1 ? byte ^ 1 : byte))]
      return /^\d+$/.test(value) ? [1, 64].map((bit) => Number(value) ^ bit) : [`Z${value.slice(1)}`]
    }
    yield* Effect.gen(function* () {
      const sql = yield* SqlClient.SqlClient
      expect(yield* outcome).toBe("3,2")
      const saved = yield* Effect.forEach(["tidetable_log", "tidetable_summaries"], (name) =>
        Effect.map(sql`SELECT * FROM ${sql(name)}`, (rows) => [name, rows])
      )
      const fill = (name, rows) =>
        Effect.zipRight(sql`DELETE FROM ${sql(name)}`, sql`INSERT INTO ${sql(name)} ${sql.insert(rows)}`)
      let faults = 0
      for (const [name, rows] of saved) {
        const logs = ['"hits","events"', '"closed","state"', '"none","events"'].map((log) =>
          rows.filter((row) => row.name.includes(log))
        )
        for (const row of new Set(logs.flatMap((own) => [own[0], own.at(-1)]).filter(Boolean))) {
          for (const [column, value] of Object.entries(row)) {
            for (const flipped of flips(value).slice(column === "seq" ? 1 : 0)) {
              const damaged = rows.map((other) => (other === row ? { ...row, [column]: flipped } : other))
              yield* sql.withTransaction(
                Effect.forEach(saved, ([other, intact]) => fill(other, other === name ? damaged : intact))
              )
              expect([row.name, row.seq, column, yield* outcome]).toEqual([row.name, row.seq, column, "Damaged"])
              faults++
            }
          }
        }
      }
      expect(faults).toBeGreaterThan(50)
    }).pipe(Effect.provide(clientOf(place)))
  })
})
