/** The steps of random queries in a cluster: those of `eventSteps.ts`, and some that only partitions make interesting. */
import { Aggregate, Query } from "tidetable"
import { grouped, joined, PHRASES, STEPS } from "./eventSteps.js"
import { AGGREGATES, BOUNDS, hashOf, HOWS } from "./eventTraits.js"

const hashes = {
  empty: { sum: 0n },
  add: ({ sum }, value) => ({ sum: sum + BigInt(hashOf(value)) }),
  merge: (a, b) => ({ sum: a.sum + b.sum }),
  result: ({ sum }) => sum
}
const remove = ({ sum }, value) => ({ sum: sum - BigInt(hashOf(value)) })

const orThrow = (value) => {
  if (hashOf(value) % 4 === 0) throw new Error("A bad value")
  return value
}

const { mergeOnly: _, withRemove: __, ...builtIn } = AGGREGATES

/** Those that work in two steps. */
const MERGING = {
  ...builtIn,
  removing: Aggregate.custom("v", { ...hashes, remove }),
  commutative: Aggregate.custom("v", { ...hashes, commutative: true }),
  refusing: Aggregate.custom("v", { ...hashes, remove, add: (state, value) => hashes.add(state, orThrow(value)) }),
  failing: Aggregate.custom("v", { ...hashes, commutative: true, result: ({ sum }) => orThrow(sum) }),
  customWhere: Aggregate.where(Aggregate.custom("v", { ...hashes, remove }), (row) => hashOf(row.k) % 2 === 0),
  distinctKeys: Aggregate.countDistinct("k"),
  distinctWhere: Aggregate.where(Aggregate.countDistinct("v"), (row) => hashOf(orThrow(row.k)) % 3 > 0),
  keyOfLeast: Aggregate.minBy("k", "v"),
  lastKey: Aggregate.last("k", "v")
}

/** A step that joins an ordinary table's rows, or any others, on some columns. */
const joinOn = (node, pick, other, id) => {
  if (other.canBeFinal) return undefined
  const on = pick([{ k: "k" }, { v: "k" }, { k: "k", v: "v" }, { v: "k", k: "v" }])
  const [how, prefix] = [pick(HOWS), `r${id}_`]
  return {
    ...STEPS.join(node, () => how, other, id),
    ...joined(node, other, how, [], prefix),
    apply: (query, right) => Query.join(query, right, { on, how, prefix })
  }
}

/** An `aggregate` has its row from the start, which is before any input can be written. */
const startsWithRows = ({ columns, inputs, name }) =>
  (name?.startsWith("groupBy") && columns[0] === "v") || inputs.some(startsWithRows)

export const CLUSTER_STEPS = {
  ...STEPS,
  groupByMerging: (node, pick) => {
    const bounds = BOUNDS.filter((column) => node.columns.includes(column))
    const by = [...pick([bounds.slice(0, 1), bounds, bounds.slice(-1), []]), ...pick([["k"], [], []])]
    return grouped(node, pick, by, MERGING)
  },
  swap: () => ({ apply: Query.rename({ k: "v", v: "k" }) }),
  joinOn,
  /** It reads the input `labels`, which is written before any event. */
  enrichFromInput: (node, pick, other, id) => {
    if (startsWithRows(node)) return undefined
    const how = pick(["inner", "left", "semi", "anti"])
    const options = { on: { [pick(["k", "k", "v"])]: "id" }, how, prefix: `e${id}_` }
    return {
      ...STEPS.enrich(node, () => how, other, id),
      apply: (query, _, labels) => Query.enrich(query, labels, options)
    }
  }
}

export const CLUSTER_PHRASES = [
  ...PHRASES,
  ...["union", "join", "joinOn", "limit", "over", "enrichFromInput", "groupByMerging"].flatMap((name) => [
    ["groupByMerging", name],
    ["window", "groupByMerging", name]
  ]),
  ...["distinct", "limit", "groupByMerging", "union"].flatMap((name) => [
    ["select", name],
    ["swap", name],
    ["union", name],
    ["joinOn", name],
    ["groupBy", "select", name]
  ]),
  ["groupByMerging", "distinct"],
  ["window", "groupByMerging", "final"],
  ["calendar", "groupByMerging", "joinInWindows"],
  ["window", "select", "groupByMerging", "final"],
  ["window", "select", "limitPerWindow", "final"],
  ["window", "select", "distinct", "final"],
  ["sessions", "groupByMerging", "final"],
  ["joinWithin", "window", "groupByMerging"],
  ["window", "groupByMerging", "union", "final"]
]
