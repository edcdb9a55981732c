/** A definition as text: what runs in each partition, and what in the gatherer. */
import { explain, lastCommitted, type Plan, show, showNames } from "../../core/kernel.js"
import { Input } from "./inputs.js"
import { columnsOf, foldPlan, type Placed, withInputs } from "./placed.js"
import { Exchange, exchangesOf } from "./placement.js"

const indented = (text: string): string => text.replace(/^(?=.)/gm, "  ")

const labelOf = ({ by, isFeed, name }: Input): string =>
  `${isFeed ? "events" : "table"} ${show(name)}, ${by.length === 0 ? "in full" : `partitioned by ${showNames(by)}`}`

export const explainOutput = (name: string, placed: Placed): string => {
  const exchanges = exchangesOf(placed)
  const numberOf = (exchange: Exchange): string => (exchanges.length > 1 ? ` (${exchanges.indexOf(exchange) + 1})` : "")
  const relabelled = (node: Plan, inputs: ReadonlyArray<Plan>): Plan => {
    const { label, source } = node
    if (source instanceof Exchange) return { ...node, label: label + numberOf(source) }
    return source instanceof Input ? { ...node, label: labelOf(source) } : withInputs(node, inputs)
  }
  const part = (place: string, plan: Plan): string =>
    indented(`In ${place}:\n${indented(explain(foldPlan(plan, relabelled), lastCommitted))}`)
  const isPartitioned = placed.at === "partitions"
  const by = isPartitioned && placed.by ? `, partitioned by ${showNames(columnsOf(placed.by))}` : ""
  return [
    `Output ${show(name)}${by}`,
    ...exchanges.map((exchange) => part(`each partition${numberOf(exchange)}`, exchange.shown)),
    part(isPartitioned ? "each partition" : "the gatherer", placed.plan)
  ].join("\n")
}
