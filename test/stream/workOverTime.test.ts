/** One change in the long history of one key costs the rows whose result changes, and no more. */
import { Effect, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { expect } from "vitest"
import { Journal } from "../../packages/core/query/journal.js"
import { Agenda } from "../../packages/core/query/timeline.js"
import { flow, range } from "../support/harness.js"

const counter = { steps: 0, emitted: 0 }
const counted =
  (f) =>
  (...args) => {
    counter.steps++
    return f(...args)
  }

// Every change of an operator's state, row tried in a search by time, and call of a user's function is one step.
const { record } = Journal.prototype
Journal.prototype.record = function (...args) {
  counter.steps++
  return record.apply(this, args)
}
const { lastWhere } = Agenda.prototype
Agenda.prototype.lastWhere = function (passes) {
  return lastWhere.call(this, counted(passes))
}

const total = Aggregate.custom("v", {
  empty: 0,
  add: counted((sum, v) => sum + v),
  remove: counted((sum, v) => sum - v),
  result: counted((sum) => sum)
})

const schema = Schema.Struct({ t: Schema.Int, k: Schema.Int, v: Schema.Int, note: Schema.String })
const row = (t, cells) => ({ t, k: 1, v: 1, note: "", ...cells })

/** The history has a row at every multiple of 10 from `-5 * size` up to, but without, `5 * size`. */
const put = (t, cells) => (table, size) => Table.upsert(table, [row(typeof t === "function" ? t(size) : t, cells)])
const remove = (t) => (table, size) => Table.remove(table, [typeof t === "function" ? t(size) : t])
const [first, last] = [(size) => -5 * size, (size) => 5 * size - 10]
const append = put((size) => 5 * size)

const byTime = { on: { k: "k" }, time: { t: "t" }, prefix: "r_" }
const asOf = (options) => (changing, other) => Query.joinAsOf(other, changing, { ...byTime, ...options })
const within = (how, span) => (changing, other) =>
  Query.joinWithin(other, changing, { ...byTime, how, before: span, after: span })
const over =
  (frame, aggregates = { total }) =>
  (changing) =>
    Query.over(changing, { orderBy: "t", per: "k", ...frame }, aggregates)
const sessions = (changing) => Query.sessions(changing, "t", { gap: 15, per: "k" }, { total })
const grouped = (aggregate) => (changing) => Query.groupBy(changing, "k", { aggregate })
const ranked = (changing) => Query.limit(Query.orderBy(changing, "t"), Infinity, { per: "k", rank: "place" })

/** A query over the table that changes and another like it, a change, and how many rows that adds to the result or changes. */
const cases = {
  "joinAsOf, when a left row comes": [(changing, other) => Query.joinAsOf(changing, other, byTime), put(5), 1],
  "joinAsOf, when a right row changes": [asOf(), put(0, { v: 2 }), 1],
  "joinAsOf, when the first right row goes": [asOf({ how: "left" }), remove(first), 1],
  "joinAsOf within a span, when a right row goes": [asOf({ within: 10 }), remove(0), 1],
  "an inner joinWithin": [within("inner", 10), put(0, { v: 2 }), 3],
  "a left joinWithin": [within("left", 0), remove(0), 1],
  "a full joinWithin": [within("full", 0), put(5), 1],
  "a semi joinWithin in which all rows meet": [within("semi", "1 hour"), remove(0), 0],
  "an anti joinWithin in which all rows meet": [within("anti", "1 hour"), put(5), 0],
  "a frame of rows": [over({ rows: 4 }), put(0, { v: 2 }), 4],
  "a frame of a range": [over({ range: 30 }), put(5), 4],
  "a frame that spans the history, when a row is appended": [over({ range: "1 hour" }), append, 1],
  "a running total, when a row is appended": [over({}), append, 1],
  "a running total, when a late row changes": [over({}), put((size) => last(size) - 20, { v: 2 }), 3],
  "a running total, when a cell that it does not read changes": [over({}), put(first, { note: "checked" }), 1],
  lag: [over({}, { before: Aggregate.lag("v") }), put(0, { v: 2 }), 2],
  "a session, when a row changes": [sessions, put(0, { v: 2 }), 1],
  "a session, when its first row goes": [sessions, remove(first), 1],
  "a session, when its start is parted from it": [sessions, remove((size) => first(size) + 20), 2],
  "a session, when its end is parted from it": [sessions, remove((size) => last(size) - 20), 2],
  "a calendar window": [(changing) => Query.window(changing, "t", { calendar: "day" }), put(5), 1],
  "`last`": [grouped(Aggregate.last("t", "t")), remove(last), 1],
  "`first`": [grouped(Aggregate.first("t", "t")), remove(first), 1],
  "`Aggregate.where`": [
    grouped(
      Aggregate.where(
        total,
        counted(({ v }) => v < 2)
      )
    ),
    put(0, { v: 2 }),
    1
  ],
  "a rank, when a row keeps its place": [ranked, put(first, { v: 2 }), 1],
  "a rank, when a row comes near the end": [ranked, put((size) => last(size) - 15), 3]
}

for (const [name, [query, change, emitted]] of Object.entries(cases)) {
  flow(`the work of a change does not grow with the history in ${name}`, function* () {
    const workAt = (size) =>
      Effect.gen(function* () {
        const tables = [yield* Table.make({ schema, key: "t" }), yield* Table.make({ schema, key: "t" })]
        const history = range(size, (i) => row(first(size) + 10 * i))
        for (const table of tables) yield* Table.append(table, history)
        yield* Table.derive(Query.where(query(...tables.map(Query.from)), () => ++counter.emitted > 0))
        Object.assign(counter, { steps: 0, emitted: 0 })
        yield* change(tables[0], size)
        return { ...counter }
      })
    const [small, large] = [yield* workAt(64), yield* workAt(2048)]
    expect([small.emitted, large.emitted]).toEqual([emitted, emitted])
    // 32 times the rows have less than twice the logarithm.
    expect(large.steps).toBeLessThan(2.5 * small.steps)
  })
}
