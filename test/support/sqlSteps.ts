/**
 * The steps of random query graphs, each as a Query and as SQL for DuckDB. A new operator is one more entry.
 *
 * Every step takes and gives rows of a whole number `k`, a text `s`, a time `t` in milliseconds and a float `v`, any of
 * which may be empty. So any step can follow any. Floats are multiples of 1/64, whose sums are exact on both sides.
 *
 * An entry is a function of a number for its choices, and gives:
 *   query       from the Queries of its two inputs
 *   sql         from the names of its two inputs; it selects k, s, t and v, in that order
 *   order       the ORDER BY that the result must be in, if it is sorted
 *   multiplies  true if it can give the product of its inputs' sizes
 */
import { Schema } from "effect"
import { Aggregate, Query } from "tidetable"
import { literal } from "./duckdb.js"

export const COLUMNS = ["k", "s", "t", "v"]

const Maybe = Schema.NullOr(Schema.Number)
export const schema = Schema.Struct({ k: Maybe, s: Schema.NullOr(Schema.String), t: Maybe, v: Maybe })

export const linesOf = (rows, sorted) => {
  const lines = rows.map((row) => COLUMNS.map((column) => literal(row[column])).join())
  return sorted ? lines : lines.sort()
}

export const oneOf = (n, ...choices) => choices[n % choices.length]
export const unlessEmpty = (value, f) => (value === null ? null : f(value))

/** DuckDB's means and variances may be off in the last digit. The odd offset keeps them clear of a rounding border. */
export const rounded = Query.withColumns({
  v: ({ v }) => unlessEmpty(v, (v) => (Math.floor(v * 64 + 0.3713) / 64) % 32)
})
export const roundedSql = (v) => `(floor((${v})::DOUBLE * 64 + 0.3713) / 64) % 32`

/** Some aggregates read this column. */
export const withTwice = Query.withColumns({ twice: ({ v }) => unlessEmpty(v, (v) => 2 * v) })

export const aggregates = {
  count: [Aggregate.count(), "count(*)"],
  "count of values": [Aggregate.count("s"), "count(s)"],
  countDistinct: [Aggregate.countDistinct("s"), "count(DISTINCT s)"],
  sum: [Aggregate.sum("v"), "sum(v)"],
  mean: [Aggregate.mean("v"), "avg(v)"],
  min: [Aggregate.min("v"), "min(v)"],
  max: [Aggregate.max("v"), "max(v)"],
  // Rows that tie have the same value here, since SQL knows nothing of identities.
  minBy: [Aggregate.minBy("twice", "v"), "arg_min(2 * v, v)"],
  maxBy: [Aggregate.maxBy("twice", "v"), "arg_max(2 * v, v)"],
  median: [Aggregate.median("v"), "median(v)"],
  quantile: [Aggregate.quantile("v", 0.9), "quantile_cont(v, 0.9)"],
  variance: [Aggregate.variance("v"), "var_samp(v)"],
  "population variance": [Aggregate.variance("v", { population: true }), "var_pop(v)"],
  stddev: [Aggregate.stddev("v"), "stddev_samp(v)"],
  "filtered count": [Aggregate.where(Aggregate.count(), ({ s }) => s === "a"), "count(*) FILTER (s = 'a')"],
  "filtered sum": [Aggregate.where(Aggregate.sum("v"), ({ k }) => k > 1), "sum(v) FILTER (k > 1)"]
}

const grouped =
  ([aggregate, sql]) =>
  (n) => {
    const by = oneOf(n, ["k"], ["k", "s"], [])
    const others = { k: Aggregate.max("k"), s: Aggregate.min("s"), t: Aggregate.max("t"), v: aggregate }
    for (const column of by) delete others[column]
    const [k, s] = [by.includes("k") ? "k" : "max(k)", by.includes("s") ? "s" : "min(s)"]
    return {
      query: (x) => x.pipe(withTwice, by.length === 0 ? Query.aggregate(others) : Query.groupBy(by, others), rounded),
      sql: (x) => `SELECT ${k}, ${s}, max(t), ${roundedSql(sql)} FROM ${x} GROUP BY ${by.join() || "()"}`
    }
  }

const joinColumns = (n) => {
  const on = oneOf(n, { k: "k" }, { t: "k" }, { s: "s" }, { k: "k", s: "s" })
  const conditions = Object.entries(on).map(([left, right]) => `l.${left} = r.${right}`)
  return { on, condition: conditions.join(" AND ") }
}

const pairing = (how) => (n) => {
  const { condition, on } = joinColumns(n)
  return {
    query: (x, y) =>
      Query.select(Query.join(x, y, { on, how, prefix: "r_" }), ({ k, r_k, r_s, r_v, t }) => ({
        k: k ?? r_k,
        s: r_s,
        t,
        v: r_v
      })),
    sql: (x, y) => `SELECT coalesce(l.k, r.k), r.s, l.t, r.v FROM ${x} l ${how} JOIN ${y} r ON ${condition}`,
    multiplies: true
  }
}

const filtering = (how) => (n) => {
  const { condition, on } = joinColumns(n)
  return {
    query: (x, y) => Query.join(x, y, { on, how }),
    sql: (x, y) => `SELECT l.* FROM ${x} l ${how} JOIN ${y} r ON ${condition}`
  }
}

/** By all columns, so that only equal rows tie. Empty cells are the lowest unless set. */
const sorting = (n) => {
  const columns = oneOf(n, ["v", "s", "t", "k"], ["s", "k", "v", "t"], ["t", "v", "k", "s"])
  const keys = columns.map((column, i) => [
    column,
    { direction: oneOf(n >> i, "asc", "desc"), empty: oneOf(n >> (i + 3), undefined, "first", "last") }
  ])
  const locale = oneOf(n >> 7, undefined, "de")
  const termOf = ([column, { direction, empty = direction === "asc" ? "first" : "last" }]) =>
    `${column} ${locale && column === "s" ? `COLLATE ${locale}` : ""} ${direction} NULLS ${empty}`
  return { sort: Query.orderBy(keys, { locale }), order: keys.map(termOf).join() }
}

/** A sort, another step through which the order must last, and a limit. */
const limiting = (between) => (n) => {
  const { order, sort } = sorting(n)
  const [count, offset, per] = [1 + (n % 4), oneOf(n >> 2, 0, 0, 1, 2), oneOf(n >> 4, undefined, undefined, "s")]
  const { query, sql } = between(n >> 1)
  const position = `row_number() OVER (${per ? `PARTITION BY ${per}` : ""} ORDER BY ${order})`
  return {
    query: (x, y) => Query.limit(query(sort(x), y), count, { offset, per }),
    sql: (x, y) => `FROM (${sql(x, y)}) QUALIFY ${position} BETWEEN ${offset + 1} AND ${offset + count}`,
    order
  }
}

const ranking = (n) => {
  const { order, sort } = sorting(n)
  const [count, offset, per] = [1 + (n % 4), oneOf(n >> 2, 0, 0, 1, 2), oneOf(n >> 4, undefined, "s")]
  return {
    query: (x) => Query.limit(sort(x), count, { offset, per, rank: "k" }),
    sql: (x) => `SELECT place, s, t, v
      FROM (SELECT *, row_number() OVER (${per ? `PARTITION BY ${per}` : ""} ORDER BY ${order}) AS place FROM ${x})
      WHERE place BETWEEN ${offset + 1} AND ${offset + count}`
  }
}

const unchanged = () => ({ query: (x) => x, sql: (x) => `FROM ${x}` })

const windowing = (size, every) => (n) => {
  const [origin, hop] = [n % 3, every ?? size]
  return {
    query: (x) =>
      Query.select(Query.window(x, "t", { size, every, origin }), ({ k, s, windowEnd, windowStart }) => ({
        k,
        s,
        t: windowStart,
        v: windowEnd
      })),
    sql: (x) => `SELECT k, s, start, start + ${size} FROM ${x}
      JOIN range(${origin - 50 * hop}, 100, ${hop}) starts(start) ON t >= start AND t < start + ${size}`
  }
}

export const sqlSteps = {
  where: (n) => ({
    query: (x) => Query.where(x, ({ s, v }) => s === null || (v !== null && v > n % 3)),
    sql: (x) => `FROM ${x} WHERE s IS NULL OR v > ${n % 3}`
  }),
  select: () => ({
    query: (x) => Query.select(x, ({ k, s, t, v }) => ({ k: t, s, t: k, v })),
    sql: (x) => `SELECT t, s, k, v FROM ${x}`
  }),
  withColumns: () => ({
    query: (x) => Query.withColumns(x, { s: ({ s }) => s?.slice(1), v: ({ t, v }) => v ?? t }),
    sql: (x) => `SELECT k, substr(s, 2), t, coalesce(v, t) FROM ${x}`
  }),
  flatMap: () => ({
    query: (x) => Query.flatMap(x, (row) => [0, 1].filter((t) => t < (row.k ?? 0) % 3).map((t) => ({ ...row, t }))),
    sql: (x) => `SELECT k, s, i, v FROM ${x} JOIN range(2) copies(i) ON i < k % 3`
  }),
  distinct: () => ({ query: (x) => Query.distinct(x), sql: (x) => `SELECT DISTINCT * FROM ${x}` }),
  "union, and distinct": () => ({
    query: (x, y) => Query.distinct(Query.union(x, y)),
    sql: (x, y) => `FROM ${x} UNION FROM ${y}`
  }),
  union: () => ({ query: (x, y) => Query.union(x, y), sql: (x, y) => `FROM ${x} UNION ALL FROM ${y}` }),
  "tumbling window": windowing(3),
  "hopping window": windowing(3, 2),
  "inner join": pairing("inner"),
  "left join": pairing("left"),
  "full join": pairing("full"),
  "semi join": filtering("semi"),
  "anti join": filtering("anti"),
  orderBy: (n) => ({ ...unchanged(), query: (x) => sorting(n).sort(x), order: sorting(n).order }),
  limit: limiting(unchanged),
  "limit's rank": ranking,
  "pick, omit and rename": () => ({
    query: (x) =>
      x.pipe(
        Query.withColumns({ copy: ({ t }) => t, spare: () => 1 }),
        Query.omit("t"),
        Query.rename({ k: "t", copy: "k" }),
        Query.pick(...COLUMNS)
      ),
    sql: (x) => `SELECT t, s, k, v FROM ${x}`
  }),
  "limit after a semi join": limiting(filtering("semi")),
  "limit after a left join": (n) => ({
    ...limiting((n) => ({
      query: (x, y) =>
        Query.select(Query.join(x, y, { on: joinColumns(n).on, how: "left", prefix: "r_" }), (row) =>
          Object.fromEntries(COLUMNS.map((column) => [column, row[column]]))
        ),
      sql: (x, y) => `SELECT l.* FROM ${x} l LEFT JOIN ${y} r ON ${joinColumns(n).condition}`
    }))(n),
    multiplies: true
  }),
  ...Object.fromEntries(Object.entries(aggregates).map(([name, aggregate]) => [name, grouped(aggregate)]))
}
