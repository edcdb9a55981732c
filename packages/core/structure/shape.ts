/**
 * Turns rows into lists of values and back, for one list of columns.
 *
 * A loop over names costs V8 a hash look-up for each field, several times the cost of code that spells them out, so the
 * functions are compiled. Names enter the code only as JSON string literals. Where the host forbids compiling, and
 * for very wide rows, loops do the same work.
 */
import { copyOf } from "../values/copy.js"
import { cellOf, type Fields } from "../values/kinds.js"

export interface Shape {
  /** The row with these values, in column order. */
  readonly make: (values: ReadonlyArray<unknown>) => Fields
  /** Copies a row's values into `values` from position `at` on. A missing field is `null`. */
  readonly read: (row: Fields, values: Array<unknown>, at: number) => void
  /** A row with just these columns, which shares nothing with the given one that can change. */
  readonly copy: (row: Fields) => Fields
}

const MAX_COMPILED_COLUMNS = 128
const MAX_CACHED_SHAPES = 512

const looping = (columns: ReadonlyArray<string>): Shape => ({
  make: (values) => Object.fromEntries(columns.map((column, i) => [column, values[i]])),
  read: (row, values, at) => columns.forEach((column, i) => (values[at + i] = cellOf(row, column))),
  copy: (row) => Object.fromEntries(columns.map((column) => [column, copyOf(cellOf(row, column))]))
})

const compiled = (columns: ReadonlyArray<string>): Shape => {
  const names = columns.map((column) => JSON.stringify(column))
  // Not an object literal: once a load has kept a literal's objects, V8 makes all its later ones in the old generation.
  return new Function(
    "copyOf",
    `
  const Row = function (values) { ${names.map((name, i) => `this[${name}] = values[${i}]`).join("; ")} }
  Row.prototype = Object.prototype
  const Copy = function (row) { ${names.map((name) => `this[${name}] = copyOf(row[${name}] ?? null)`).join("; ")} }
  Copy.prototype = Object.prototype
  return {
    make: (values) => new Row(values),
    copy: (row) => new Copy(row),
    read: (row, values, at) => { ${names.map((name, i) => `values[at + ${i}] = row[${name}] ?? null`).join("; ")} }
  }`
  )(copyOf) as Shape
}

const build = (columns: ReadonlyArray<string>): Shape => {
  // Names such as `__proto__` and `constructor` need the care that the loops take.
  if (columns.length > MAX_COMPILED_COLUMNS || columns.some((column) => column in Object.prototype)) {
    return looping(columns)
  }
  try {
    return compiled(columns)
  } catch {
    return looping(columns)
  }
}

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
