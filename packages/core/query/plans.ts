/** Walks over a query's plan. A query that is used twice in another is one node, and runs once. */
import type { Plan } from "./operator.js"

/** A plan's nodes, each once, inputs first. */
export const nodesOf = (plan: Plan): ReadonlyArray<Plan> => {
  const nodes = new Set<Plan>()
  const visit = (node: Plan): void => {
    if (nodes.has(node)) return
    node.inputs.forEach(visit)
    nodes.add(node)
  }
  visit(plan)
  return [...nodes]
}

export const sourcesOf = (plan: Plan): ReadonlyArray<object> => [
  ...new Set(nodesOf(plan).flatMap((node) => node.source ?? []))
]

export const explain = (plan: Plan): string => {
  const shown = new Set<Plan>()
  const lines = (node: Plan): ReadonlyArray<string> => {
    if (shown.has(node) && node.inputs.length > 0) return [`${node.label} (as above)`]
    shown.add(node)
    const below = node.inputs.flatMap((input, i) => {
      const [first, rest] = i === node.inputs.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "]
      return lines(input).map((line, n) => (n === 0 ? first : rest) + line)
    })
    return [node.label, ...below]
  }
  return lines(plan).join("\n")
}
