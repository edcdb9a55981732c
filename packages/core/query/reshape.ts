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

/** The new name of each column that stays, by its old one, in the result's order. */
type Names = ReadonlyMap<string, string>

/** A window's bound under another name is just a column, unless it is the time. */
const flowUnder = (flow: Flow, names: Names): Flow => {
  const marks = new Map<string, Mark>()
  for (const [column, mark] of flow.marks) {
    const name = names.get(column)
    if (name === column || (name !== undefined && column === flow.time)) marks.set(name, mark)
  }
  const time = (flow.time === undefined ? undefined : names.get(flow.time)) ?? WINDOW_START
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

const reshaped = (operator: string, input: Heading, names: Names, context: Context): Rowwise => {
  const columns = [...names.values()]
  requireDistinct(operator, columns)
  const key = input.key.every((name) => names.has(name)) ? input.key.map((name) => names.get(name)!) : []
  const known = operator === "pick" ? { open: false, lacksColumns: false } : {}
  const heading = { ...input, ...known, columns, key, flow: input.flow && flowUnder(input.flow, names) }
  return new Rowwise(heading, context.guard(operator, input), converter([...names.keys()], columns))
}

const unchanged = (columns: ReadonlyArray<string>): Names => new Map(columns.map((name) => [name, name]))

const requireNames = (operator: string, names: ReadonlyArray<unknown>): void => {
  const other = names.findIndex((name) => typeof name !== "string")
  if (other >= 0) throw new QueryError({ operator, reason: `A column's name is text, not ${show(names[other])}` })
}

export const pick = (input: Plan, ...columns: ReadonlyArray<string>): Plan =>
  unary(input, `pick ${showNames(columns)}`, (heading, context) => {
    requireNames("pick", columns)
    requireColumns("pick", heading, columns)
    return reshaped("pick", heading, unchanged(columns), context)
  })

export const omit = (input: Plan, ...columns: ReadonlyArray<string>): Plan =>
  unary(input, `omit ${showNames(columns)}`, (heading, context) => {
    requireNames("omit", columns)
    requireColumns("omit", heading, columns)
    return reshaped("omit", heading, unchanged(heading.columns.filter((name) => !columns.includes(name))), context)
  })

export const rename = (input: Plan, given: Readonly<Record<string, string>>): Plan => {
  const names = new Map(Object.entries(given))
  const label = `rename ${Array.from(names, ([old, name]) => `${show(old)} to ${show(name)}`).join(", ")}`
  return unary(input, label, (heading, context) => {
    requireNames("rename", [...names.values()])
    requireColumns("rename", heading, [...names.keys()])
    return reshaped("rename", heading, new Map(heading.columns.map((old) => [old, names.get(old) ?? old])), context)
  })
}
