/** Checks rows against a schema's layout, with no snapshot to write them to. */
import { RowError } from "../errors.js"
import { compiled, constructorOf } from "../structure/compile.js"
import { notARow } from "../structure/editor.js"
import { kept } from "../structure/kept.js"
import type { Layout } from "../structure/layout.js"
import { Instant } from "../values/instant.js"
import { cellOf, type Fields } from "../values/kinds.js"

/** Gives a row of just the layout's columns, which shares nothing with the input. It throws a `RowError` that names `index`. */
export type RowCheck = (input: unknown, index: number) => Fields

type CellsCheck = (input: Fields, index: number) => Fields

const cellsCheckOf = ({ fields, names, shape }: Layout): CellsCheck => {
  const refuse = (i: number, value: unknown, row: number): never => {
    throw new RowError({ row, column: names[i], value, reason: fields[i]!.rule.explain(value) })
  }
  const own = (i: number, value: unknown, row: number): unknown =>
    value instanceof Date ? new Instant(value.getTime()) : kept(value, fields[i]!, row)
  const looping: CellsCheck = (input, row) =>
    shape.make(
      fields.map(({ name, rule }, i) => {
        const value = cellOf(input, name)
        return rule.accepts(value) ? own(i, value, row) : refuse(i, value, row)
      })
    )
  const checks = { accepts: fields.map(({ rule }) => rule.accepts), own, refuse }
  const code = (literals: ReadonlyArray<string>): string => {
    const statements = literals.map(
      (name, i) =>
        `const v${i} = input[${name}] ?? null; if (!accepts[${i}](v${i})) refuse(${i}, v${i}, row); ` +
        `this[${name}] = typeof v${i} === "object" ? own(${i}, v${i}, row) : v${i}`
    )
    return `${constructorOf("Row", "input, row, { accepts, own, refuse }", statements)} return Row`
  }
  const Row = compiled<new (input: Fields, row: number, own: typeof checks) => Fields>(names, {}, code)
  return Row === undefined ? looping : (input, row) => new Row(input, row, checks)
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
