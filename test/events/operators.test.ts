import { BigDecimal, DateTime, Effect, Metric, Option, Schema } from "effect"
import { Aggregate, Dataflow, Query, Snapshot, Table } from "tidetable"
import { describe, expect, it } from "vitest"
import { flow, liveFlow, range, record, rowsIn, rowsOf } from "../support/harness.js"
import { countPer, countsOf, described, Hit, hit, hitTable, inWindows, MINUTE } from "../support/hits.js"
import { life, newFile, withWarnings } from "../support/stores.js"

const joined = { empty: "", add: (text, v) => text + v, merge: (a, b) => a + b, result: (text) => text }
const refusalOf = (query, options) => Effect.flip(Table.derive(query, options))
const changesIn = (commits) => commits.flatMap(({ rows }) => rows)

describe("forgetting", () => {
  flow("a subscriber and a query get every row of a large commit, and no delete", function* () {
    const hits = yield* hitTable({ keep: { rows: 2 } })
    const copy = yield* Table.derive(Query.where(Query.from(hits), Boolean), { keep: { rows: 2 } })
    const total = yield* Table.derive(Query.aggregate(Query.from(copy), { n: Aggregate.count() }))
    const heard = yield* record(copy)
    for (let i = 0; i < 2; i++)
      yield* Table.append(
        hits,
        range(20_000, (v) => hit(i, "a", v))
      )
    expect([yield* rowsOf(total), (yield* rowsOf(copy)).map(({ v }) => v)]).toEqual([[{ n: 40_000 }], [19_998, 19_999]])
    const changes = changesIn(yield* heard)
    expect([changes.length, new Set(changes.map(({ _tag }) => _tag))]).toEqual([40_000, new Set(["Insert"])])
  })

  flow("a result keeps 1,000 events, but every window, and never forgets an open one", function* () {
    const hits = yield* hitTable({ lateness: "3 minutes" })
    const windows = countPer(1)(Query.from(hits))
    const tables = yield* Effect.all([
      Table.derive(inWindows(1)(Query.from(hits))),
      Table.derive(windows),
      Table.derive(Query.final(windows)),
      Table.derive(windows, { keep: { rows: 1 } })
    ])
    yield* Table.append(
      hits,
      range(1200, (minute) => hit(minute))
    )
    expect((yield* Effect.forEach(tables, rowsOf)).map(({ length }) => length)).toEqual([1000, 1200, 1196, 4])
  })
})

describe("what would keep every event", () => {
  const matched = (hits, how) => Query.join(Query.from(hits), hits, { on: { k: "k" }, how, prefix: "r" })
  const cases = [
    ["orderBy", /Add a `limit`/, (hits) => Query.orderBy(Query.from(hits), "v")],
    ["limit", /finite count/, (hits) => Query.limit(Query.from(hits), Infinity)],
    ["join", /`windowStart`.*`enrich`/, (hits) => matched(hits, "left")],
    [
      "aggregate",
      /`remove`/,
      (hits) =>
        Query.from(hits).pipe(
          Query.union(Snapshot.fromRows([hit(0)])),
          Query.aggregate({ all: Aggregate.custom("k", joined) })
        )
    ]
  ]
  for (const [operator, remedy, queryOf] of cases) {
    flow(`${operator} is refused with its remedy, unless it is unbounded`, function* () {
      const hits = yield* hitTable()
      const error = yield* refusalOf(queryOf(hits))
      expect(error).toMatchObject({ _tag: "QueryError", operator })
      expect(error.message).toMatch(remedy)
      expect(error.message).toMatch("`unbounded: true`")
      const table = yield* Table.derive(queryOf(hits), { unbounded: true })
      yield* Table.append(hits, [hit(1)])
      expect(yield* rowsOf(table)).toHaveLength(1)
    })
  }

  flow("`final` is refused for rows that never are, and so is `refresh`", function* () {
    const hits = yield* hitTable()
    const events = Query.from(hits)
    const never = [
      Query.groupBy(events, "k", {}),
      Query.limit(events, 3),
      events.pipe(inWindows(5, "v"), Query.groupBy("windowStart", {})),
      countPer(5)(Query.withColumns(events, { at: ({ at }) => at + 1 })),
      countPer(5)(Query.from(yield* Table.events({ schema: Hit }))),
      Query.from(yield* Table.make({ schema: Hit })),
      matched(hits, "left")
    ]
    for (const query of never)
      expect((yield* refusalOf(Query.final(query), { unbounded: true })).message).toMatch("can never be final")
    const pairs = yield* Table.derive(Query.final(matched(hits, "inner")), { unbounded: true })
    yield* Table.append(hits, [hit(1), hit(2)])
    expect(yield* rowsOf(pairs)).toHaveLength(4)
    expect((yield* refusalOf(events, { refresh: "1 second" })).message).toMatch("`refresh` would have to keep every")
  })

  flow("`explain` says what each operator keeps", function* () {
    const hits = yield* hitTable()
    const query = Query.from(hits).pipe(
      inWindows(5),
      Query.groupBy(["windowStart", "k"], { v: Aggregate.median("v") }),
      Query.limit(2, { per: "windowStart" }),
      Query.final,
      Query.groupBy("k", { n: Aggregate.count() })
    )
    const kept = (query) => Array.from(Query.explain(query).matchAll(/\(keeps (.*)\)/g), ([, words]) => words)
    expect(kept(query)).toEqual([
      "a fixed size for each group, for ever",
      "nothing",
      "the first 2 rows of each open window",
      "a fixed size for each group of each open window, and the values of median",
      "nothing"
    ])
    expect(kept(matched(hits, "left"))).toEqual(["every event"])
    expect(kept(Query.orderBy(Query.from(hits), "v"))).toEqual(["every event, in order"])
    expect(kept(Query.limit(Query.from(hits), Infinity))).toEqual(["every event"])
  })
})

describe("state follows keys, distinct values and open windows", () => {
  const all = {
    sum: Aggregate.sum("v"),
    max: Aggregate.max("v"),
    by: Aggregate.minBy("v", "at"),
    spread: Aggregate.variance("v"),
    median: Aggregate.median("v"),
    kinds: Aggregate.countDistinct("v"),
    own: Aggregate.custom("v", { ...joined, empty: 0 })
  }
  const queries = {
    totals: Query.groupBy("k", all),
    distinct: (query) =>
      query.pipe(
        Query.select(({ k, v }) => ({ k, v })),
        Query.distinct
      ),
    "the top of each key": (query) => query.pipe(Query.orderBy("at", "desc"), Query.limit(3, { per: "k" })),
    "hopping windows": (query) =>
      query.pipe(
        Query.window("at", { size: 10 * MINUTE, every: 2 * MINUTE }),
        Query.groupBy(["windowStart", "k"], all)
      ),
    "the top of each window": (query) => query.pipe(inWindows(10), Query.limit(2, { per: "windowEnd" })),
    "a join in windows": (query) =>
      Query.join(inWindows(10)(query), countPer(10)(query), { on: { windowStart: "windowStart" } })
  }
  for (const [name, queryOf] of Object.entries(queries)) {
    flow(name, function* () {
      const hits = yield* hitTable()
      yield* Table.derive(queryOf(Query.from(hits)), { name: "result" })
      const sizes = []
      for (const start of [0, 600, 1200]) {
        yield* Table.append(
          hits,
          range(600, (i) => hit(start + i, i % 3, i % 5))
        )
        sizes.push((yield* described("result")).stateSize)
      }
      expect(sizes).toEqual([sizes[0], sizes[0], sizes[0]])
      expect(sizes[0]).toBeGreaterThan(0)
      expect(sizes[0]).toBeLessThan(150)
    })
  }

  liveFlow("keys that no float can tell apart stay apart, and whole, after a restart", function* () {
    const place = newFile()
    const keys = [2n ** 60n + 1n, 2n ** 60n + 2n, BigDecimal.unsafeFromString("0.1000000000000000000001")]
    for (const n of [1, 2]) {
      yield* life(place, function* () {
        const hits = yield* hitTable({ durable: true })
        const query = Query.groupBy(Query.from(hits), "k", { n: Aggregate.count(), m: Aggregate.countDistinct("v") })
        const totals = yield* Table.derive(query, { name: "totals" })
        yield* Table.append(
          hits,
          keys.map((k) => hit(n, k, n))
        )
        expect((yield* rowsOf(totals)).map((row) => [String(row.k), row.n, row.m])).toEqual(
          keys.map((k) => [String(k), n, n])
        )
      })
    }
  })
})

describe("final rows", () => {
  flow("7-minute windows roll up into hours, which wait for the last window that starts in them", function* () {
    const hits = yield* hitTable()
    const sevens = yield* Table.derive(countPer(7)(Query.from(hits)))
    const hours = yield* Query.from(sevens).pipe(
      inWindows(60, "windowStart"),
      Query.groupBy("windowStart", { n: Aggregate.sum("n") }),
      Query.final,
      Table.derive
    )
    yield* Table.append(
      hits,
      range(63, (minute) => hit(minute))
    )
    expect([yield* countsOf(hours), yield* Table.watermark(sevens)]).toEqual([[], Option.some(new Date(56 * MINUTE))])
    yield* Table.append(hits, [hit(63)])
    expect(yield* countsOf(hours)).toEqual([[0, 63]])
  })

  const tens = (query) => inWindows(10)(query)
  const closing = {
    groupBy: (a) => a.pipe(tens, Query.groupBy(["windowStart", "k"], {})),
    limit: (a) => a.pipe(tens, Query.orderBy("v"), Query.limit(2, { per: "windowStart" })),
    "a full join": (a, b) =>
      Query.join(tens(a), tens(b), { on: { windowStart: "windowStart", k: "k" }, how: "full", prefix: "r" })
  }
  for (const [name, queryOf] of Object.entries(closing)) {
    flow(`those of ${name} come in one order, however the commits are cut`, function* () {
      const rows = range(60, (i) => hit(i, (i * 7) % 11, (i * 5) % 13))
      const results = []
      for (const [size, isShared] of [
        [1, false],
        [60, false],
        [7, true],
        [60, true]
      ]) {
        const hits = yield* hitTable({ name: undefined })
        const [even, odd] = [0, 1].map((rest) => Query.where(Query.from(hits), ({ v }) => v % 2 === rest))
        const query = queryOf(even, odd)
        const table = yield* Table.derive(Query.final(isShared ? Query.from(yield* Table.derive(query)) : query))
        for (let i = 0; i < rows.length; i += size) yield* Table.append(hits, rows.slice(i, i + size))
        results.push(yield* rowsOf(table))
      }
      expect(results[0].length).toBeGreaterThan(9)
      for (const result of results) expect(result).toEqual(results[0])
    })
  }

  flow("a time column that is named like a window's bound is a time like any other", function* () {
    const schema = Schema.Struct({ windowStart: Schema.DateTimeUtcFromSelf })
    const readings = yield* Table.events({ schema, time: "windowStart" })
    const count = Query.groupBy("windowStart", { n: Aggregate.count() })
    const byTime = yield* Table.derive(count(Query.from(readings)))
    const hours = yield* Query.from(readings).pipe(inWindows(60, "windowStart"), count, Query.final, Table.derive)
    const reading = (minute) => ({ windowStart: DateTime.unsafeMake(minute * MINUTE) })
    yield* Table.append(readings, [5, 5, 61].map(reading))
    expect((yield* rowsOf(byTime)).map(({ n }) => n)).toEqual([2, 1])
    expect((yield* rowsOf(hours)).map(({ n, windowStart }) => [windowStart.epochMillis, n])).toEqual([[0, 2]])
  })

  it("over snapshots every row is final", () => {
    const query = Query.final(countPer(5)(Query.from(Snapshot.fromRows([hit(1), hit(2)]))))
    expect(rowsIn(Query.run(query))).toEqual([{ windowStart: 0, n: 2 }])
  })
})

describe("a query that starts late", () => {
  const started = Effect.tap(hitTable({ keep: { rows: 3 } }), (hits) =>
    Table.append(hits, [hit(1), hit(11), hit(12), hit(13), hit(21)])
  )
  const goOn = (hits) => Effect.zipRight(Table.append(hits, [hit(31), hit(41)]), Table.advance(hits, "end"))

  flow("begins with the kept rows, warns of the others, and gives no partial window as final", function* () {
    const hits = yield* started
    const [table, warnings] = yield* withWarnings(Table.derive(Query.final(countPer(10)(Query.from(hits)))))
    expect(warnings).toEqual([expect.stringMatching(/"hits", and has missed 2 /)])
    yield* goOn(hits)
    expect(yield* countsOf(table)).toEqual([
      [20, 1],
      [30, 1],
      [40, 1]
    ])
  })

  flow("nor does a roll-up, a limit or a join that reads it, also through derived tables", function* () {
    const hits = yield* started
    const derived = (query) => Effect.map(withWarnings(Table.derive(query)), ([table]) => table)
    const windows = Query.from(yield* derived(inWindows(10)(Query.from(hits))))
    const counts = Query.from(yield* derived(Query.groupBy(windows, "windowStart", { n: Aggregate.count() })))
    const closed = Query.from(yield* derived(Query.final(counts)))
    const rolled = (query) => query.pipe(inWindows(30, "windowStart"), Query.groupBy("windowStart", {}))
    const queries = [
      rolled(counts),
      rolled(closed),
      Query.limit(windows, 1, { per: "windowEnd" }),
      Query.join(windows, counts, { on: { windowStart: "windowStart" }, how: "semi" })
    ]
    const tables = yield* Effect.forEach(queries, (query) => derived(Query.final(query)))
    yield* goOn(hits)
    const starts = (yield* Effect.forEach(tables, countsOf)).map((rows) => rows.map(([start]) => start))
    expect(starts).toEqual([[30], [30], [20, 30, 40], [20, 30, 40]])
  })

  flow("nor one over a derived table that has forgotten rows, whatever became of their time", function* () {
    const hits = yield* hitTable()
    const fives = yield* Table.derive(countPer(5)(Query.from(hits)), { keep: { rows: 2 } })
    yield* Table.append(hits, [hit(1), hit(6), hit(11)])
    const tens = Query.from(fives).pipe(
      inWindows(10, "windowStart"),
      Query.groupBy("windowStart", { n: Aggregate.sum("n") })
    )
    const [table, warnings] = yield* withWarnings(Table.derive(Query.final(tens)))
    yield* Table.advance(hits, "end")
    expect([yield* countsOf(table), warnings.length]).toEqual([[[10, 1]], 1])
  })
})

describe("select and flatMap", () => {
  const changes = { changed: (row) => ({ ...row, at: row.at + 1 }), missing: ({ k }) => ({ k }) }
  for (const [name, f] of Object.entries(changes)) {
    flow(`a ${name} time is an error only where a later operator relies on it`, function* () {
      for (const step of [Query.select(f), Query.flatMap((row) => [f(row)])]) {
        const hits = yield* hitTable({ name: undefined })
        const plain = yield* Table.derive(step(Query.from(hits)))
        yield* Table.append(hits, [hit(1)])
        expect([yield* rowsOf(plain), yield* Table.watermark(plain)]).toEqual([[f(hit(1))], Option.none()])
        expect(yield* refusalOf(countPer(5)(Query.from(plain)))).toMatchObject({ _tag: "QueryError", column: "at" })

        const others = yield* hitTable({ name: undefined })
        yield* Table.derive(countPer(5)(step(Query.from(others))))
        const error = yield* Effect.flip(Table.append(others, [hit(1)]))
        expect([error._tag, yield* rowsOf(others)]).toEqual(["QueryError", []])
        expect(error.message).toMatch(/column "at".*Pass that column on unchanged/)
      }
    })
  }

  flow("groups that change or close in the commit in which the columns are learnt come once", function* () {
    const hits = yield* hitTable({ lateness: "5 minutes" })
    const rare = Query.from(hits).pipe(
      Query.where(({ k }) => k === "rare"),
      Query.select(({ k }) => ({ rare: { windowStart: -MINUTE, n: 0 } })[k])
    )
    const table = yield* Table.derive(Query.union(countPer(5)(Query.from(hits)), rare))
    yield* Table.append(hits, [hit(1), hit(6)])
    yield* Table.append(hits, [hit(7), hit(11, "rare")])
    expect((yield* countsOf(table)).sort()).toEqual([
      [-1, 0],
      [0, 1],
      [10, 1],
      [5, 2]
    ])
  })

  flow("the first row fixes the columns, and totals outlast a row that breaks them", function* () {
    const hits = yield* hitTable()
    const totals = yield* Query.from(hits).pipe(
      Query.select(({ k, v }) => (v === 1 ? { k, v } : v === 2 ? { k } : { k, extra: v })),
      Query.groupBy("k", { n: Aggregate.count(), sum: Aggregate.sum("v") }),
      Table.derive
    )
    yield* Table.append(hits, [hit(1), hit(1, "a", 2)])
    const error = yield* Effect.flip(Table.append(hits, [hit(2), hit(2, "a", 3)]))
    expect(error.message).toMatch(/first row fixes the columns.*"extra"/)
    expect(yield* rowsOf(totals)).toEqual([{ k: "a", n: 2, sum: 1 }])
  })

  liveFlow("a table that has had no row lends its columns to those that read it, in each life", function* () {
    const place = newFile()
    for (const rows of [[], [hit(1), hit(2), hit(6)], [hit(11)]]) {
      yield* life(place, function* () {
        const hits = yield* hitTable({ durable: true })
        const windows = inWindows(5)(Query.from(hits))
        const narrow = Query.select(windows, ({ k, windowStart }) => ({ windowStart, name: k }))
        const names = yield* Table.derive(narrow, { name: "names" })
        const none = yield* Table.derive(
          Query.select(
            Query.where(windows, () => false),
            ({ v, windowStart }) => ({ windowStart, other: v })
          ),
          { name: "none" }
        )
        const once = yield* Query.from(names).pipe(
          Query.distinct,
          Query.join(none, { on: { windowStart: "windowStart" }, how: "left" }),
          Query.final,
          Table.derive({ name: "once" })
        )
        yield* Table.append(hits, rows)
        const starts = rows.length === 0 ? [] : rows.length === 3 ? [0] : [0, 5 * MINUTE]
        expect(yield* rowsOf(once)).toEqual(starts.map((windowStart) => ({ windowStart, name: "a", other: null })))
      })
    }
  })
})

liveFlow("columns that an input has learnt meanwhile are no change to a durable query", function* () {
  const place = newFile()
  for (const n of [1, 2]) {
    yield* life(place, function* () {
      const hits = yield* hitTable({ durable: true })
      const parse = Query.select(({ v }) => JSON.parse(v).fields)
      const parsed = yield* Table.derive(parse(Query.from(hits)), { name: "parsed" })
      const kinds = yield* Table.derive(Query.distinct(Query.from(parsed)), { name: "kinds" })
      yield* Table.append(hits, [hit(n, "a", `{ "fields": { "n": ${n} } }`)])
      expect(yield* rowsOf(kinds)).toEqual(range(n, (i) => ({ n: i + 1 })))
    })
  }
})

describe("a function that throws", () => {
  const total = (hits) => Query.groupBy(Query.from(hits), "k", { sum: Aggregate.sum("v") })

  flow("fails the append, and names the option that would let it go on", function* () {
    const hits = yield* hitTable()
    yield* Table.derive(total(hits))
    expect((yield* Effect.flip(Table.append(hits, [hit(1, "a", "x")]))).message).toMatch('onError: "skip"')
  })

  flow("puts its row in `errors`, an event table, which a failed commit leaves alone", function* () {
    const hits = yield* hitTable()
    const table = yield* Table.derive(total(hits), { onError: "skip" })
    const faults = yield* Table.derive(Query.groupBy(Query.from(table.errors), "operator", { n: Aggregate.count() }))
    const bad = range(1500, () => hit(1, "b", "x"))
    yield* Table.append(hits, [hit(1), ...bad])
    const failing = Effect.all([Table.append(hits, bad), rowsOf(faults), Effect.fail("no")])
    yield* Effect.flip(Dataflow.transact(failing))
    expect([yield* rowsOf(table), yield* rowsOf(faults)]).toEqual([
      [{ k: "a", sum: 1 }],
      [{ operator: "groupBy", n: 1500 }]
    ])
    const errors = yield* rowsOf(table.errors)
    expect([errors.length, errors.at(-1)]).toEqual([1000, expect.objectContaining({ row: 1500, input: bad[0] })])
  })

  flow("is noted once, also in a commit in which `select` learns its columns", function* () {
    const hits = yield* hitTable()
    const table = yield* Query.from(hits).pipe(
      Query.where(({ v }) => v.toFixed() === "1"),
      Query.select(({ k }) => ({ k })),
      Table.derive({ onError: "skip" })
    )
    const heard = yield* record(table.errors)
    yield* Dataflow.transact(
      Effect.all([
        Table.append(hits, [hit(0, "a", null)]),
        rowsOf(table),
        Table.append(hits, [hit(1, "a", null), hit(2)])
      ])
    )
    expect(changesIn(yield* heard).map(({ newRow }) => newRow.row)).toEqual([0, 1])
  })
})

describe("enrich", () => {
  const Name = Schema.Struct({ id: Schema.String, name: Schema.String })
  const namesIn = (table) => Effect.map(rowsOf(table), (rows) => rows.map(({ name }) => name))

  flow("reads the table as it stood at the append, in a transaction too, and counts misses", function* () {
    const [hits, names] = [yield* hitTable(), yield* Table.make({ schema: Name, key: "id" })]
    const direct = yield* Table.derive(Query.enrich(Query.from(hits), names, { on: { k: "id" } }), { name: "named" })
    const [copy, view] = yield* Effect.forEach([hits, names], (table) => Table.derive(Query.from(table)))
    const chained = yield* Table.derive(Query.enrich(Query.from(copy), view, { on: { k: "id" }, how: "left" }))
    const name = (name) => Table.upsert(names, [{ id: "a", name }])
    const append = Table.append(hits, [hit(1)])
    yield* Effect.all([append, name("one"), append])
    yield* Dataflow.transact(Effect.all([append, name("two"), append, name("three")]))
    yield* Effect.flip(Dataflow.transact(Effect.all([Table.append(hits, [hit(1, "b")]), Effect.fail("no")])))
    yield* Table.remove(names, ["a"])
    expect([yield* namesIn(direct), yield* namesIn(chained)]).toEqual([
      ["one", "one", "two"],
      [null, "one", "one", "two"]
    ])
    const metrics = (yield* Metric.snapshot).filter(({ metricKey }) => metricKey.name === "tidetable_enrich_misses")
    const own = metrics.find(({ metricKey }) => metricKey.tags.some(({ value }) => value === "named"))
    expect(own.metricState.count).toBe(1)
  })

  flow("with `time`, takes the latest row at or before the event", function* () {
    const hits = yield* hitTable({ lateness: "1 hour" })
    const rates = yield* Table.make({
      schema: Schema.Struct({ ...Name.fields, from: Schema.Date }),
      key: ["id", "from"]
    })
    const rate = (minute, name) => ({ id: "a", from: new Date(minute * MINUTE), name })
    yield* Table.upsert(rates, [rate(20, "new"), rate(10, "old")])
    const options = { on: { k: "id" }, time: { at: "from" }, how: "left" }
    const table = yield* Table.derive(Query.enrich(Query.from(hits), rates, options))
    yield* Table.append(hits, [hit(9), hit(10), hit(20), hit(19), hit(30, "b")])
    const failing = [Table.upsert(rates, [rate(15, "never")]), Table.append(hits, [hit(16)]), Effect.fail("no")]
    yield* Effect.flip(Dataflow.transact(Effect.all(failing)))
    yield* Table.upsert(rates, [rate(10, "mended")])
    yield* Table.append(hits, [hit(16)])
    expect(yield* namesIn(table)).toEqual([null, "old", "new", "old", null, "mended"])
  })

  flow("refuses what it cannot look up, and says what to do", function* () {
    const [hits, names] = [yield* hitTable(), yield* Table.make({ schema: Name, key: "id" })]
    const message = (table, options) =>
      Effect.map(refusalOf(Query.enrich(Query.from(hits), table, options)), (error) => error.message)
    expect(yield* message(names, { on: { k: "name" } })).toMatch(/must name the table's key. That is "id".*`time`/)
    expect(yield* message(hits, { on: { k: "k" } })).toMatch("this one holds events")
    expect(yield* message(names, { on: { k: "id" }, how: "full" })).toMatch("one of inner, left, semi, anti")
  })
})

flow(
  "among so many groups that rows are fetched ahead, totals are exact, also after a commit that fails",
  function* () {
    const hits = yield* hitTable()
    const aggregates = { n: Aggregate.count(), sum: Aggregate.sum("v"), most: Aggregate.max("v") }
    const totals = yield* Table.derive(Query.groupBy(Query.from(hits), "k", aggregates))
    const again = yield* Table.derive(Query.where(Query.from(totals), ({ n }) => n !== 2))
    const scattered = range(1001, (i) => hit(0, (i * 7919) % 10_300, i / 4))
    const accepted = [range(10_000, (k) => hit(0, k, k)), scattered, scattered.slice(0, 70)]
    for (const rows of accepted) {
      yield* Table.append(hits, rows)
      const error = yield* Effect.flip(Table.append(hits, [...scattered.slice(0, 100), hit(0, 1, "no number")]))
      expect(error._tag).toBe("QueryError")
    }
    const expected = new Map()
    for (const { k, v } of accepted.flat()) {
      const { most, n, sum } = expected.get(k) ?? { n: 0, sum: 0, most: 0 }
      expected.set(k, { k, n: n + 1, sum: sum + v, most: Math.max(most, v) })
    }
    const byKey = (rows) => rows.toSorted((a, b) => a.k - b.k)
    expect(byKey(yield* rowsOf(totals))).toEqual(byKey([...expected.values()]))
    expect(byKey(yield* rowsOf(again))).toEqual(byKey([...expected.values()].filter(({ n }) => n !== 2)))
  }
)
