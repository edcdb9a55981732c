import { BigDecimal, FastCheck as fc } from "effect"
import { Aggregate, Query, Snapshot, Value } from "tidetable"
import { describe, expect, it } from "vitest"
import { exactSum } from "../support/exact.js"
import { property, rowsIn, thrown } from "../support/harness.js"

const decimal = BigDecimal.unsafeFromString
const result = (rows, ...steps) => rowsIn(Query.run(Query.from(Snapshot.fromRows(rows)).pipe(...steps)))
const summary = (values) =>
  result(
    values.map((x) => ({ x })),
    Query.aggregate({
      sum: Aggregate.sum("x"),
      mean: Aggregate.mean("x"),
      n: Aggregate.count("x"),
      rows: Aggregate.count()
    })
  )[0]

describe("operators", () => {
  it("filters, extends and reshapes", () => {
    const steps = [
      Query.where((r) => r.a > 1),
      Query.withColumns({ a: (r) => r.a * 10, b: (r) => r.a }),
      Query.select((r) => ({ sum: r.a + r.b, none: undefined }))
    ]
    expect(result([{ a: 1 }, { a: 2 }], ...steps)).toEqual([{ sum: 22, none: null }])
  })

  it("joins nothing on an empty key, and has a shared join column once", () => {
    const right = Snapshot.fromRows([
      { k: null, r: "x" },
      { k: 1n, r: "y" }
    ])
    expect(result([{ k: null }, { k: 1 }], Query.join(right, { on: { k: "k" } }))).toEqual([{ k: 1, r: "y" }])
  })

  it("needs a prefix for a name clash", () => {
    const right = Snapshot.fromRows([{ k: 1, v: "right" }])
    const left = [{ k: 1, v: "left" }]
    expect(thrown(() => result(left, Query.join(right, { on: { k: "k" } })))).toMatchObject({
      _tag: "QueryError",
      column: "v"
    })
    expect(result(left, Query.join(right, { on: { k: "k" }, prefix: "r_" }))).toEqual([
      { k: 1, v: "left", r_k: 1, r_v: "right" }
    ])
  })

  it("keeps groups apart by value, not by text", () => {
    const n = { n: Aggregate.count() }
    expect(
      result(
        [
          { a: "a,b", b: "c" },
          { a: "a", b: "b,c" }
        ],
        Query.groupBy(["a", "b"], n)
      )
    ).toHaveLength(2)
    expect(
      result(
        [1, "1", null, null, NaN, NaN].map((a) => ({ a })),
        Query.groupBy("a", n)
      ).map((g) => g.n)
    ).toEqual([1, 1, 2, 2])
    expect(
      result([{ a: BigDecimal.make(10n, 1) }, { a: BigDecimal.make(100n, 2) }], Query.groupBy("a", n))
    ).toHaveLength(1)
  })

  it("names the row on which a function threw", () => {
    const error = thrown(() =>
      result(
        [{ a: "x" }, { a: null }],
        Query.where((r) => r.a.length > 0)
      )
    )
    expect(error).toMatchObject({
      _tag: "QueryError",
      operator: "where",
      row: 1,
      input: { a: null },
      cause: expect.any(TypeError)
    })
    expect(thrown(() => summary([1, "2"])).message).toContain('sum needs numbers, but column "x" holds "2"')
  })
})

describe("aggregates", () => {
  it("skip empty cells, and over none give 0 or empty", () => {
    expect(summary([4, null, 6])).toEqual({ sum: 10, mean: 5, n: 2, rows: 3 })
    expect(summary([])).toEqual({ sum: null, mean: null, n: 0, rows: 0 })
  })

  it("are exact over bigints and decimals", () => {
    expect(summary([2n ** 70n, 1n]).sum).toBe(2n ** 70n + 1n)
    const { mean, sum } = summary([decimal("0.10"), decimal("0.2"), decimal("0.70")])
    expect([sum.value, sum.scale]).toEqual([100n, 2])
    expect([mean.value, mean.scale]).toEqual([BigInt("3".repeat(34)), 34])
  })

  const double = fc.oneof(
    fc.double(),
    fc.double({ min: -10, max: 10, noNaN: true }),
    fc.integer({ min: -60, max: 60 }).map((e) => 2 ** e),
    fc.constantFrom(0.1, 1e17, -1e17, 1.7e308, -1.7e308, 5e-324)
  )
  property(
    "round the true sum and mean of floats once",
    fc.array(double, { minLength: 1 }),
    (values) => {
      const { mean, sum } = summary(values)
      expect([sum + 0, mean + 0]).toEqual([exactSum(values), exactSum(values, values.length)])
    },
    1000
  )
})

describe("more operators", () => {
  const rows = (...values) => values.map((x) => ({ x }))

  it("sorts by several columns, breaks ties by key, and keeps the order of a column that it then drops", () => {
    const source = Snapshot.fromRows(
      [
        { id: 3, a: 1, b: "x" },
        { id: 2, a: 1, b: "x" },
        { id: 1, a: 1, b: "y" },
        { id: 4, a: null, b: "z" }
      ],
      { key: "id" }
    )
    const ids = (...steps) =>
      rowsIn(
        Query.run(
          Query.from(source).pipe(
            ...steps,
            Query.select(({ id }) => ({ id }))
          )
        )
      ).map(({ id }) => id)
    expect(ids(Query.orderBy([["a", "desc"], "b"]))).toEqual([2, 3, 1, 4])
    expect(ids(Query.orderBy("b", "desc"), Query.limit(2, { offset: 1 }))).toEqual([1, 2])
    expect(ids(Query.orderBy("id", "desc"), Query.limit(1, { per: "b" }))).toEqual([4, 3, 1])
    expect(rowsIn(Query.run(Query.limit(Query.from(Snapshot.sort(source, "b")), 1)))[0].id).toBe(3)
  })

  it("keeps an empty key unmatched in a left join, and takes a shared column from either side in a full one", () => {
    const right = Snapshot.fromRows([
      { x: null, r: "none" },
      { x: 1, r: "one" },
      { x: 2, r: "two" }
    ])
    const joined = (how) =>
      result(rows(null, 1), Query.join(right, { on: { x: "x" }, how }))
        .map((row) => Object.values(row).join())
        .sort()
    expect(["left", "full", "semi", "anti"].map(joined)).toEqual([
      [",", "1,one"],
      [",", ",none", "1,one", "2,two"],
      ["1"],
      [""]
    ])
  })

  it("gives an outer join the empty cells of a select that has had no rows", () => {
    const right = Query.select(Query.from(Snapshot.fromRows([])), (row) => ({
      y: row.a.b,
      loud: row.name.toUpperCase()
    }))
    expect(result(rows(1), Query.join(right, { on: { x: "y" }, how: "left" }))).toEqual([{ x: 1, y: null, loud: null }])
  })

  it("puts dates in tumbling and hopping windows", () => {
    const at = (time) => new Date(`2024-01-01T${time}Z`)
    const counts = (options) =>
      result(
        rows(at("10:00"), at("10:59"), at("11:00"), null),
        Query.window("x", options),
        Query.groupBy(["windowStart", "windowEnd"], { n: Aggregate.count() }),
        Query.orderBy("windowStart")
      ).map(Object.values)
    expect(counts({ size: "1 hour" })).toEqual([
      [at("10:00"), at("11:00"), 2],
      [at("11:00"), at("12:00"), 1]
    ])
    expect(counts({ size: "1 hour", origin: at("00:30") }).map(([start, , n]) => [start, n])).toEqual([
      [at("09:30"), 1],
      [at("10:30"), 2]
    ])
    expect(counts({ size: "1 hour", every: "30 minutes" }).map(([, , n]) => n)).toEqual([1, 2, 2, 1])
  })

  it("refuses in words what cannot work", () => {
    const refusals = [
      [Query.limit(-1), "whole numbers"],
      [Query.window("x", { size: 0 }), "above zero"],
      [Query.window("x", { size: "1 day", every: 1 }), "more than 10000 windows"],
      [Query.window("x", { size: 1 }), "A time is a date"],
      [Query.select(() => 1), "must be an object"],
      [Query.flatMap(() => 1), "Return an array"],
      [
        Query.flatMap(function* () {
          for (;;) yield {}
        }),
        "at most 1000000"
      ],
      [Query.select(() => ({ [Math.random()]: 1 })), "must be pure"],
      [Query.join(Snapshot.empty, { on: { x: "x" }, how: "cross" }), "is one of"]
    ]
    for (const [step, message] of refusals)
      expect(thrown(() => result(rows("text"), step))).toMatchObject({
        _tag: "QueryError",
        message: expect.stringContaining(message)
      })
  })

  it("explains its plan", () => {
    const kept = Query.where(Query.from(Snapshot.fromRows(rows(1))), () => true)
    const query = kept.pipe(
      Query.join(kept, { on: { x: "x" }, how: "semi" }),
      Query.groupBy("x", { n: Aggregate.count(), s: Aggregate.sum("x") }),
      Query.orderBy("n", "desc"),
      Query.limit(3)
    )
    expect(Query.explain(query).split("\n")).toEqual([
      "limit 3",
      '└─ orderBy "n" desc',
      '   └─ groupBy "x": n = count(), s = sum("x")',
      '      └─ semi join on "x" = "x"',
      "         ├─ where",
      "         │  └─ snapshot of 1 rows",
      "         └─ where (as above)"
    ])
  })
})

describe("more aggregates", () => {
  const of = (values, aggregate) =>
    result(
      values.map((x) => ({ x })),
      Query.aggregate({ value: aggregate })
    )[0].value
  const text = (values, aggregate) => Value.toText(of(values, aggregate))

  it("interpolate quantiles, exactly for exact numbers", () => {
    expect([
      of([4, 1, null, 2], Aggregate.median("x")),
      of([1, 2, 3, 4, 5], Aggregate.quantile("x", 0.9)),
      of([-1e308, 1e308], Aggregate.median("x"))
    ]).toEqual([2, 4.6, 0])
    expect([
      text([2n ** 70n, 1n], Aggregate.median("x")),
      text([decimal("0.1"), decimal("0.2")], Aggregate.quantile("x", 0.3))
    ]).toEqual(["590295810358705651712.5", "0.13"])
    expect(thrown(() => Aggregate.quantile("x", 90)).message).toContain("from 0 to 1")
  })

  it("give the variance of a sample or a population, far from zero and beyond a double's range too", () => {
    const near = [4, 7, 13, 16].map((x) => 1e15 + x)
    expect([
      of(near, Aggregate.variance("x")),
      of(near, Aggregate.variance("x", { population: true })),
      of([1], Aggregate.variance("x")),
      of([1, NaN], Aggregate.stddev("x"))
    ]).toEqual([30, 22.5, null, NaN])
    expect([
      of([-1e300, 1e300], Aggregate.stddev("x", { population: true })),
      of([decimal("0.1"), decimal("0.30"), 2n], Aggregate.variance("x"))
    ]).toEqual([1e300, 1.09])
  })

  it("name a group the same whichever of its equal values came first", () => {
    const name = (values) =>
      result(
        values.map((x) => ({ x })),
        Query.groupBy("x", {})
      )
        .map(({ x }) => `${typeof x} ${Value.toText(x)}`)
        .join()
    const spelt = [BigDecimal.make(150n, 2), BigDecimal.make(15n, 1)]
    expect([name(spelt), name(spelt.toReversed()), name([spelt[0]]), name([1n, 1]), name([1, 1n])]).toEqual([
      "object 1.5",
      "object 1.5",
      "object 1.50",
      "number 1",
      "number 1"
    ])
  })
})
