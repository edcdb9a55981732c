/**
 * The operators over time, as steps like those of sqlSteps.ts. They go by column `t`, and where times are equal by identity, which
 * SQL knows nothing of. So they are made for a way of telling it: `query` gives rows known identities, and `sql` numbers them as `id`.
 * A step with `staysOpen` has rows that never become final.
 */
import { Aggregate, Query } from "tidetable"
import { aggregates, COLUMNS, oneOf, rounded, roundedSql, withTwice } from "./sqlSteps.js"

/** A distinct row's identity is its cells. */
export const TIES_BY_CELLS = {
  query: (x) => Query.distinct(Query.pick(x, ...COLUMNS)),
  sql: (x) => `(SELECT *, row_number() OVER (ORDER BY ${COLUMNS.map((column) => `${column} NULLS FIRST`)}) AS id
    FROM (SELECT DISTINCT * FROM ${x}))`
}

/** For a table that is only appended to. */
export const TIES_BY_ARRIVAL = { query: (x) => x, sql: (x) => `(SELECT *, rowid AS id FROM ${x})` }

/** Time and identity in one number. */
const moment = (of = "") => `(${of}t::BIGINT * 1000000 + ${of}id)`

const allAggregates = {
  ...aggregates,
  first: [Aggregate.first("v", "t"), `arg_min(v, ${moment()})`],
  last: [Aggregate.last("v", "t"), `arg_max(v, ${moment()})`]
}

const keysOf = (n) => {
  const on = oneOf(n, { k: "k" }, {}, { k: "k", s: "s" })
  const conditions = Object.keys(on).map((column) => `l.${column} = r.${column} AND`)
  return { options: { on, time: { t: "t" }, prefix: "r_" }, sameKey: conditions.join(" ") }
}
const paired = Query.select(({ k, r_s, r_v, t }) => ({ k, s: r_s, t, v: r_v }))

const asOf = (ties, how, within) => (n) => {
  const { options, sameKey } = keysOf(n)
  const right = (y) => `(FROM ${ties.sql(y)} WHERE t IS NOT NULL
    QUALIFY id = max(id) OVER (PARTITION BY ${[...Object.keys(options.on), "t"]}))`
  const isNear = `l.t - r.t <= ${within ?? 1000}`
  return {
    query: (x, y) => paired(Query.joinAsOf(x, ties.query(y), { ...options, how, within })),
    sql: (x, y) => `SELECT l.k, if(${isNear}, r.s, NULL), l.t, if(${isNear}, r.v, NULL)
      FROM ${x} l ASOF ${how} JOIN ${right(y)} r ON ${sameKey} l.t >= r.t ${how === "inner" ? `WHERE ${isNear}` : ""}`
  }
}

const within = (how) => (n) => {
  const { options, sameKey } = keysOf(n)
  const [before, after] = [oneOf(n >> 2, 0, 1, 2), oneOf(n >> 4, 1, 0, 3)]
  const join = (x, y) => Query.joinWithin(x, y, { ...options, how, before, after })
  const from = (x, y) => `FROM ${x} l ${how} JOIN ${y} r ON ${sameKey} r.t BETWEEN l.t - ${before} AND l.t + ${after}`
  if (how === "semi" || how === "anti") return { query: join, sql: (x, y) => `SELECT l.* ${from(x, y)}` }
  return {
    query: (x, y) => paired(join(x, y)),
    sql: (x, y) => `SELECT l.k, r.s, coalesce(l.t, r.t), r.v ${from(x, y)}`,
    multiplies: true
  }
}

const perOf = (n) => oneOf(n, ["k"], [], ["s"], [])
const inOrder = (per) => `${per.length > 0 ? `PARTITION BY ${per}` : ""} ORDER BY t NULLS FIRST, id`

const over =
  (ties, [aggregate, sql]) =>
  (n) => {
    const [frame, per] = [oneOf(n, {}, { rows: 1 + (n % 4) }, { range: 1 + (n % 5) }), perOf(n >> 3)]
    const byRows = (x) => `SELECT k, s, t,
    ${roundedSql(`${sql} OVER (${inOrder(per)} ROWS ${frame.rows ? frame.rows - 1 : "UNBOUNDED"} PRECEDING)`)} FROM ${x}`
    // SQL's RANGE would take in the later rows of the same time too.
    const byRange = (x) => `SELECT own_k, own_s, own_t, ${roundedSql(sql)}
    FROM ${x} own(own_k, own_s, own_t, own_v, own_id) JOIN ${x}
    ON ${per.map((column) => `${column} IS NOT DISTINCT FROM own_${column} AND`).join(" ")}
      (id = own_id OR (own_t - t < ${frame.range} AND ${moment()} < ${moment("own_")}))
    GROUP BY own_id, own_k, own_s, own_t`
    return {
      query: (x) =>
        ties
          .query(x)
          .pipe(withTwice, Query.over({ orderBy: "t", per, ...frame }, { v: aggregate }), Query.omit("twice"), rounded),
      sql: (x) => (frame.range ? byRange : byRows)(ties.sql(x))
    }
  }

const lag = (ties) => (n) => {
  const [rows, per] = [1 + (n % 3), perOf(n >> 2)]
  return {
    query: (x) =>
      Query.over(ties.query(x), { orderBy: "t", per }, { s: Aggregate.lag("s"), v: Aggregate.lag("v", rows) }),
    sql: (x) => `SELECT k, lag(s) OVER w, t, lag(v, ${rows}) OVER w FROM ${ties.sql(x)} WINDOW w AS (${inOrder(per)})`
  }
}

const sessions = (ties, per) => (n) => {
  const [[aggregate, sql], gap] = [oneOf(n, ...Object.values(allAggregates)), oneOf(n >> 5, 2, 1, 3)]
  const starts = (x) => `SELECT *, coalesce(t - lag(t) OVER (${inOrder(per)}) >= ${gap}, true)::INT AS starts
    FROM ${ties.sql(x)} WHERE t IS NOT NULL`
  return {
    query: (x) =>
      ties.query(x).pipe(
        withTwice,
        Query.sessions("t", { gap, per }, { v: aggregate }),
        Query.select(({ k = null, v, windowEnd, windowStart }) => ({ k, s: String(windowEnd), t: windowStart, v })),
        rounded
      ),
    sql: (x) => `SELECT ${per[0] ?? "NULL"}, (max(t) + ${gap})::VARCHAR, min(t), ${roundedSql(sql)}
      FROM (SELECT *, sum(starts) OVER (${inOrder(per)}) AS session FROM (${starts(x)})) GROUP BY ${[...per, "session"]}`
  }
}

const firstAndLast = (ties) => () => ({
  query: (x) =>
    Query.groupBy(ties.query(x), "k", {
      s: Aggregate.first("s", "t"),
      t: Aggregate.last("t", "v"),
      v: Aggregate.last("v", "t")
    }),
  sql: (x) => `SELECT k, arg_min(s, ${moment()}), arg_max(t, v * 64000000 + id), arg_max(v, ${moment()})
    FROM ${ties.sql(x)} GROUP BY k`,
  staysOpen: true
})

const HOUR = 3_600_000

/** A calendar, and the time that lies some steps from a change of its zone's clocks. `bounds` gives SQL for milliseconds. */
export const calendarOf = (n) => {
  const [calendar, hours] = oneOf(
    n,
    ["day", 7],
    ["week", 49],
    ["day", 1],
    ["month", 211],
    ["quarter", 601],
    ["year", 2003]
  )
  const [timeZone, change] = oneOf(
    n >> 3,
    ["Europe/Berlin", "2024-03-31T01:00Z"],
    ["America/New_York", "1967-10-29T06:00Z"],
    ["America/Sao_Paulo", "2018-11-04T03:00Z"],
    ["Australia/Lord_Howe", "2023-09-30T15:30Z"],
    ["Asia/Kathmandu", "1985-12-31T18:30Z"]
  )
  const [origin, step] = [Date.parse(change), hours * HOUR]
  const local = `date_trunc('${calendar}', timezone('${timeZone}', to_timestamp((${origin} + t::BIGINT * ${step}) / 1000)))`
  return {
    options: { calendar, timeZone },
    timeOf: (t) => origin + t * step,
    bounds: [local, `${local} + INTERVAL 1 ${calendar}`].map((bound) => `epoch_ms(timezone('${timeZone}', ${bound}))`)
  }
}

const calendar = (n) => {
  const { bounds, options, timeOf } = calendarOf(n)
  return {
    query: (x) =>
      x.pipe(
        Query.withColumns({ at: ({ t }) => (t === null ? null : timeOf(t)) }),
        Query.window("at", options),
        Query.select(({ k, t, v, windowEnd, windowStart }) => ({ k, s: `${windowStart} ${windowEnd}`, t, v }))
      ),
    sql: (x) => `SELECT k, concat_ws(' ', ${bounds}), t, v FROM ${x} WHERE t IS NOT NULL`
  }
}

export const sqlTimeSteps = (ties) => ({
  "inner joinAsOf": asOf(ties, "inner"),
  "left joinAsOf": asOf(ties, "left"),
  "inner joinAsOf within a span": asOf(ties, "inner", 1),
  "left joinAsOf within a span": asOf(ties, "left", 2),
  ...Object.fromEntries(["inner", "left", "full", "semi", "anti"].map((how) => [`${how} joinWithin`, within(how)])),
  ...Object.fromEntries(Object.entries(allAggregates).map(([name, of]) => [`${name} over a frame`, over(ties, of)])),
  lag: lag(ties),
  sessions: sessions(ties, []),
  "sessions for each key": sessions(ties, ["k"]),
  "first and last": firstAndLast(ties),
  "calendar windows": calendar
})
