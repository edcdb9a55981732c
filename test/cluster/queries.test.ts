/** Random queries in a cluster, held against the same queries in one process. */
import { FastCheck as fc } from "effect"
import { Cluster } from "tidetable/cluster"
import { expect, it } from "vitest"
import { CLUSTER_STEPS } from "../support/clusterSteps.js"
import { casesOf, Trial } from "../support/clusterTrial.js"
import { property } from "../support/harness.js"

property(
  "a query gives the same in 1, 3 and 8 partitions as in one process, bit for bit",
  casesOf([1, 3, 8]),
  (input) => new Trial(input).run(),
  25
)

const PLACES = ["partitions", "everywhere", "gatherer"]
const pairs = PLACES.flatMap((left) => PLACES.map((right) => [left, right]))
const placeOf = (sides) => ["gatherer", "partitions", "everywhere"].find((place) => sides.includes(place))
const pathOf = (kind) => (sides) => `${kind}: ${sides.join(" and ")} to ${placeOf(sides)}`

const PATHS = [
  ...["row by row", "keyed", "group", "distinct", "limit"].flatMap((kind) => PLACES.map((at) => pathOf(kind)([at]))),
  ...["group", "distinct", "limit"].map((kind) => `${kind}: partitions to gatherer`),
  ...pairs.map(pathOf("union")),
  ...pairs.filter((sides) => !(sides.includes("partitions") && sides.includes("gatherer"))).map(pathOf("join")),
  ...["union", "join"].flatMap((kind) => [
    `${kind}: partitions and everywhere, shared`,
    `${kind}: everywhere and partitions, shared`
  ])
]

/** The name of each accepted step, and its path: its kind, where its inputs' rows are, and where its own are. */
const pathsIn = ({ accepted }) => {
  const outputOf = (node) => accepted.get(node).outputs.get(`q${node.id}`)
  const hasShare = (node) => Cluster.explain(accepted.get(node)).includes("partition's share")
  return [...accepted.keys()].flatMap((node) => {
    if (node.name === undefined) return []
    const { placed, plan } = outputOf(node)
    const path = `${plan.routing.kind}: ${node.inputs.map((input) => outputOf(input).placed.at).join(" and ")}`
    const isShared = node.binary && hasShare(node) && !node.inputs.some(hasShare)
    return [node.name, `${path} to ${placed.at}`, ...(isShared ? [`${path}, shared`] : [])]
  })
}

/** Chance seldom makes a table that every partition has the left side of another query's rows. */
const endingFromTable = ({ phrases: [first, second, third], placing, ...input }, name) => ({
  ...input,
  placing: placing.with(0, { key: "k" }),
  phrases: [first, second, { ...third, names: [name], back: Infinity }]
})

it("so does each step in each place that it can have, and most steps are accepted", async () => {
  const unreached = new Set([...Object.keys(CLUSTER_STEPS), ...PATHS])
  const counts = { accepted: 0, refused: 0 }
  for (let seed = 0; unreached.size > 0 && seed < 300; seed++) {
    const [input] = fc.sample(casesOf([3]), { seed, numRuns: 1 })
    const trial = new Trial(seed % 2 === 0 ? input : endingFromTable(input, seed % 4 === 1 ? "union" : "join"))
    counts.accepted += [...trial.accepted.keys()].filter(({ name }) => name !== undefined).length
    counts.refused += trial.refused.length
    if (pathsIn(trial).filter((path) => unreached.delete(path)).length > 0) await trial.run()
  }
  expect([...unreached]).toEqual([])
  expect(counts.refused).toBeGreaterThan(0)
  expect(counts.accepted).toBeGreaterThan(3 * counts.refused)
}, 180_000)
