/**
 * The steps of random queries over events. A step is given a node, a second one, and `pick`, which chooses from a list. It
 * gives nothing if it does not fit them, and otherwise:
 *
 * - `apply(query, other)`, which is used both over events and over snapshots of all accepted rows;
 * - `final`: "with input" (unless set), "never", "only" for `Query.final`, or a test of a row and the step's watermarks;
 * - `fromFinalRows`, if that test is for what the step makes of its inputs' final rows, and not of all;
 * - `marks(own, others, rows)`: the watermark of each column that has one, from those of its inputs (the first input's unless
 *   set). `rows()` gives the step's own rows;
 * - `binary` if it reads the second node, and whichever traits of the first node it changes.
 *
 * Every node has the columns `k` and `v`. Its traits are:
 *
 * - `time`, the column of event time;
 * - `perEvent` and `sorted`, as the design has them;
 * - `size` and `shortest`, the lengths of its longest and shortest windows, and for a calendar `startAt(time)`;
 * - `arrival`, if the order in which its rows become final is known: by "identity", or by a column and then by identity;
 * - `fanOut`: about how many rows it has for each event;
 * - `needs`: the options that `Table.derive` needs for the step;
 * - `grows`, if the step keeps state after all windows have closed;
 * - `hidesColumns`, if nothing but a real row can tell its columns.
 */
import { Aggregate, Query, Snapshot } from "tidetable"
import { TIME_PHRASES, TIME_STEPS } from "./eventTimeSteps.js"
import { AGGREGATES, BOUNDS, boundsOf, hashOf, heldBack, HOWS, MINUTE, only, timesOf } from "./eventTraits.js"

/** Those of an operator that is keyed by some columns. Its other times are held back to its earliest open window. */
const closingBy = (node, key, passed = Object.keys(node.marks)) => {
  const column = boundsOf(node).find((bound) => key.includes(bound))
  if (column === undefined) return { final: "never", grows: true }
  return {
    final: (row, marks) => row[column] < marks[column],
    marks: (marks) => heldBack(node, marks, passed, column),
    time: passed.includes(node.time) ? node.time : column
  }
}

export const grouped = (node, pick, by, all = AGGREGATES) => {
  const names = Object.keys(all)
  const chosen = { v: pick(names), w: pick(names), x: pick(names) }
  const aggregates = Object.fromEntries(Object.entries(chosen).map(([column, name]) => [column, all[name]]))
  if (!by.includes("k")) aggregates.k = Aggregate.max("k")
  const bounds = boundsOf(node).filter((bound) => by.includes(bound))
  return {
    apply: (query) => (by.length === 0 ? Query.aggregate(query, aggregates) : Query.groupBy(query, by, aggregates)),
    columns: [...by, ...Object.keys(aggregates)],
    ...closingBy(node, by, bounds),
    time: bounds[0],
    arrival: bounds[0],
    perEvent: false,
    sorted: false,
    hidesColumns: false,
    needs: { unbounded: bounds.length === 0 && Object.values(chosen).includes("mergeOnly") }
  }
}

const DAY = 1440 * MINUTE

const windowed = (node, { every, size, origin = 0 }, calendar) => {
  const column = node.time ?? timesOf(node)[0]
  if (column === undefined) return undefined
  const hop = every ?? size
  const firstOpen = (time) => (Math.floor((time - origin - size) / hop) + 1) * hop + origin
  return {
    apply: (query) => Query.window(query, column, calendar ?? (every === undefined ? { size } : { size, every })),
    columns: [...new Set([...node.columns, ...BOUNDS])],
    marks: (marks) =>
      node.time === undefined
        ? only(marks, ["at"])
        : { ...marks, windowStart: firstOpen(marks[column]), windowEnd: firstOpen(marks[column]) + size },
    time: column === "windowEnd" && node.time !== undefined ? "windowStart" : node.time,
    arrival: BOUNDS.includes(node.arrival) ? undefined : node.arrival,
    // These allow for changes of the clocks.
    size: calendar?.timeZone === undefined ? size : size + DAY,
    shortest: calendar === undefined ? size : 60 * MINUTE,
    startAt: calendar && firstOpen,
    fanOut: node.fanOut * Math.ceil(size / hop)
  }
}

const WINDOWS = [
  { size: 7 },
  { size: 10 },
  { size: 60 },
  { size: 10, every: 5 },
  { size: 7, every: 3 },
  { size: 4, every: 6 }
]
/** Each has a bound near the start of 1970, where the events are, and is like a regular window around there. */
const CALENDARS = [
  [{ size: DAY }, { calendar: "day" }],
  [
    { size: DAY, origin: 44.5 * MINUTE },
    { calendar: "day", timeZone: "Africa/Monrovia" }
  ],
  [
    { size: 7 * DAY, origin: 60 * MINUTE },
    { calendar: "week", weekStart: "thursday", timeZone: "Etc/GMT+1" }
  ]
]
const inMinutes = ({ every, size }) => ({ size: size * MINUTE, every: every && every * MINUTE })

const limited = (node, pick, per) => {
  const [count, offset, order] = [pick([1, 2, 3, 0]), pick([0, 0, 1]), pick(["desc", "asc", undefined])]
  const rank = pick([undefined, "place"])
  return {
    apply: (query) => Query.limit(order ? Query.orderBy(query, "v", order) : query, count, { per, offset, rank }),
    columns: [...new Set([...node.columns, rank ?? "v"])],
    ...closingBy(node, per),
    perEvent: false,
    sorted: node.sorted || order !== undefined
  }
}

export const joined = (node, other, how, on, prefix) => {
  const filters = how === "semi" || how === "anti"
  return {
    binary: true,
    apply: (query, right) => Query.join(query, right, { on: Object.fromEntries(on.map((c) => [c, c])), how, prefix }),
    columns: filters ? node.columns : [...node.columns, ...other.columns.map((column) => prefix + column)],
    perEvent: node.perEvent || (other.perEvent && !filters),
    sorted: node.sorted && how !== "full",
    fanOut: filters ? node.fanOut : node.fanOut * other.fanOut * 4
  }
}

const joinedInWindows = (node, other, column, join, { keepsAll, prefix }) => {
  const passed = keepsAll ? Object.keys(node.marks) : prefix === "" ? [column] : []
  const reached = (left, right) => Math.min(left[column], right[column])
  return {
    ...join,
    marks: (left, right) => heldBack(node, left, passed, column, reached(left, right)),
    final: (row, _, left, right) => (row[column] ?? row[prefix + column]) < reached(left, right),
    time: [node.time, column].find((name) => passed.includes(name))
  }
}

/** A step that leaves some columns. */
const narrowed = (node, columns, apply) => ({
  apply,
  columns,
  marks: (marks) => only(marks, columns),
  time: [node.time, "windowStart"].find((column) => columns.includes(column) && column in node.marks),
  arrival: columns.includes(node.arrival) || node.arrival === "identity" ? node.arrival : undefined
})

const lookedUp = Snapshot.fromRows(
  ["a", "b", 1, 2n ** 60n + 1n].map((id, i) => ({ id, label: `label ${i}` })),
  { key: "id" }
)

export const STEPS = {
  where: (_, pick) => {
    const left = pick([0, 1, 2])
    return { apply: Query.where((row) => hashOf(row.v) % 3 !== left) }
  },
  whereSeldom: () => ({ apply: Query.where((row) => hashOf([row.k, row.v]) % 4 === 0) }),
  whereThatThrows: () => ({
    apply: Query.where((row) => {
      if (hashOf(row.v) % 4 === 0) throw new Error("A bad row")
      return true
    }),
    needs: { onError: "skip" }
  }),
  withColumns: () => ({ apply: Query.withColumns({ k: (row) => ["a", "b", null][hashOf(row.v) % 3] }) }),
  select: (node, pick) => {
    const [times, hidesColumns] = [timesOf(node), pick([false, true])]
    return {
      apply: Query.select((row) => {
        if (hidesColumns && typeof row.v === "function") throw new Error("This is no real row")
        return { v: row.v, k: row.k, ...Object.fromEntries(times.map((column) => [column, row[column]])) }
      }),
      columns: ["v", "k", ...times],
      hidesColumns
    }
  },
  pick: (node, pick) => {
    const dropped = pick([undefined, ...timesOf(node)])
    const columns = ["v", "k", ...timesOf(node).filter((column) => column !== dropped)]
    return { ...narrowed(node, columns, Query.pick(...columns)), hidesColumns: false }
  },
  omit: (node, pick) => {
    const dropped = pick(node.columns.filter((column) => column !== "k" && column !== "v"))
    const columns = node.columns.filter((column) => column !== dropped)
    return dropped && narrowed(node, columns, Query.omit(dropped))
  },
  renameAndBack: ({ time = "k" }) => ({
    apply: (query) => query.pipe(Query.rename({ [time]: "v", v: time }), Query.rename({ v: time, [time]: "v" }))
  }),
  flatMap: (node) => ({
    apply: Query.flatMap((row) =>
      [row, { ...row, k: "b" }].slice(0, typeof row.v === "function" ? 1 : hashOf(row.v) % 3)
    ),
    hidesColumns: node.hidesColumns
  }),
  window: (node, pick) => windowed(node, inMinutes(pick(WINDOWS))),
  calendar: (node, pick) => windowed(node, ...pick(CALENDARS)),
  groupBy: (node, pick) => grouped(node, pick, pick([["k"], []])),
  groupByWindow: (node, pick) => {
    const bounds = BOUNDS.filter((column) => node.columns.includes(column))
    if (bounds.length === 0) return undefined
    return grouped(node, pick, [...pick([bounds.slice(0, 1), bounds, bounds.slice(-1)]), ...pick([["k"], []])])
  },
  distinct: (node) => {
    if (node.hidesColumns) return undefined
    const closing = closingBy(node, node.columns, boundsOf(node))
    return { apply: Query.distinct, ...closing, time: boundsOf(node)[0], perEvent: false, sorted: false }
  },
  orderBy: () => ({ apply: Query.orderBy("v", "desc"), sorted: true }),
  limit: (node, pick) => limited(node, pick, pick([[], ["k"]])),
  limitPerWindow: (node, pick) =>
    boundsOf(node).length > 0 ? limited(node, pick, [pick(boundsOf(node)), ...pick([[], ["k"]])]) : undefined,
  union: (node, _, other) => {
    const shared = Object.keys(only(node.marks, Object.keys(other.marks)))
    return {
      binary: true,
      apply: (query, right) => Query.union(query, right),
      columns: [...new Set([...node.columns, ...other.columns])],
      marks: (left, right) => Object.fromEntries(shared.map((name) => [name, Math.min(left[name], right[name])])),
      time: shared.includes(node.time) ? node.time : undefined,
      size: Math.max(node.size, other.size),
      startAt: undefined,
      fanOut: node.fanOut + other.fanOut,
      shortest: Math.min(node.shortest, other.shortest),
      perEvent: node.perEvent || other.perEvent,
      sorted: false,
      hidesColumns: node.hidesColumns || other.hidesColumns
    }
  },
  joinInWindows: (node, pick, other, id) => {
    const column = pick(boundsOf(node).filter((bound) => bound in other.marks))
    if (column === undefined) return undefined
    const [how, prefix] = [pick(HOWS), `r${id}_`]
    const join = joined(node, other, how, [column, ...pick([["k"], []])], prefix)
    const step = joinedInWindows(node, other, column, join, { prefix, keepsAll: how !== "full" })
    return { ...step, hidesColumns: node.hidesColumns || other.hidesColumns }
  },
  fullJoinOnNamesakes: (node, _, other, id) => {
    if (!("windowStart" in node.marks && "windowStart" in other.marks)) return undefined
    const own = `u${id}`
    const renamed = Query.select((row) => ({ windowStart: row.windowStart, k: row.k, [own]: row.v }))
    const join = joined(node, other, "full", ["windowStart", "k"], "")
    return {
      ...joinedInWindows(node, other, "windowStart", join, { prefix: "", keepsAll: false }),
      apply: (query, right) => join.apply(query, renamed(right)),
      columns: [...node.columns, own]
    }
  },
  join: (node, pick, other, id) => {
    const how = pick(HOWS)
    const isMatching = how === "inner" && node.isFinal && other.isFinal
    return {
      ...joined(node, other, how, ["k"], `r${id}_`),
      final: isMatching ? () => true : "never",
      marks: () => ({}),
      time: undefined,
      isFinal: isMatching,
      grows: true,
      hidesColumns: node.hidesColumns || other.hidesColumns,
      needs: { unbounded: true }
    }
  },
  enrich: (node, pick, _, id) => {
    const [how, prefix] = [pick(["inner", "left", "semi", "anti"]), `e${id}_`]
    const options = { on: { k: "id" }, how, prefix }
    return {
      apply: Query.enrich(lookedUp, options),
      reference: Query.join(lookedUp, options),
      columns: how === "semi" || how === "anti" ? node.columns : [...node.columns, `${prefix}id`, `${prefix}label`]
    }
  },
  ...TIME_STEPS,
  final: (node) =>
    node.canBeFinal && !(node.sorted && node.perEvent)
      ? { apply: Query.final, final: "only", isFinal: true }
      : undefined
}

/** Runs of steps that single ones would seldom make up. */
export const PHRASES = [
  ["window", "groupByWindow"],
  ["window", "groupByWindow", "final"],
  ["window", "groupByWindow", "window", "groupByWindow"],
  ["window", "limitPerWindow"],
  ["window", "select", "distinct"],
  ["window", "joinInWindows"],
  ["window", "groupByWindow", "joinInWindows", "final"],
  ["window", "fullJoinOnNamesakes"],
  ["window", "union", "groupByWindow"],
  ["whereSeldom", "select", "union"],
  ["calendar", "groupByWindow", "final"],
  ["window", "limitPerWindow", "final"],
  ...TIME_PHRASES
]
