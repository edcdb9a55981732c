/** Walks over a query's plan. A query that is used twice in another is one node, and runs once. */
import type { Plan } from "./operator.js"

/** Some nodes and all that they read, each once, inputs first. It does not recurse, so any depth will do. */
export const inputsFirst = <A>(roots: Iterable<A>, inputsOf: (node: A) => ReadonlyArray<A>): ReadonlyArray<A> => {
  const entered = new Set<A>()
  const finished = new Set<A>()
  const stack = [...roots].reverse()
  while (stack.length > 0) {
    const node = stack.at(-1)!
    if (entered.has(node)) finished.add(stack.pop()!)
    else stack.push(...inputsOf(node).toReversed())
    entered.add(node)
  }
  return [...finished]
}

export const nodesOf = (plans: ReadonlyArray<Plan>): ReadonlyArray<Plan> => inputsFirst(plans, (node) => node.inputs)

export const sourcesOf = (plan: Plan): ReadonlyArray<object> => [
  ...new Set(nodesOf([plan]).flatMap((node) => node.source ?? []))
]

/** The nodes whose rows that can still change are of use to anything. */
export const withOpenRows = (nodes: ReadonlyArray<Plan>): ReadonlySet<Plan> => {
  const needed = new Set(nodes.slice(-1))
  for (const node of nodes.toReversed()) {
    if (needed.has(node) && node.ignoresOpenRows !== true) for (const input of node.inputs) needed.add(input)
  }
  return needed
}
