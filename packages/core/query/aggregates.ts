/** The aggregates that an operator is given: those that are made of others, and the checks that all must pass. */
import { QueryError } from "../errors.js"
import { show, showNames } from "../values/text.js"
import type { Aggregator } from "./accumulators.js"
import { onOwnRow } from "./columns.js"
import { type Heading, requireColumns } from "./operator.js"
import type { Fields } from "../values/kinds.js"

/** Each row walks back so many. */
const MOST_LAG = 10_000

/** What is behind `Aggregate.lag`. */
export class Lag {
  readonly name = "lag"
  readonly columns: ReadonlyArray<string>
  readonly details: number

  constructor(
    readonly column: string,
    readonly rows: number
  ) {
    if (!(Number.isInteger(rows) && rows >= 1 && rows <= MOST_LAG)) {
      const reason = `A lag is a whole number of rows from 1 to ${MOST_LAG}, not ${show(rows)}`
      throw new QueryError({ operator: "lag", column, reason })
    }
    this.columns = [column]
    this.details = rows
  }
}

const checked = (operator: string, given: unknown): Aggregator => {
  if (typeof (given as Partial<Aggregator> | undefined)?.read === "function") return given as Aggregator
  const reason =
    given instanceof Lag
      ? "`lag` needs rows in order, so it works only by itself in `over`"
      : `${show(given)} is no aggregate. Write one such as Aggregate.count()`
  throw new QueryError({ operator, reason })
}

/** Some aggregates, ready for rows with a heading. It throws if one does not fit those. */
export const fitted = (operator: string, given: ReadonlyArray<unknown>, heading: Heading): ReadonlyArray<Aggregator> =>
  given.map((each) => {
    const aggregator = checked(operator, each)
    requireColumns(operator, heading, aggregator.columns)
    return aggregator.fit?.(heading) ?? aggregator
  })

export const labelOfAggregates = (aggregates: Readonly<Record<string, Aggregator | Lag | undefined>>): string =>
  Object.entries(aggregates)
    .map(([name, of]) => `${name} = ${of?.name}(${of?.columns?.length ? showNames(of.columns) : ""})`)
    .join(", ")

export const where = (given: unknown, predicate: (row: Fields) => boolean): Aggregator => {
  const all = checked("Aggregate.where", given)
  const name = `filtered ${all.name}`
  const fit = (heading: Heading): Aggregator => {
    const own = all.fit?.(heading) ?? all
    const passes = onOwnRow(heading, predicate)
    return { ...own, name, read: (row, rank) => (passes(row) ? own.read(row, rank) : null) }
  }
  return { ...all, name, fit }
}
