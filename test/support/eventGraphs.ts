/** Random graphs of queries over events, and the cells of the rows that go into them. */
import { BigDecimal, FastCheck as fc, Option } from "effect"
import { nodeAfter } from "./eventModel.js"

const decimal = BigDecimal.unsafeFromString
export const KEYS = [
  ["a", "b", "c", null],
  [1, 1n, decimal("1.0"), 2n ** 60n + 1n, 2n ** 60n + 2n, decimal("0.1000000000000000000001")],
  [Option.some("a"), Option.none(), Option.some("b"), "a"]
]
export const VALUES = [
  [1, 2, 3, 0.1, -7, 1e17, null],
  [1n, 2n, -5n, 2n ** 70n, null],
  [decimal("1.50"), decimal("1.5"), decimal("-0.001"), 2, 2n],
  [Option.some(1), Option.none(), Option.some(2.5), Option.none()]
]

export const small = (max) => fc.nat({ max })
export const often = (weight, arbitrary) => ({ weight, arbitrary })
export const action = (type, fields = {}) => fc.record({ type: fc.constant(type), ...fields })
export const event = fc.record({ after: fc.integer({ min: -9, max: 12 }), k: small(11), v: small(34) })

/** One step or a run of them, with how many nodes back it starts, and the choices that it makes. */
export const phraseOf = (steps, phrases, backs = [0, 0, 0, 1, 2, 3, 4]) =>
  fc.record({
    names: fc.oneof(fc.constantFrom(...Object.keys(steps).map((name) => [name])), fc.constantFrom(...phrases)),
    back: fc.constantFrom(...backs),
    choices: fc.array(small(419), { minLength: 23, maxLength: 23 })
  })

const source = { columns: ["at", "k", "v"], inputs: [], size: 0, shortest: Infinity, fanOut: 1, isTable: true }

export const TABLE = { ...source, marks: {}, grows: true }

export const EVENTS = {
  ...source,
  marks: { at: 0 },
  time: "at",
  arrival: "identity",
  perEvent: true,
  isFinal: true,
  canBeFinal: true
}

/** Besides the sources. */
const MOST_STEPS = 11
/** Joins and hopping windows multiply rows. Beyond this, one case would take the time of a hundred. */
const MOST_FAN_OUT = 40

/** The nodes of a case, inputs first: the sources, and the steps that fit. No phrase starts from a source before `first`. */
export const graphOf = (phrases, steps, sources, first = 0) => {
  const nodes = sources.map((node, id) => ({ ...node, id }))
  for (const { back, choices, names } of phrases) {
    let turn = 0
    const pick = (list) => list[choices[turn++ % choices.length] % list.length]
    let node = nodes[Math.max(first, nodes.length - 1 - back)]
    for (const name of names) {
      const id = nodes.length
      const others = nodes.filter((other) => steps[name](node, (list) => list[0], other, id) !== undefined)
      if (others.length === 0 || id === sources.length + MOST_STEPS) continue
      const other = pick(others)
      const next = nodeAfter(steps[name](node, pick, other, id), node, other)
      if (next.fanOut > MOST_FAN_OUT) continue
      node = {
        ...next,
        id,
        name,
        isTable: pick([false, false, true]),
        keep: pick([undefined, { rows: 1 }, { rows: 3 }])
      }
      nodes.push(node)
    }
  }
  for (const node of nodes) node.isTable ||= !nodes.some(({ inputs }) => inputs.includes(node))
  return nodes
}
