/**
 * A `groupBy` whose groups lie in several partitions. Each partition gives one row of partial states for each group. An aggregate
 * that needs all the distinct values gets a row for each of those too, so that a commit sends the new ones and not all.
 */
import {
  type Accumulator,
  type Aggregator,
  cellReader,
  count,
  type Fields,
  fitted,
  groupBy,
  joinTokens,
  type Journal,
  type Plan,
  rowByRow,
  Rowwise,
  shapeOf,
  unary,
  union,
  where
} from "../../core/kernel.js"
import { codec, eventFlow } from "../../stream/kernel.js"

type Named = ReadonlyArray<readonly [name: string, aggregator: Aggregator]>
type Counted = readonly [value: unknown, count: number]
type OfValues = Extract<ReturnType<Aggregator["overEvents"]>, { readonly keeps: "values" }>

const stateColumn = (name: string): string => `(state of ${name})`
const valueColumn = (name: string): string => `(value of ${name})`

const needsValues = ({ twoSteps }: Aggregator): boolean => twoSteps === "values"

const ofValues = (aggregator: Aggregator): OfValues => aggregator.overEvents(eventFlow()) as OfValues

const stepsOf = ({ twoSteps }: Aggregator): Exclude<Aggregator["twoSteps"], string | undefined> => twoSteps as never

const partialOf = (aggregator: Aggregator): Aggregator => ({
  ...aggregator,
  ...stepsOf(aggregator).partial,
  name: `partial ${aggregator.name}`,
  ...(aggregator.fit && { fit: (heading) => partialOf(aggregator.fit!(heading)) })
})

const reading = (column: string, { fit: _, ...aggregator }: Aggregator): Aggregator => ({
  ...aggregator,
  columns: [column],
  read: cellReader(column)
})

/** As the key of a group, `1` and `1n` would be one value. */
const spelt = (value: unknown): unknown =>
  value === null || (typeof value === "number" && !Object.is(value, -0)) ? value : codec.encode(value)

/** Gives each row's group, and what it adds to each aggregate. So a row that one aggregate refuses counts in none. */
const operands = (input: Plan, by: ReadonlyArray<string>, named: Named): Plan =>
  unary(input, "read the aggregates' values", rowByRow(), (heading, context) => {
    const aggregators = fitted(
      "groupBy",
      named.map(([, aggregator]) => aggregator),
      heading
    )
    const columns = [...by, ...named.map(([name]) => valueColumn(name))]
    const [{ make }, keys, guard] = [shapeOf(columns), by.map(cellReader), context.guard("groupBy", heading)]
    const operandsOf = (row: Fields, rank: unknown): Fields => {
      const values = keys.map((read) => read(row))
      for (const aggregator of aggregators) {
        const value = aggregator.read(row, rank) ?? null
        aggregator.tryOut?.(value)
        values.push(needsValues(aggregator) ? spelt(value) : value)
      }
      return make(values)
    }
    return new Rowwise({ ...heading, columns, open: false, lacksColumns: false, key: [] }, guard, operandsOf)
  })

export const firstStep = (input: Plan, by: ReadonlyArray<string>, named: Named): Plan => {
  const partials = (rows: Plan, given: Named): Plan =>
    groupBy(rows, by, Object.fromEntries(given.map(([name, aggregator]) => [stateColumn(name), partialOf(aggregator)])))
  const valued = named.filter(([, aggregator]) => needsValues(aggregator))
  if (valued.length === 0) return partials(input, named)
  const rows = operands(input, by, named)
  const others = named.filter((each) => !valued.includes(each))
  return valued.reduce(
    (earlier, [name, aggregator]) => {
      const column = valueColumn(name)
      const present = where(rows, (row) => row[column] !== null)
      const counts = ofValues(aggregator).countsRepeats ? { [stateColumn(name)]: count(undefined) } : {}
      return union(earlier, groupBy(present, [...by, column], counts))
    },
    partials(
      rows,
      others.map(([name, aggregator]) => [name, reading(valueColumn(name), aggregator)])
    )
  )
}

const mergedValues = (name: string, aggregator: Aggregator): Aggregator => {
  const { countsRepeats, start: startOwn, tokenOf } = ofValues(aggregator)
  const [valueIn, countIn] = [cellReader(valueColumn(name)), cellReader(stateColumn(name))]
  const start = (journal: Journal): Accumulator => {
    const own = startOwn(journal)
    return {
      change: (counted, times) => own.change((counted as Counted)[0], (counted as Counted)[1] * times),
      result: () => own.result()
    }
  }
  const tokenOfCounted = (counted: unknown): string =>
    joinTokens([tokenOf((counted as Counted)[0]), (counted as Counted)[1]])
  return {
    name: aggregator.name,
    columns: [],
    read: (row): Counted | null => {
      const cell = valueIn(row)
      if (cell === null) return null
      return [typeof cell === "string" ? codec.decode(cell) : cell, countsRepeats ? (countIn(row) as number) : 1]
    },
    start,
    overEvents: () => ({ keeps: "values", start, tokenOf: tokenOfCounted, countsRepeats }),
    twoSteps: undefined
  }
}

const mergedStates = (name: string, aggregator: Aggregator): Aggregator => ({
  name: aggregator.name,
  columns: [],
  read: cellReader(stateColumn(name)),
  ...stepsOf(aggregator).merge,
  twoSteps: undefined
})

export const secondStep = (partials: Plan, by: ReadonlyArray<string>, named: Named): Plan =>
  groupBy(
    partials,
    by,
    Object.fromEntries(
      named.map(([name, aggregator]) => [
        name,
        (needsValues(aggregator) ? mergedValues : mergedStates)(name, aggregator)
      ])
    )
  )
