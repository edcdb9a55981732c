/**
 * The steps of random queries over events. A step is given a node, a second one, and `pick`, which chooses from a list. It
 * gives nothing if it does not fit them, and otherwise:
 *
 * - `apply(query, other)`, which is used both over events and over snapshots of all accepted rows;
 * - `final`: "with input" (unless set), "never", "only" for `Query.final`, or a test of a row and the step's watermarks;
 * - `marks(own, others)`: the watermark of each column that has one, from those of its inputs (the first input's unless set);
 * - `binary` if it reads the second node, and whichever traits of the first node it changes.
 *
 * Every node has the columns `k` and `v`. Its traits are:
 *
 * - `time`, the column of event time;
 * - `perEvent` and `sorted`, as the design has them;
 * - `size` and `shortest`, the lengths of its longest and shortest windows;
 * - `fanOut`: about how many rows it has for each event;
 * - `needs`: the options that `Table.derive` needs for the step;
 * - `grows`, if the step keeps state after all windows have closed;
 * - `hidesColumns`, if nothing but a real row can tell its columns.
 */
import { Aggregate, Query, Snapshot } from "tidetable"
import { textOf } from "./eventModel.js"

export const MINUTE = 60_000
const BOUNDS = ["windowStart", "windowEnd"]

const hashOf = (value) => [...textOf(value ?? null)].reduce((hash, char) => (hash * 31 + char.charCodeAt(0)) % 1009, 7)
const only = (object, names) =>
  Object.fromEntries(names.flatMap((name) => (name in object ? [[name, object[name]]] : [])))
const boundsOf = (node) => BOUNDS.filter((column) => column in node.marks)
const timesOf = (node) => node.columns.filter((column) => column === "at" || BOUNDS.includes(column))

const withRemove = {
  empty: 0,
  add: (sum, value) => sum + hashOf(value),
  remove: (sum, value) => sum - hashOf(value),
  result: (sum) => sum
}

/** Its result depends on the order of the values. */
const mergeOnly = {
  empty: [0, 1],
  add: ([hash, power], value) => [(hash * 31 + hashOf(value)) % 10007, (power * 31) % 10007],
  merge: ([a, p], [b, q]) => [(a * q + b) % 10007, (p * q) % 10007],
  result: ([hash]) => hash
}

export const AGGREGATES = {
  count: Aggregate.count(),
  countOf: Aggregate.count("v"),
  sum: Aggregate.sum("v"),
  mean: Aggregate.mean("v"),
  countDistinct: Aggregate.countDistinct("v"),
  min: Aggregate.min("v"),
  max: Aggregate.max("v"),
  minBy: Aggregate.minBy("v", "k"),
  maxBy: Aggregate.maxBy("v", "k"),
  variance: Aggregate.variance("v"),
  stddev: Aggregate.stddev("v", { population: true }),
  median: Aggregate.median("v"),
  quantile: Aggregate.quantile("v", 0.25),
  withRemove: Aggregate.custom("v", withRemove),
  mergeOnly: Aggregate.custom("v", mergeOnly)
}

/** Those of an operator that is keyed by some columns. Its other times are held back to its earliest open window. */
const closingBy = (node, key, passed = Object.keys(node.marks)) => {
  const column = boundsOf(node).find((bound) => key.includes(bound))
  if (column === undefined) return { final: "never", grows: true }
  const heldBack = (marks, name) =>
    BOUNDS.includes(name)
      ? marks[name]
      : Math.min(marks[name], marks[column] - (column === "windowEnd" ? node.size : 0))
  return {
    final: (row, marks) => row[column] < marks[column],
    marks: (marks) => Object.fromEntries(passed.map((name) => [name, heldBack(marks, name)])),
    time: passed.includes(node.time) ? node.time : column
  }
}

const grouped = (node, pick, by) => {
  const names = Object.keys(AGGREGATES)
  const chosen = { v: pick(names), w: pick(names), x: pick(names) }
  const aggregates = Object.fromEntries(Object.entries(chosen).map(([column, name]) => [column, AGGREGATES[name]]))
  if (!by.includes("k")) aggregates.k = Aggregate.max("k")
  const bounds = boundsOf(node).filter((bound) => by.includes(bound))
  return {
    apply: (query) => (by.length === 0 ? Query.aggregate(query, aggregates) : Query.groupBy(query, by, aggregates)),
    columns: [...by, ...Object.keys(aggregates)],
    ...closingBy(node, by, bounds),
    time: bounds[0],
    perEvent: false,
    sorted: false,
    hidesColumns: false,
    needs: { unbounded: bounds.length === 0 && Object.values(chosen).includes("mergeOnly") }
  }
}

const windowed = (node, { every, size }) => {
  const column = node.time ?? timesOf(node)[0]
  if (column === undefined) return undefined
  const hop = every ?? size
  const firstOpen = (time) => (Math.floor((time - size) / hop) + 1) * hop
  return {
    apply: (query) => Query.window(query, column, every === undefined ? { size } : { size, every }),
    columns: [...new Set([...node.columns, ...BOUNDS])],
    marks: (marks) =>
      node.time === undefined
        ? only(marks, ["at"])
        : { ...marks, windowStart: firstOpen(marks[column]), windowEnd: firstOpen(marks[column]) + size },
    time: column === "windowEnd" && node.time !== undefined ? "windowStart" : node.time,
    size,
    shortest: size,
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
const inMinutes = ({ every, size }) => ({ size: size * MINUTE, every: every && every * MINUTE })

const limited = (node, pick, per) => {
  const [count, offset, order] = [pick([1, 2, 3, 0]), pick([0, 0, 1]), pick(["desc", "asc", undefined])]
  return {
    apply: (query) => Query.limit(order ? Query.orderBy(query, "v", order) : query, count, { per, offset }),
    ...closingBy(node, per),
    perEvent: false,
    sorted: node.sorted || order !== undefined
  }
}

const HOWS = ["inner", "left", "full", "semi", "anti"]

const joined = (node, other, how, on, prefix) => {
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
  const shifted = (name, value) =>
    name === column
      ? value
      : name === "windowEnd"
        ? value + node.shortest
        : column === "windowEnd"
          ? value - node.size
          : value
  return {
    ...join,
    marks: (left, right) =>
      Object.fromEntries(passed.map((name) => [name, Math.min(left[name], shifted(name, reached(left, right)))])),
    final: (row, _, left, right) => (row[column] ?? row[prefix + column]) < reached(left, right),
    time: [node.time, column].find((name) => passed.includes(name))
  }
}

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
  flatMap: (node) => ({
    apply: Query.flatMap((row) =>
      [row, { ...row, k: "b" }].slice(0, typeof row.v === "function" ? 1 : hashOf(row.v) % 3)
    ),
    hidesColumns: node.hidesColumns
  }),
  window: (node, pick) => windowed(node, inMinutes(pick(WINDOWS))),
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
  ["whereSeldom", "select", "union"]
]
