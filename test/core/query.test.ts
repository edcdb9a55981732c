import { BigDecimal, FastCheck as fc } from "effect"
import { Aggregate, Query, Snapshot } from "tidetable"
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
