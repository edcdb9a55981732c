/** Examples of the operators over time on events. `queries.test.ts` has them in random queries. */
import { Effect, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { describe, expect } from "vitest"
import { flow, liveFlow, range, rowsOf } from "../support/harness.js"
import { described, Hit, hit, hitTable, MINUTE } from "../support/hits.js"
import { life, newFile, withWarnings } from "../support/stores.js"

const sides = { on: { k: "k" }, time: { at: "at" }, prefix: "r" }
const asOf = (options) => (left, right) => Query.joinAsOf(left, right, { ...sides, ...options })
const within = (how, options) => (left, right) =>
  Query.joinWithin(left, right, { ...sides, how, before: "2 minutes", after: "3 minutes", ...options })
const total = { sum: Aggregate.sum("v") }
const over = (options, aggregates) => (left) =>
  Query.over(left, { orderBy: "at", per: "k", ...options }, aggregates ?? total)
const sessions = (column) => (left) => Query.sessions(left, column, { gap: "5 minutes", per: "k" }, total)
const dedupe = (left) => Query.dedupe(left, "k", { within: "5 minutes" })
const final = (queryOf) => (left, right) => Query.final(queryOf(left, right))

/** Two event tables, and a table that is derived from them. */
const opened = function* (queryOf, { unbounded, ...options } = {}, name = "result") {
  const left = yield* hitTable({ name: "left", ...options })
  const right = yield* hitTable({ name: "right", ...options })
  const result = yield* Table.derive(queryOf(Query.from(left), Query.from(right)), { name, unbounded })
  const cells = (...columns) => Effect.map(rowsOf(result), (rows) => rows.map((row) => columns.map((c) => row[c])))
  return { left, right, result, cells }
}

const advance = (table, minute, millis = 0) => Table.advance(table, new Date(minute * MINUTE + millis))
const slack = { lateness: "1 hour" }

describe("when a row becomes final", () => {
  for (const last of ["left", "right"]) {
    flow(`joinAsOf: when both watermarks are strictly past it, the ${last} one last`, function* () {
      const { cells, ...tables } = yield* opened(final(asOf()), slack)
      yield* Table.append(tables.left, [hit(10)])
      yield* Table.append(tables.right, [hit(8, "a", "old"), hit(11, "a", "too new")])
      yield* advance(tables[last === "left" ? "right" : "left"], 10, last === "left" ? 0 : 1)
      yield* advance(tables[last], 10)
      yield* Table.append(tables.right, [hit(10, "a", "first"), hit(10, "a", "second")])
      yield* advance(tables[last === "left" ? "right" : "left"], 10, 1)
      expect(yield* cells("rv")).toEqual([])
      yield* advance(tables[last], 10, 1)
      expect(yield* cells("rv")).toEqual([["second"]])
    })
  }

  for (const how of ["inner", "left", "full", "semi"]) {
    flow(`${how} joinWithin: a match at once`, function* () {
      const { cells, left, right } = yield* opened(final(within(how)), slack)
      yield* Table.append(left, [hit(10, "a", 1), hit(20, "a", 2), hit(30, "a", 3)])
      yield* Table.append(right, [hit(8), hit(23), hit(27), hit(34)])
      expect(yield* cells("v")).toEqual([[1], [2]])
    })
  }

  for (const how of ["left", "full", "anti"]) {
    flow(`${how} joinWithin: an unmatched left row when no match can come`, function* () {
      const { cells, left, right } = yield* opened(final(within(how)), slack)
      yield* Table.append(left, [hit(10)])
      yield* advance(right, 13)
      expect(yield* cells("v")).toEqual([])
      yield* advance(right, 13, 1)
      expect(yield* cells("v")).toEqual([[1]])
    })
  }

  flow("full joinWithin: an unmatched right row likewise, with its own time", function* () {
    const { cells, left, right } = yield* opened(final(within("full")), slack)
    yield* Table.append(right, [hit(10)])
    yield* advance(left, 12)
    expect(yield* cells("at")).toEqual([])
    yield* advance(left, 12, 1)
    expect(yield* cells("at", "v", "rv")).toEqual([[10 * MINUTE, null, 1]])
  })

  flow("it has that time even if no left row has told the columns yet", function* () {
    const untold = Query.flatMap((row) => (row.k === "a" ? [row] : []))
    const { cells, left, right } = yield* opened(final((left, right) => within("full")(untold(left), right)))
    yield* Table.append(right, [hit(10)])
    yield* advance(left, 13)
    expect(yield* cells("at")).toEqual([[10 * MINUTE]])
  })

  flow("over: when the watermark is strictly past it", function* () {
    const { cells, left } = yield* opened(final(over({ rows: 2 })), slack)
    yield* Table.append(left, [hit(10, "a", 100), hit(8, "a", 1), hit(9, "a", 10)])
    yield* advance(left, 10)
    expect(yield* cells("sum")).toEqual([[1], [11]])
    yield* advance(left, 10, 1)
    expect(yield* cells("sum")).toEqual([[1], [11], [110]])
  })

  flow("sessions: when the watermark reaches the last time plus the gap", function* () {
    const { cells, left } = yield* opened(final(sessions("at")), slack)
    yield* Table.append(left, [hit(0), hit(8), hit(13), hit(4)])
    yield* advance(left, 13, -1)
    expect(yield* cells("sum")).toEqual([])
    yield* advance(left, 13)
    expect(yield* cells("windowStart", "windowEnd", "sum")).toEqual([[0, 13 * MINUTE, 3]])
  })

  flow("groups of sessions: when no more can start at their `windowStart`", function* () {
    const starts = (left) => Query.groupBy(sessions("at")(left), "windowStart", { n: Aggregate.count() })
    const { cells, left } = yield* opened(final(starts))
    yield* Table.append(left, [hit(0, "a"), hit(0, "b"), hit(4, "b"), hit(8, "c")])
    expect(yield* cells("n")).toEqual([])
    yield* advance(left, 9)
    expect(yield* cells("n")).toEqual([[2]])
  })

  flow("dedupe: at once, and a row that was dropped keeps no other out", function* () {
    const { cells, left } = yield* opened(final(dedupe), slack)
    yield* Table.append(left, [hit(10), hit(14), hit(6), hit(15), hit(5), hit(10, "b")])
    expect((yield* cells("at")).map(([at]) => at / MINUTE)).toEqual([10, 15, 5, 10])
  })

  for (const [name, between] of [
    ["alone", (query) => query],
    ["with `over` before its groups", over({ rows: 2 })]
  ]) {
    flow(`a calendar day of 23 hours, ${name}: at the next midnight`, function* () {
      const [start, end] = ["2024-03-10T05:00Z", "2024-03-11T04:00Z"].map((text) => Date.parse(text) / MINUTE)
      const days = (left) =>
        left.pipe(
          Query.window("at", { calendar: "day", timeZone: "America/New_York" }),
          between,
          Query.groupBy("windowStart", { n: Aggregate.count() })
        )
      const { cells, left } = yield* opened(final(days))
      yield* Table.append(left, [hit(start), hit(end - 1)])
      yield* advance(left, end, -1)
      expect(yield* cells("n")).toEqual([])
      yield* advance(left, end)
      expect(yield* cells("windowStart", "n")).toEqual([[start * MINUTE, 2]])
    })
  }

  flow("a session that may lack rows from before the query began: never", function* () {
    const left = yield* hitTable({ keep: { rows: 1 } })
    yield* Table.append(left, [hit(0), hit(4)])
    const [result] = yield* withWarnings(Table.derive(Query.final(sessions("at")(Query.from(left)))))
    yield* Table.append(left, [hit(8), hit(20)])
    yield* Table.advance(left, "end")
    expect((yield* rowsOf(result)).map(({ windowStart }) => windowStart / MINUTE)).toEqual([20])
  })
})

describe("the order of final rows does not depend on batching", () => {
  const events = range(60, (i) => hit(i - (i % 4) * 2, i % 3, i))
  const half = (rest) => Query.where(({ v }) => v % 2 === rest)
  const ofHalves = (join) => (left) => join(half(0)(left), half(1)(left))
  const queries = {
    joinAsOf: ofHalves(asOf()),
    "inner joinWithin": ofHalves(within("inner", { on: {} })),
    "semi joinWithin": ofHalves(within("semi", { on: {} })),
    "anti joinWithin": ofHalves(within("anti")),
    over: over({ range: "4 minutes" }),
    sessions: sessions("at")
  }
  for (const [name, queryOf] of Object.entries(queries)) {
    flow(name, function* () {
      const results = []
      for (const size of [1, 7, 60]) {
        const table = yield* hitTable({ name: `by ${size}`, lateness: "6 minutes" })
        const result = yield* Table.derive(Query.final(queryOf(Query.from(table))))
        for (let i = 0; i < events.length; i += size) yield* Table.append(table, events.slice(i, i + size))
        results.push(yield* rowsOf(result))
      }
      expect(results[0].length).toBeGreaterThan(5)
      expect(results).toEqual([results[0], results[0], results[0]])
    })
  }
})

describe("what would keep every event", () => {
  const joined = { empty: "", add: (text, v) => text + v, merge: (a, b) => a + b, result: (text) => text }
  const [byOther, ordinary] = ['the event time, which is "at" and not "v"', "ordinary table.*`enrich`"]
  const cases = [
    ["joinAsOf", byOther, asOf({ time: { at: "v" } })],
    ["joinAsOf", ordinary, (left, _, table) => asOf({ how: "left" })(left, table)],
    ["joinWithin", byOther, within("left", { time: { v: "at" } })],
    ["joinWithin", ordinary, (left, _, table) => within("full")(table, left)],
    ["over", byOther, over({ orderBy: "v" })],
    ["over", "`remove`, or set `rows` or `range`", over({}, { all: Aggregate.custom("k", joined) })],
    ["sessions", byOther, sessions("v")],
    ["sessions", "Give Table.events a `time`", (left) => sessions("v")(Query.omit(left, "at"))]
  ]
  for (const [operator, remedy, queryOf] of cases) {
    flow(`${operator} is refused unless it is unbounded: ${remedy}`, function* () {
      const hits = yield* hitTable()
      const query = queryOf(Query.from(hits), Query.from(hits), Query.from(yield* Table.make({ schema: Hit })))
      const error = yield* Effect.flip(Table.derive(query))
      expect(error).toMatchObject({ _tag: "QueryError", operator })
      expect(error.message).toMatch(new RegExp(`${remedy}.*\`unbounded: true\``))
      const table = yield* Table.derive(query, { unbounded: true })
      yield* Table.append(hits, [hit(1)])
      expect(yield* rowsOf(table)).toHaveLength(1)
    })
  }

  flow("dedupe refuses rows that can change, and says what to use", function* () {
    const refusalOf = (query) => Effect.flip(Table.derive(dedupe(query), { unbounded: true }))
    expect((yield* refusalOf(over()(Query.from(yield* hitTable())))).message).toMatch("Put `final` before it")
    expect((yield* refusalOf(Query.from(yield* Table.make({ schema: Hit })))).message).toMatch("`limit(1, { per })`")
  })
})

const past = "the rows past the watermark"
const inReach = "the rows that are within reach of the watermarks"

/** Each operator, and what `explain` says that it keeps. */
const OPERATORS = {
  joinAsOf: [asOf({ how: "left" }), `${past}, and the latest right row of each key, for ever`],
  "joinAsOf within": [asOf({ within: "4 minutes" }), `${past}, and the right rows that are within reach`],
  ...Object.fromEntries(
    ["inner", "left", "full", "semi", "anti"].map((how) => [`${how} joinWithin`, [within(how), inReach]])
  ),
  "over rows": [over({ rows: 3 }), `${past}, and the frame of each key, for ever`],
  "over a range": [over({ range: "7 minutes" }, { mid: Aggregate.median("v") }), `${past}, and the frame of each key`],
  "over all earlier rows": [
    over({}, { ...total, kinds: Aggregate.countDistinct("v"), before: Aggregate.lag("v", 2) }),
    `${past}, and the aggregates of each key, for ever`
  ],
  sessions: [sessions("at"), `the open sessions, and ${past}`],
  dedupe: [dedupe, "the ids that are within reach of the watermark"]
}

/** The events of some minutes, out of order. They repeat every hour. */
const stream = (from, length, side) =>
  range(length, (i) => from + i).map((i) =>
    hit(i - (i % 3), i % 60 < 30 ? (i * (side + 1)) % 4 : i % (5 + side * 7), i % 5)
  )

const feed = function* ({ left, right }, from, length) {
  yield* Table.append(left, stream(from, length, 0))
  yield* Table.append(right, stream(from, length, 1))
}

describe("state", () => {
  flow("`explain` says what each operator keeps", function* () {
    const hits = Query.from(yield* hitTable())
    const kept = (queryOf) => /\(keeps (.*)\)/.exec(Query.explain(queryOf(hits, hits)))[1]
    for (const [queryOf, words] of Object.values(OPERATORS)) expect(kept(queryOf)).toBe(words)
    const untimed = { time: { v: "v" } }
    for (const queryOf of [asOf(untimed), within("inner", untimed), over({ orderBy: "v" }), sessions("v")])
      expect(kept(queryOf)).toBe("every event")
  })

  for (const [name, [queryOf]] of Object.entries(OPERATORS)) {
    for (const [suffix, query] of [
      ["", queryOf],
      [" below `final`", final(queryOf)]
    ]) {
      flow(`that of ${name}${suffix} stays flat`, function* () {
        const tables = yield* opened(query, { lateness: "5 minutes" })
        const sizes = []
        for (const from of [0, 600, 1200]) {
          yield* feed(tables, from, 600)
          sizes.push((yield* described("result")).stateSize)
        }
        expect(sizes).toEqual([sizes[0], sizes[0], sizes[0]])
        expect(sizes[0]).toBeGreaterThan(0)
        expect(sizes[0]).toBeLessThan(100)
      })
    }
  }

  for (const name of ["joinAsOf within", "full joinWithin", "over a range", "sessions", "dedupe"]) {
    flow(`${name} keeps nothing of a key that has gone quiet`, function* () {
      const { left, right } = yield* opened(OPERATORS[name][0])
      const events = range(200, (i) => hit(i, i))
      for (const table of [left, right]) yield* Effect.zipRight(Table.append(table, events), advance(table, 210))
      expect((yield* described("result")).stateSize).toBe(0)
    })
  }
})

const texts = (rows) => rows.map((row) => JSON.stringify(row)).sort()

describe("a commit that fails while the operator emits changes nothing", () => {
  for (const [name, [open]] of Object.entries(OPERATORS)) {
    flow(name, function* () {
      let [rowsLeft, failures] = [Infinity, 0]
      const fragile = Query.where(() => --rowsLeft > 0 || JSON.parse("no"))
      for (const [i, queryOf] of [open, final(open)].entries()) {
        const options = { lateness: "5 minutes", name: undefined }
        const steady = yield* opened(queryOf, options, `steady ${i}`)
        const shaken = yield* opened((left, right) => fragile(queryOf(left, right)), options, `shaken ${i}`)
        for (const from of [0, 20, 40, 60]) {
          yield* feed(steady, from, 20)
          for (const [side, table] of [shaken.left, shaken.right].entries()) {
            // The commit gets further each time, until it gets through.
            for (let rows = 1; ; rows += 2) {
              rowsLeft = rows
              if (yield* Effect.isSuccess(Table.append(table, stream(from, 20, side)))) break
              failures++
            }
          }
          rowsLeft = Infinity
          expect(texts(yield* rowsOf(shaken.result))).toEqual(texts(yield* rowsOf(steady.result)))
          expect((yield* described(`shaken ${i}`)).stateSize).toBe((yield* described(`steady ${i}`)).stateSize)
        }
      }
      expect(failures).toBeGreaterThan(8)
    })
  }
})

describe("a row that an aggregate refuses is set aside once, and counts for nothing", () => {
  const cases = [
    ["over rows", over({ rows: 2 }), [1, 11]],
    ["over all earlier rows", over(), [1, 11]],
    ["sessions", sessions("at"), [1, 10]]
  ]
  for (const [name, queryOf, sums] of cases) {
    liveFlow(name, function* () {
      const place = newFile()
      for (const events of [[hit(0), hit(4, "a", "text")], [hit(8, "a", 10)]]) {
        yield* life(place, function* () {
          const hits = yield* hitTable({ durable: true, ...slack })
          const result = yield* Table.derive(queryOf(Query.from(hits)), { name: "result", onError: "skip" })
          yield* Table.append(hits, events)
          expect((yield* rowsOf(result.errors)).map(({ input }) => input.v)).toEqual(["text"])
          if (events.length === 1) expect((yield* rowsOf(result)).map(({ sum }) => sum)).toEqual(sums)
        })
      }
    })
  }
})

describe("a restart changes nothing", () => {
  const untimed = { time: { v: "v" }, before: 0, after: 0 }
  const queries = {
    ...Object.fromEntries(Object.entries(OPERATORS).map(([name, [queryOf]]) => [name, queryOf])),
    "joinAsOf by another column": asOf({ time: untimed.time }),
    "joinWithin by another column": within("full", untimed),
    "over by another column": over({ orderBy: "v", rows: 2 }),
    "sessions by another column": sessions("v")
  }
  for (const [name, queryOf] of Object.entries(queries)) {
    liveFlow(name, function* () {
      const place = newFile()
      const options = { lateness: "5 minutes", unbounded: name.endsWith("by another column") }
      const steady = yield* opened(queryOf, options)
      for (const from of [0, 20, 40]) {
        const before = texts(yield* rowsOf(steady.result))
        yield* feed(steady, from, 20)
        const after = texts(yield* rowsOf(steady.result))
        expect(after).not.toEqual(before)
        yield* life(place, function* () {
          const tables = yield* opened(queryOf, { ...options, durable: true })
          expect(texts(yield* rowsOf(tables.result))).toEqual(before)
          yield* feed(tables, from, 20)
          expect(texts(yield* rowsOf(tables.result))).toEqual(after)
        })
      }
    })
  }
})

flow("the time lasts through omit and rename before a select has told its columns", function* () {
  const events = yield* Table.events({ schema: Schema.Struct({ at: Schema.Number }), time: "at" })
  const closed = yield* Query.from(events).pipe(
    Query.select(({ at }) => ({ at, spare: 0 })),
    Query.omit("spare"),
    Query.rename({ at: "time" }),
    Query.window("time", { size: 10 }),
    Query.groupBy("windowStart", { n: Aggregate.count() }),
    Query.final,
    Table.derive
  )
  yield* Table.append(events, [{ at: 1 }, { at: 2 }, { at: 10 }])
  expect(yield* rowsOf(closed)).toEqual([{ windowStart: 0, n: 2 }])
})
