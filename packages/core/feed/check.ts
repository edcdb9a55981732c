/** Checks rows against a schema's layout, with no snapshot to write them to. */
import { RowError } from "../errors.js"
import { notARow } from "../structure/editor.js"
import { kept } from "../structure/kept.js"
import type { Layout } from "../structure/layout.js"
import { valueList } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"

/** Gives a row of just the layout's columns, which shares nothing with the input. It throws a `RowError` that names `index`. */
export type RowCheck = (input: unknown, index: number) => Fields

export const rowCheckOf = ({ contract, fields, shape }: Layout): RowCheck => {
  const values = valueList(fields.length)
  return (input, index) => {
    if (typeof input !== "object" || input === null || Array.isArray(input)) throw notARow(input)
    shape.read(input as Fields, values, 0)
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i]!
      const value = values[i]
      if (!field.rule.accepts(value))
        throw new RowError({ row: index, column: field.name, value, reason: field.rule.explain(value) })
      if (typeof value === "object")
        values[i] = value instanceof Date ? new Date(value.getTime()) : kept(value, field, index)
    }
    const row = shape.make(values)
    const reason = contract.row?.(shape.copy(row))
    if (reason !== undefined) throw new RowError({ row: index, value: row, reason })
    return row
  }
}
