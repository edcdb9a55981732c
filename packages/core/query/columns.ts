/**
 * The columns of `select` and `flatMap`, which only their rows can tell. Operators are built for known columns, so when
 * a row brings a new one, they are built again. That nearly always happens once, at the first row.
 */
import { shapeOf } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"
import { same } from "../values/order.js"
import { show } from "../values/text.js"
import type { Journal } from "./journal.js"
import type { Heading } from "./operator.js"
import { columnsReadBy } from "./reads.js"
import { TimeKeeper } from "./timeKeeper.js"

type Names = ReadonlyArray<string>
type RowFunction<A> = (row: Fields) => A

/** Thrown to have the operators built again. */
export class NewColumns {}

export const asRow = (result: unknown): Fields => {
  if (typeof result === "object" && result !== null && !Array.isArray(result)) return result as Fields
  throw new TypeError(`A row must be an object with a field for each cell, not ${show(result)}`)
}

/** What a learner hands on to the one that is built in its place. */
export interface Learnt {
  /** The columns of the rows that the function was given. With others, it may give other columns too. */
  readonly input: Names
  /** The columns that its rows had. */
  readonly told: Names
  /** The columns that a stand-in row gave, if one was tried. */
  readonly guessed: Names | undefined
  /** The columns that it was built for. */
  readonly columns: Names
}

export class Learner {
  /** That of the rows that it makes. Until a row tells the columns they are assumed, and the first row overrules them. */
  readonly heading: Heading
  private readonly columns: Names
  private readonly guessed: Names | undefined
  private readonly startedUntold: boolean
  private readonly shape
  private readonly times: TimeKeeper | undefined
  private told: Set<string>
  private behind = false

  constructor(
    private readonly input: Heading,
    earlier: Learnt | undefined,
    /** The function to try with a stand-in row, if its columns are needed before it has had a real one. */
    toGuess: RowFunction<unknown> | undefined,
    private readonly journal: Journal
  ) {
    const valid = same(earlier?.input, input.columns) ? earlier : undefined
    const told = valid?.told ?? []
    this.told = new Set(told)
    this.startedUntold = told.length === 0
    if (this.startedUntold) this.guessed = valid?.guessed ?? (toGuess && guessColumns(input.columns, toGuess))
    const expected = this.guessed ?? told
    // With nothing to go by, a table keeps the columns that it had.
    const columns = expected.length > 0 ? expected : (earlier?.columns ?? [])
    const lacksColumns = expected.length === 0 || input.lacksColumns === true
    this.columns = columns
    this.times = input.flow && new TimeKeeper(input.flow, journal)
    this.heading = { ...input, columns, open: true, lacksColumns, key: [], flow: this.times?.flow }
    this.shape = shapeOf(columns)
  }

  /** Whether rows have told other columns than it was built for. */
  get isBehind(): boolean {
    return this.behind
  }

  get learnt(): Learnt {
    return { input: this.input.columns, told: [...this.told], guessed: this.guessed, columns: this.columns }
  }

  /** A user's object as a row of ours: a copy with every column, and null for undefined, as a table would give it. */
  own(row: Fields, input: Fields): Fields {
    const { columns, told } = this
    const known = told.size
    let i = 0
    this.times?.check(input, row)
    for (const name in row) {
      if ((known > 0 && name === columns[i++]) || !Object.hasOwn(row, name) || told.has(name)) continue
      if (known > 0 && this.times !== undefined) {
        throw new TypeError(
          `Over events the first row fixes the columns, and it had no ${show(name)}. Give every row that field, with null if need be`
        )
      }
      told.add(name)
    }
    if (told.size > known) {
      this.journal.record(this, known, this.behind)
      this.behind = known > 0 || !same([...told], this.guessed)
    }
    return this.shape.copy(row)
  }

  /** The first columns are acted on at once. Later ones are gathered until the end of the pass, to build only once. */
  check(atEnd: boolean): void {
    if (atEnd) this.times?.step()
    if (this.behind && (atEnd || this.startedUntold)) throw new NewColumns()
  }

  undo(known: number, behind: boolean): void {
    this.told = new Set([...this.told].slice(0, known))
    this.behind = behind
  }
}

type Callback<A> = (item: unknown, index: number) => A

/** What a callback makes of an item, or undefined if it will not take it. */
const tryOn = (item: unknown, f: Callback<unknown>): unknown => {
  try {
    return f(item, 0)
  } catch {
    return undefined
  }
}

/** Goes along with whatever is done to it: any field, any call, any arithmetic. As a list it holds `item`, or itself. */
const standIn = (item?: unknown): object => {
  const only = (): unknown => item ?? self
  const members = new Map<string | symbol, unknown>([
    [Symbol.toPrimitive, () => 1],
    [Symbol.iterator, () => [only()].values()],
    ["map", (f: Callback<unknown>) => standIn(tryOn(only(), f))],
    ["flatMap", (f: Callback<Iterable<unknown>>) => standIn(tryOn(only(), (x, i) => [...f(x, i)][0]))]
  ])
  const self: object = new Proxy(() => undefined, { get: (_, name) => members.get(name) ?? self, apply: () => self })
  return self
}

const anything = standIn()

/** The columns that a function would give, from one call with a stand-in row; none if it will not take that. */
const guessColumns = (input: Names, f: RowFunction<unknown>): Names => {
  const row = new Proxy(Object.fromEntries(input.map((name) => [name, anything])), { get: () => anything })
  try {
    return Object.keys(asRow(f(row)))
  } catch {
    return []
  }
}

const emptyWhereMissing: ProxyHandler<Fields> = {
  get: (row, name) => (typeof name === "string" && !(name in row) ? null : Reflect.get(row, name))
}

/**
 * A user's function as an operator calls it. It is given a copy of the row, since other operators hold the original.
 * In the copy, the columns that the input still lacks read as the empty cells that they are.
 */
export const onOwnRow = <A>(input: Heading, f: RowFunction<A>): RowFunction<A> => {
  const { copy } = shapeOf(columnsReadBy(f, input.columns))
  return input.lacksColumns === true ? (row) => f(new Proxy(copy(row), emptyWhereMissing)) : (row) => f(copy(row))
}
