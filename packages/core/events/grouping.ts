/** The plans of `groupBy`, `aggregate` and `distinct`, each with one operator for events and one for other rows. */
import type { Aggregator } from "../query/accumulators.js"
import { fitted, labelOfAggregates } from "../query/aggregates.js"
import { type Grouping, groupRows } from "../query/groupBy.js"
import {
  type Context,
  type Heading,
  type Operator,
  type Plan,
  type Receiver,
  requireColumns,
  requireDistinct,
  unary
} from "../query/operator.js"
import { showNames } from "../values/text.js"
import { groupEvents } from "./groupBy.js"

const group = (grouping: Grouping, input: Heading, context: Context): Operator & Receiver =>
  (input.flow === undefined ? groupRows : groupEvents)(grouping, input, context)

export const groupBy = (
  input: Plan,
  by: ReadonlyArray<string>,
  aggregates: Readonly<Record<string, Aggregator>>
): Plan => {
  const kind = by.length === 0 ? "aggregate" : "groupBy"
  const [names, given] = [Object.keys(aggregates), Object.values(aggregates)]
  const label = [by.length === 0 ? kind : `${kind} ${showNames(by)}`, labelOfAggregates(aggregates)]
  const plan = unary(input, label.filter(Boolean).join(": "), { kind: "group", by, aggregates }, (heading, context) => {
    requireColumns(kind, heading, by)
    const aggregators = fitted(kind, given, heading)
    const columns = [...by, ...names]
    requireDistinct(kind, columns)
    return group({ kind, by, columns, aggregators }, heading, context)
  })
  return { ...plan, details: given.map((aggregator) => aggregator?.details ?? null) }
}

export const distinct = (input: Plan): Plan => {
  const plan = unary(input, "distinct", { kind: "distinct" }, (heading, context) =>
    group({ kind: "distinct", by: heading.columns, columns: heading.columns, aggregators: [] }, heading, context)
  )
  return { ...plan, keyedByAll: true }
}
