/**
 * `pick`, `omit` and `rename`. Unlike `select`, their columns are known before any row, so the key and the time last.
 * State: none. Cost: constant for each changed row.
 */
import { QueryError } from "../errors.js"
import { extendOf, shapeOf, valueList } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"
import { show, showNames } from "../values/text.js"
import { type Flow, type Mark, WINDOW_START } from "./flow.js"
import { type Context, type Heading, type Plan, requireColumns, requireDistinct, unary } from "./operator.js"
import { Rowwise } from "./rowwise.js"
import { allBut, type NameOf, only, rowByRow } from "./routing.js"

/** A window's bound under another name is just a column, unless it is the time. */
const flowUnder = (flow: Flow, nameOf: NameOf): Flow => {
  const marks = new Map<string, Mark>()
  for (const [column, mark] of flow.marks) {
    const name = nameOf(column)
    if (name === column || (name !== undefined && column === flow.time)) marks.set(name, mark)
  }
  const time = (flow.time === undefined ? undefined : nameOf(flow.time)) ?? WINDOW_START
  return { ...flow, marks, time: marks.has(time) ? time : undefined }
}

const converter = (from: ReadonlyArray<string>, to: ReadonlyArray<string>): ((row: Fields) => Fields) => {
  const values = valueList(to.length)
  if (from.every((name, i) => name === to[i])) {
    const extend = extendOf(to, [])
    return (row) => extend(row, values)
  }
  const [{ read }, { make }] = [shapeOf(from), shapeOf(to)]
  return (row) => {
    read(row, values, 0)
    return make(values)
  }
}

/** `order` has the input's columns in the order of the result. */
const reshaped = (
  operator: string,
  input: Heading,
  order: ReadonlyArray<string>,
  nameOf: NameOf,
  context: Context
): Rowwise => {
  const kept = [...new Set(order)].filter((column) => nameOf(column) !== undefined)
  const columns = kept.map((column) => nameOf(column)!)
  requireDistinct(operator, columns)
  const key = input.key.every((name) => kept.includes(name)) ? input.key.map((name) => nameOf(name)!) : []
  const known = operator === "pick" ? { open: false, lacksColumns: false } : {}
  const heading = { ...input, ...known, columns, key, flow: input.flow && flowUnder(input.flow, nameOf) }
  return new Rowwise(heading, context.guard(operator, input), converter(kept, columns))
}

const requireNames = (operator: string, names: ReadonlyArray<unknown>): void => {
  const other = names.findIndex((name) => typeof name !== "string")
  if (other >= 0) throw new QueryError({ operator, reason: `A column's name is text, not ${show(names[other])}` })
}

export const pick = (input: Plan, ...columns: ReadonlyArray<string>): Plan =>
  unary(input, `pick ${showNames(columns)}`, rowByRow(only(columns)), (heading, context) => {
    requireNames("pick", columns)
    requireColumns("pick", heading, columns)
    return reshaped("pick", heading, columns, only(columns), context)
  })

export const omit = (input: Plan, ...columns: ReadonlyArray<string>): Plan =>
  unary(input, `omit ${showNames(columns)}`, rowByRow(allBut(columns)), (heading, context) => {
    requireNames("omit", columns)
    requireColumns("omit", heading, columns)
    return reshaped("omit", heading, heading.columns, allBut(columns), context)
  })

export const rename = (input: Plan, given: Readonly<Record<string, string>>): Plan => {
  const names = new Map(Object.entries(given))
  const label = `rename ${Array.from(names, ([old, name]) => `${show(old)} to ${show(name)}`).join(", ")}`
  const nameOf: NameOf = (old) => names.get(old) ?? old
  return unary(input, label, rowByRow(nameOf), (heading, context) => {
    requireNames("rename", [...names.values()])
    requireColumns("rename", heading, [...names.keys()])
    return reshaped("rename", heading, heading.columns, nameOf, context)
  })
}
