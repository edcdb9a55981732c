/** What the steps of random queries over events share. */
import { Aggregate } from "tidetable"
import { textOf } from "./eventModel.js"

export const MINUTE = 60_000
export const BOUNDS = ["windowStart", "windowEnd"]
export const HOWS = ["inner", "left", "full", "semi", "anti"]

export const hashOf = (value) =>
  [...textOf(value ?? null)].reduce((hash, char) => (hash * 31 + char.charCodeAt(0)) % 1009, 7)
export const only = (object, names) =>
  Object.fromEntries(names.flatMap((name) => (name in object ? [[name, object[name]]] : [])))
export const boundsOf = (node) => BOUNDS.filter((column) => column in node.marks)
export const timesOf = (node) => node.columns.filter((column) => column === "at" || BOUNDS.includes(column))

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

const isChosen = (row) => hashOf([row.k, row.v]) % 2 === 0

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
  first: Aggregate.first("v", "k"),
  last: Aggregate.last("v", "k"),
  sumWhere: Aggregate.where(Aggregate.sum("v"), isChosen),
  medianWhere: Aggregate.where(Aggregate.median("v"), isChosen),
  lastWhere: Aggregate.where(Aggregate.last("v", "k"), isChosen),
  withRemove: Aggregate.custom("v", withRemove),
  mergeOnly: Aggregate.custom("v", mergeOnly)
}

/** Less than any two times differ by. */
const INSTANT = 1e-3

/** How much later than its value in one column of time a row's value in another is, at least. */
const leastBetween = ({ shortest, size }, from, to) => {
  if (from === to) return 0
  if (from === "windowEnd") return -size
  if (from === "windowStart") return to === "windowEnd" ? shortest : 0
  return to === "windowEnd" ? INSTANT : INSTANT - size
}

/** The watermarks of some columns, after an operator whose rows are open from `reached` on in one column. */
export const heldBack = (node, marks, names, column, reached = marks[column]) => {
  const floorOf = (name) =>
    column === "at" && name === "windowStart" && node.startAt
      ? node.startAt(reached)
      : reached + leastBetween(node, column, name)
  return Object.fromEntries(names.map((name) => [name, Math.min(marks[name], floorOf(name))]))
}
