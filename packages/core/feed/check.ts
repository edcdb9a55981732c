/** Checks rows against a schema's layout, with no snapshot to write them to. */
import { RowError } from "../errors.js"
import { compiled, constructorOf } from "../structure/compile.js"
import { notARow } from "../structure/editor.js"
import { kept } from "../structure/kept.js"
import type { Layout } from "../structure/layout.js"
import { testsAsCode } from "../structure/rules.js"
import { Instant, instantOf } from "../values/instant.js"
import { cellOf, type Fields, isDate } from "../values/kinds.js"

/** Gives rows of just the layout's columns, which share nothing with the inputs. It throws a `RowError` that names an index. */
export interface RowCheck {
  readonly one: (input: unknown, index: number) => Fields
  readonly all: (inputs: ReadonlyArray<unknown>, first: number) => Array<Fields>
}

type CellCheck = (position: number, value: unknown, row: number) => unknown
type CellsCheck = (inputs: ReadonlyArray<unknown>, first: number, checked: CellCheck) => Array<Fields>

const cellsCheckOf = ({ fields, names, shape }: Layout): CellsCheck => {
  const looping: CellsCheck = (inputs, first, checked) =>
    Array.from(inputs, (input, at) => {
      if (typeof input !== "object" || input === null || Array.isArray(input)) throw notARow(input)
      return shape.make(names.map((name, i) => checked(i, cellOf(input as Fields, name), first + at)))
    })
  const code = (literals: ReadonlyArray<string>): string => {
    const statements = literals.map((name, i) => {
      const [v, { accepts }] = [`v${i}`, fields[i]!.rule]
      const slowly = `checked(${i}, ${v} ?? null, first + at)`
      const test = testsAsCode.get(accepts)?.(v)
      if (accepts !== isDate) return `let ${v} = input[${name}]; if (!(${test ?? false})) ${v} = ${slowly}`
      return `let ${v} = input[${name}]
        const t${i} = ${v} instanceof Date ? ${v}.getTime() : NaN
        if (t${i} === time${i}) ${v} = instant${i}
        else if (t${i} !== t${i}) ${v} = ${slowly}
        else { time${i} = t${i}; ${v} = instant${i} = new Instant(t${i}) }`
    })
    const cells = literals.map((_, i) => `v${i}`).join()
    const dates = fields.flatMap(({ rule }, i) => (rule.accepts === isDate ? [`let time${i} = NaN, instant${i};`] : []))
    return `${constructorOf(
      "Row",
      cells,
      literals.map((name, i) => `this[${name}] = v${i}`)
    )}
    return (inputs, first, checked) => {
      const { length } = inputs, rows = new Array(length); ${dates.join(" ")}
      for (let at = 0; at < length; at++) {
        const input = inputs[at]
        if (typeof input !== "object" || input === null || Array.isArray(input)) throw notARow(input)
        ${statements.join("\n")}
        rows[at] = new Row(${cells})
      }
      return rows
    }`
  }
  return compiled<CellsCheck>(names, { Instant, notARow }, code) ?? looping
}

export const rowCheckOf = (layout: Layout): RowCheck => {
  const { contract, fields, shape } = layout
  const checkCells = cellsCheckOf(layout)
  const checked: CellCheck = (i, value, row) => {
    const field = fields[i]!
    if (!field.rule.accepts(value))
      throw new RowError({ row, column: field.name, value, reason: field.rule.explain(value) })
    return value instanceof Date ? instantOf(value.getTime()) : kept(value, field, row)
  }
  const all: RowCheck["all"] = (inputs, first) => {
    const rows = checkCells(inputs, first, checked)
    for (let i = 0; contract.row !== undefined && i < rows.length; i++) {
      const reason = contract.row(shape.copy(rows[i]!))
      if (reason !== undefined) throw new RowError({ row: first + i, value: shape.copy(rows[i]!), reason })
    }
    return rows
  }
  return { all, one: (input, index) => all([input], index)[0]! }
}
