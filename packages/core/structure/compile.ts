/**
 * A loop over names costs V8 a hash look-up for each field, several times the cost of code that spells them out, so the
 * hottest functions on rows are compiled. Names enter the code only as JSON string literals. Where the host forbids
 * compiling, and for very wide rows, loops do the same work.
 */
import { cellOf, type Fields } from "../values/kinds.js"

const MOST_COLUMNS = 128

const MOST_CACHED = 512

/** By their text. Code that has run before has been optimised already. */
const cache = new Map<string, unknown>()

/**
 * What some code returns, or `undefined` if it cannot be compiled. It is given the columns as literals, and sees `scope`.
 * The same code gives the same value again, so whatever differs from use to use must be an argument of that.
 */
export const compiled = <A>(
  columns: ReadonlyArray<string>,
  scope: Readonly<Record<string, unknown>>,
  code: (names: ReadonlyArray<string>) => string
): A | undefined => {
  // Names such as `__proto__` and `constructor` need the care that the loops take.
  if (columns.length > MOST_COLUMNS || columns.some((column) => column in Object.prototype)) return undefined
  const text = code(columns.map((column) => JSON.stringify(column)))
  try {
    if (cache.size === MOST_CACHED) cache.clear()
    if (!cache.has(text)) cache.set(text, new Function(...Object.keys(scope), text)(...Object.values(scope)))
    return cache.get(text) as A
  } catch {
    return undefined
  }
}

/**
 * Code for a constructor of plain objects. It is no object literal: once a load has kept a literal's objects, V8 makes all
 * its later ones in the old generation.
 */
export const constructorOf = (name: string, parameters: string, statements: ReadonlyArray<string>): string =>
  `const ${name} = function (${parameters}) { ${statements.join("; ")} }; ${name}.prototype = Object.prototype;`

export type CellReader = (row: Fields) => unknown

const readers = new Map<string, CellReader>()

/** `cellOf` for one column. */
export const cellReader = (column: string): CellReader => {
  let reader = readers.get(column)
  if (reader !== undefined) return reader
  reader =
    compiled<CellReader>([column], {}, ([name]) => `return (row) => row[${name}] ?? null`) ??
    ((row) => cellOf(row, column))
  if (readers.size === MOST_CACHED) readers.clear()
  readers.set(column, reader)
  return reader
}
