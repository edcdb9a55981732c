/** A plan as a tree of text. */
import { outlinesOf } from "./headings.js"
import type { Context, Plan } from "./operator.js"
import { nodesOf } from "./plans.js"

/** A deeper tree goes on in a part of its own, or its indentation would grow with the square of its depth. */
const MOST_LEVELS = 40

type Outlines = ReturnType<typeof outlinesOf>

/** Only the order of a node's first input can last. */
const lostOrder = (node: Plan, outlines: Outlines): string => {
  const [own, first, second] = [node, ...node.inputs].map((plan) => outlines.get(plan)?.heading.sorted)
  if (first === true && own === false) return " (order is lost)"
  return second === true ? " (the right side's order is lost)" : ""
}

/** What an operator keeps, if it reads events. An order is kept by whatever comes last. */
const kept = (node: Plan, isLast: boolean, outlines: Outlines): string => {
  const own = outlines.get(node)
  if (own === undefined || !node.inputs.some((input) => outlines.get(input)?.heading.flow !== undefined)) return ""
  const { flow, sorted } = own.heading
  return ` (keeps ${isLast && sorted && flow?.perEvent ? "every event, in order" : own.keeps})`
}

export const explain = (plan: Plan, read: Context["read"]): string => {
  const outlines = outlinesOf(nodesOf([plan]), read)
  const lines: Array<string> = []
  const parts = [plan]
  /** What stands for the inputs of a node that has its place already. */
  const references = new Map<Plan, string>()

  const print = (node: Plan, lead: string, indent: string, level: number): void => {
    if (level === MOST_LEVELS && node.inputs.length > 0 && !references.has(node)) {
      references.set(node, `see part ${parts.push(node)}`)
    }
    if (level > 0 && references.has(node)) {
      lines.push(`${lead}${node.label} (${references.get(node)})`)
      return
    }
    lines.push(lead + node.label + lostOrder(node, outlines) + kept(node, node === plan, outlines))
    if (level > 0 && node.inputs.length > 0) references.set(node, "as above")
    node.inputs.forEach((input, i) => {
      const [branch, below] = i === node.inputs.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "]
      print(input, indent + branch, indent + below, level + 1)
    })
  }

  for (const [i, part] of parts.entries()) {
    if (i > 0) lines.push("", `Part ${i + 1}:`)
    print(part, "", "", 0)
  }
  return lines.join("\n")
}
