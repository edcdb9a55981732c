/** Turns rows into lists of values and back, for one list of columns. */
import { copyOf } from "../values/copy.js"
import { cellOf, type Fields } from "../values/kinds.js"
import { compiled, constructorOf } from "./compile.js"

export interface Shape {
  /** The row with these values, in column order. */
  readonly make: (values: ReadonlyArray<unknown>) => Fields
  /** Copies a row's values into `values` from position `at` on. A missing field is `null`. */
  readonly read: (row: Fields, values: Array<unknown>, at: number) => void
  /** A row with just these columns, which shares nothing with the given one that can change. */
  readonly copy: (row: Fields) => Fields
}

const MAX_CACHED_SHAPES = 512

const looping = (columns: ReadonlyArray<string>): Shape => ({
  make: (values) => Object.fromEntries(columns.map((column, i) => [column, values[i]])),
  read: (row, values, at) => columns.forEach((column, i) => (values[at + i] = cellOf(row, column))),
  copy: (row) => Object.fromEntries(columns.map((column) => [column, copyOf(cellOf(row, column))]))
})

const code = (names: ReadonlyArray<string>): string => {
  const made = names.map((name, i) => `this[${name}] = values[${i}]`)
  const copied = names.map(
    (name, i) => `const v${i} = row[${name}] ?? null; this[${name}] = typeof v${i} === "object" ? copyOf(v${i}) : v${i}`
  )
  return `${constructorOf("Row", "values", made)} ${constructorOf("Copy", "row", copied)}
  return {
    make: (values) => new Row(values),
    copy: (row) => new Copy(row),
    read: (row, values, at) => { ${names.map((name, i) => `values[at + ${i}] = row[${name}] ?? null`).join("; ")} }
  }`
}

const build = (columns: ReadonlyArray<string>): Shape => compiled<Shape>(columns, { copyOf }, code) ?? looping(columns)

const cache = new Map<string, Shape>()

export const shapeOf = (columns: ReadonlyArray<string>): Shape => {
  const id = JSON.stringify(columns)
  let shape = cache.get(id)
  if (shape === undefined) {
    if (cache.size === MAX_CACHED_SHAPES) cache.clear()
    cache.set(id, (shape = build(columns)))
  }
  return shape
}

/** A list for `make` and `read` to share. It starts with nulls so that V8 keeps one representation for all of them. */
export const valueList = (length: number): Array<unknown> => {
  const values: Array<unknown> = [null]
  while (values.length < length) values.push(null)
  return length === 0 ? [] : values
}

export type Extend = (row: Fields, added: ReadonlyArray<unknown>) => Fields

/** Makes rows of `columns`, in which those among `names` come from a list, and the others from another row. */
export const extendOf = (columns: ReadonlyArray<string>, names: ReadonlyArray<string>): Extend => {
  const positions = columns.map((column) => names.indexOf(column))
  const code = (literals: ReadonlyArray<string>): string => {
    const statements = literals.map(
      (name, i) => `this[${name}] = ${positions[i]! < 0 ? `row[${name}]` : `added[${positions[i]}]`} ?? null`
    )
    return `${constructorOf("Row", "row, added", statements)} return (row, added) => new Row(row, added)`
  }
  return (
    compiled<Extend>(columns, {}, code) ??
    ((row, added) =>
      shapeOf(columns).make(
        columns.map((column, i) => (positions[i]! < 0 ? cellOf(row, column) : (added[positions[i]!] ?? null)))
      ))
  )
}
