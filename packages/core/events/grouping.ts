/** The plans of `groupBy`, `aggregate` and `distinct`, each with one operator for events and one for other rows. */
import { QueryError } from "../errors.js"
import type { Aggregator } from "../query/accumulators.js"
import { type Grouping, groupRows } from "../query/groupBy.js"
import {
  type Context,
  type Heading,
  type Operator,
  type Plan,
  type Receiver,
  requireColumns,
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
  const [names, aggregators] = [Object.keys(aggregates), Object.values(aggregates)]
  const list = aggregators.map(
    ({ columns, name }, i) => `${names[i]} = ${name}(${columns.length === 0 ? "" : showNames(columns)})`
  )
  const label = [by.length === 0 ? kind : `${kind} ${showNames(by)}`, list.join(", ")].filter(Boolean).join(": ")
  const plan = unary(input, label, (heading, context) => {
    requireColumns(kind, heading, [...by, ...aggregators.flatMap((aggregator) => aggregator.columns)])
    const columns = [...by, ...names]
    const column = columns.find((name, i) => columns.indexOf(name) !== i)
    if (column !== undefined) {
      throw new QueryError({ operator: kind, column, reason: "The result would have this column twice. Rename one" })
    }
    return group({ kind, by, columns, aggregators }, heading, context)
  })
  return { ...plan, details: aggregators.map(({ details }) => details ?? null) }
}

export const distinct = (input: Plan): Plan => {
  const plan = unary(input, "distinct", (heading, context) =>
    group({ kind: "distinct", by: heading.columns, columns: heading.columns, aggregators: [] }, heading, context)
  )
  return { ...plan, keyedByAll: true }
}
