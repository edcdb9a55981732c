/** Checks rows against a schema's layout, with no snapshot to write them to. */
import { RowError } from "../errors.js"
import { compiled, constructorOf } from "../structure/compile.js"
import { notARow } from "../structure/editor.js"
import { kept } from "../structure/kept.js"
import type { Layout } from "../structure/layout.js"
import { testsAsCode } from "../structure/rules.js"
import { instantOf } from "../values/instant.js"
import { cellOf, type Fields, isDate } from "../values/kinds.js"

/** Gives a row of just the layout's columns, which shares nothing with the input. It throws a `RowError` that names `index`. */
export type RowCheck = (input: unknown, index: number) => Fields

type CellsCheck = (input: Fields, index: number) => Fields

const cellsCheckOf = ({ fields, names, shape }: Layout): CellsCheck => {
  const checked = (i: number, value: unknown, row: number): unknown => {
    const field = fields[i]!
    if (!field.rule.accepts(value))
      throw new RowError({ row, column: field.name, value, reason: field.rule.explain(value) })
    return value instanceof Date ? instantOf(value.getTime()) : kept(value, field, row)
  }
  const looping: CellsCheck = (input, row) => shape.make(names.map((name, i) => checked(i, cellOf(input, name), row)))
  const code = (literals: ReadonlyArray<string>): string => {
    const statements = literals.map((name, i) => {
      const [v, { accepts }] = [`v${i}`, fields[i]!.rule]
      const slowly = `checked(${i}, ${v} ?? null, row)`
      const test = testsAsCode.get(accepts)?.(v)
      const date = `${v} instanceof Date && (time = ${v}.getTime()) === time ? instantOf(time) : ${slowly}`
      const cell = accepts === isDate ? date : test === undefined ? slowly : `${test} ? ${v} : ${slowly}`
      return `const ${v} = input[${name}]; this[${name}] = ${cell}`
    })
    return `${constructorOf("Row", "input, row, checked", ["let time", ...statements])} return Row`
  }
  const Row = compiled<new (input: Fields, row: number, check: typeof checked) => Fields>(names, { instantOf }, code)
  return Row === undefined ? looping : (input, row) => new Row(input, row, checked)
}

export const rowCheckOf = (layout: Layout): RowCheck => {
  const checkCells = cellsCheckOf(layout)
  const { row: rule } = layout.contract
  return (input, index) => {
    if (typeof input !== "object" || input === null || Array.isArray(input)) throw notARow(input)
    const row = checkCells(input as Fields, index)
    const reason = rule?.(layout.shape.copy(row))
    if (reason !== undefined) throw new RowError({ row: index, value: layout.shape.copy(row), reason })
    return row
  }
}
