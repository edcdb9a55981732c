import { it } from "@effect/vitest"
import { Effect, Schema, TestClock } from "effect"
import { Recompute, Select, Table, Tick } from "tidetable"
import { describe, expect } from "vitest"
import { flow, range, rowsOf, settle } from "../support/harness.js"
import { logged } from "../support/logged.js"
import { life, newFile } from "../support/stores.js"
import { withClock } from "../support/time.js"

const HOUR = 3_600_000
const schema = Schema.Struct({ at: Schema.Number })

describe("retention", () => {
  for (const [name, later, left] of [
    ["grew old", { age: "1 hour", column: "at" }, 0],
    ["are beyond a lower limit", { rows: 10 }, 10]
  ]) {
    it.effect(`listeners added during a slow start-up hear of rows that ${name} meanwhile`, () =>
      Effect.gen(function* () {
        const place = newFile()
        const start = function* (retain) {
          const table = yield* Table.make({ name: "t", schema, durable: true, retain })
          const total = yield* Table.make({ name: "total", durable: true })
          yield* Effect.repeatN(Effect.zipRight(TestClock.adjust(900), Table.make()), 3)
          yield* Table.on(table, Select.all, ({ rows }) =>
            Effect.flatMap(Table.get(total, "n", 0), (n) =>
              Table.set(
                total,
                "n",
                0,
                rows.reduce((sum, { _tag }) => sum + (_tag === "Insert" ? 1 : -1), n ?? 0)
              )
            )
          )
          return { table, total }
        }
        yield* life(place, function* () {
          const { table } = yield* start({ age: "1 hour", column: "at" })
          yield* Table.append(
            table,
            range(100, () => ({ at: 0 }))
          )
        })
        yield* TestClock.adjust("2 hours")
        yield* life(place, function* () {
          const { table, total } = yield* start(later)
          yield* Effect.zipRight(TestClock.adjust("2 seconds"), settle)
          expect([(yield* rowsOf(table)).length, yield* Table.get(total, "n", 0)]).toEqual([left, left])
        })
      })
    )
  }

  flow("an idle table notices that the wall clock has jumped", function* () {
    let jump = 0
    const program = Effect.gen(function* () {
      const table = yield* Table.make({ schema, retain: { age: "1 hour", column: "at" } })
      yield* Table.append(table, [{ at: 0 }])
      yield* TestClock.adjust("5 seconds")
      jump = 2 * HOUR
      yield* TestClock.adjust("1 minute")
      expect(yield* rowsOf(table)).toEqual([])
    })
    yield* withClock(program, (clock) => ({ unsafeCurrentTimeMillis: () => clock.unsafeCurrentTimeMillis() + jump }))
  })
})

describe("a recomputed table on a schedule that resumes, after a restart", () => {
  const restarted = (options) =>
    Effect.gen(function* () {
      const place = newFile()
      let [runs, rows] = [0, undefined]
      const live = (span) =>
        life(place, function* () {
          const table = yield* Recompute.table({
            name: "report",
            when: Tick.fixedRate("1 day", { resume: "daily" }),
            compute: () => Effect.sync(() => [{ id: 1, run: ++runs }]),
            key: "id",
            ...options
          })
          yield* Effect.zipRight(TestClock.adjust(span), settle)
          rows = yield* rowsOf(table)
        })
      yield* logged(live("25 hours"))
      const warnings = yield* logged(live("1 minute"))
      return { rows, warnings }
    })

  flow("has its last result if it is durable", function* () {
    expect(yield* restarted({ durable: true })).toEqual({ rows: [{ id: 1, run: 1 }], warnings: [] })
  })

  flow("runs at once with `immediately`", function* () {
    expect(yield* restarted({ immediately: true })).toEqual({ rows: [{ id: 1, run: 3 }], warnings: [] })
  })

  flow("is empty with neither, and says so", function* () {
    expect(yield* restarted({})).toEqual({ rows: [], warnings: [expect.stringMatching(/`durable` or `immediately`/)] })
  })
})
