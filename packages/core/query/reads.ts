/**
 * A user's function is given a copy of each row, and copying the cells that it never reads is most of that cost. Its source
 * text can prove which it reads, in the two commonest forms: `(row) => row.a > row.b` and `({ a, b }) => …`.
 */
const NAME = String.raw`[A-Za-z_$][\w$]*`
const ONE_PARAMETER = new RegExp(String.raw`^(?:\(\s*(${NAME})\s*\)|(${NAME}))\s*=>`)
const FIELD = String.raw`\s*(${NAME})\s*(?::\s*${NAME}\s*)?`
const FIELDS = new RegExp(String.raw`^\(\s*\{((?:${FIELD},)*${FIELD}),?\s*\}\s*\)\s*=>`)

/** Longer ones are not worth reading. */
const MOST_CHARACTERS = 4000

const namesIn = (source: string): ReadonlyArray<string | undefined> | undefined => {
  const fields = FIELDS.exec(source)
  if (fields !== null) return fields[1]!.split(",").map((field) => field.split(":")[0]!.trim())
  const head = ONE_PARAMETER.exec(source)
  // An escape or `eval` could name the parameter unseen. An arrow function has no `arguments` of its own.
  if (head === null || /\\u|\beval\b/.test(source)) return undefined
  const parameter = (head[1] ?? head[2]!).replaceAll("$", "\\$")
  const uses = new RegExp(String.raw`(?<![\w$])${parameter}(?![\w$])(?:\.(${NAME})(?![\w$\u0080-\uffff]))?`, "g")
  return Array.from(source.slice(head[0].length).matchAll(uses), ([, name]) => name)
}

/** Those of some columns that a function can read from the row that it is given: all of them, unless it proves otherwise. */
export const columnsReadBy = (f: (row: never) => unknown, columns: ReadonlyArray<string>): ReadonlyArray<string> => {
  const source = Function.prototype.toString.call(f)
  const names = source.length > MOST_CHARACTERS ? undefined : namesIn(source)
  // A use of the row as a whole has no name, and a name that is no column may be a method, which sees the whole row.
  const isProven = names?.every((name) => name !== undefined && columns.includes(name)) === true
  return isProven ? columns.filter((column) => names.includes(column)) : columns
}
