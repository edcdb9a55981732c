/**
 * `where`, `select` and `withColumns`: a row in gives a row or none out, under the same id and rank.
 * State: none. Cost: one call of the user's function for each changed row.
 */
import type { Rank } from "../store/rank.js"
import { shapeOf, valueList } from "../store/shape.js"
import type { Fields } from "../values/kinds.js"
import { show } from "../values/text.js"
import { type Heading, Operator, type Plan, type Receiver, rowFailure, unary } from "./operator.js"

type Transform = (row: Fields) => Fields | undefined

class Rowwise extends Operator implements Receiver {
  constructor(
    private readonly name: string,
    private readonly input: Heading,
    heading: Heading,
    private readonly transform: Transform
  ) {
    super(heading)
  }

  put(id: number, row: Fields, rank: Rank): void {
    let result: Fields | undefined
    try {
      result = this.transform(row)
    } catch (cause) {
      throw rowFailure(this.name, this.input, { id, row, rank }, cause)
    }
    if (result === undefined) this.output.remove(id)
    else this.output.put(id, result, rank)
  }

  remove(id: number): void {
    this.output.remove(id)
  }
}

export const where = (input: Plan, predicate: (row: Fields) => boolean): Plan =>
  unary(input, (heading, _, upstream) => {
    const operator = new Rowwise("where", heading, heading, (row) => (predicate(row) ? row : undefined))
    operator.recall = upstream.recall
    return operator
  })

/** A user's object as a row of ours: a copy, with null for undefined, so that it is what a table would give back. */
export const ownRow = (result: unknown): Fields => {
  if (typeof result !== "object" || result === null || Array.isArray(result)) {
    throw new TypeError(`A row must be an object with a field for each cell, not ${show(result)}`)
  }
  const row: Record<string, unknown> = { ...result }
  for (const name in row) row[name] ??= null
  return row
}

export const select = (input: Plan, f: (row: Fields) => unknown): Plan =>
  unary(input, (heading) => {
    const selected = { ...heading, columns: undefined, open: true, key: [] }
    return new Rowwise("select", heading, selected, (row) => ownRow(f(row)))
  })

type Formulas = ReadonlyArray<readonly [name: string, formula: (row: Fields) => unknown]>

const extendKnown = (input: ReadonlyArray<string>, columns: ReadonlyArray<string>, formulas: Formulas): Transform => {
  const { read } = shapeOf(input)
  const { make } = shapeOf(columns)
  const positions = formulas.map(([name]) => columns.indexOf(name))
  const functions = formulas.map(([, formula]) => formula)
  const values = valueList(columns.length)
  return (row) => {
    read(row, values, 0)
    for (let i = 0; i < functions.length; i++) values[positions[i]!] = functions[i]!(row) ?? null
    return make(values)
  }
}

const extendUnknown =
  (formulas: Formulas): Transform =>
  (row) => ({ ...row, ...Object.fromEntries(formulas.map(([name, formula]) => [name, formula(row) ?? null])) })

export const withColumns = (input: Plan, formulas: Formulas): Plan =>
  unary(input, (heading) => {
    const names = formulas.map(([name]) => name)
    const columns = heading.columns && [...new Set([...heading.columns, ...names])]
    const key = heading.key.some((name) => names.includes(name)) ? [] : heading.key
    const extend = columns ? extendKnown(heading.columns!, columns, formulas) : extendUnknown(formulas)
    return new Rowwise("withColumns", heading, { ...heading, columns, key }, extend)
  })
