/**
 * The columns of `select` and `flatMap`, which only their rows can tell. Operators are built for known columns, so when
 * a row brings a new one, the query is built again. That nearly always happens once, at the first row.
 */
import { shapeOf, valueList } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"
import { show } from "../values/text.js"

/** Thrown to have the query built again. */
export class NewColumns {
  constructor(readonly learner: Learner) {}
}

export const asRow = (result: unknown): Fields => {
  if (typeof result === "object" && result !== null && !Array.isArray(result)) return result as Fields
  throw new TypeError(`A row must be an object with a field for each cell, not ${show(result)}`)
}

export class Learner {
  /** The known columns, then those met since. */
  readonly names: Set<string>
  private readonly shape
  private readonly values: Array<unknown>

  constructor(readonly columns: ReadonlyArray<string>) {
    this.names = new Set(columns)
    this.shape = shapeOf(columns)
    this.values = valueList(columns.length)
  }

  get isBehind(): boolean {
    return this.names.size > this.columns.length
  }

  /** A user's object as a row of ours: a copy with every column, and null for undefined, as a table would give it. */
  own(row: Fields): Fields {
    let i = 0
    for (const name in row) if (name !== this.columns[i++] && Object.hasOwn(row, name)) this.names.add(name)
    this.shape.read(row, this.values, 0)
    return this.shape.make(this.values)
  }

  /** The first columns are acted on at once. Later ones are gathered until the end of the pass, to build only once. */
  check(atEnd: boolean): void {
    if (this.isBehind && (atEnd || this.columns.length === 0)) throw new NewColumns(this)
  }
}

/** Goes along with whatever is done to it: any field, any call, any arithmetic. */
const anything: object = new Proxy(() => undefined, {
  get: (_, name) =>
    name === Symbol.toPrimitive ? () => 1 : name === Symbol.iterator ? () => [anything].values() : anything,
  apply: () => anything
})

/**
 * The columns that a function would give, from one call with a stand-in row; none if it will not take that. An outer
 * join needs them for its empty cells even while that side has no rows.
 */
export const guessColumns = (input: ReadonlyArray<string>, f: (row: Fields) => unknown): ReadonlyArray<string> => {
  const row = new Proxy(Object.fromEntries(input.map((name) => [name, anything])), { get: () => anything })
  try {
    return Object.keys(asRow(f(row)))
  } catch {
    return []
  }
}
