/**
 * `flatMap`: a row in gives any number out. Each has the identity of its input and a tag, by default its position.
 * State: the ids that each input row gave. Cost: the rows that a changed one gives, and gave.
 */
import { compound, partsOf } from "../structure/identity.js"
import { identityOf, type Rank, withIdentity } from "../structure/rank.js"
import type { Fields } from "../values/kinds.js"
import { show } from "../values/text.js"
import { asRow, type Learner, onOwnRow } from "./columns.js"
import type { Guard } from "./faults.js"
import type { Flow } from "./flow.js"
import type { Journal } from "./journal.js"
import { type Heading, Operator, type Plan, type Receiver, unary } from "./operator.js"
import { ById } from "./state.js"
import { remade } from "./routing.js"

/** Stops a function that never ends before it has used up the memory. */
const MOST_ROWS = 1_000_000

/** The rows that one row gives, and their tags. It is used again for each. */
export class Expansion {
  readonly rows: Array<Fields> = []
  readonly tags: Array<unknown> = [null]
  size = 0

  add(tag: unknown, row: Fields): void {
    this.tags[this.size] = tag
    this.rows[this.size++] = row
  }

  clear(): void {
    // One large expansion must not keep its rows alive.
    if (this.size > 64) this.rows.length = this.tags.length = 0
    this.size = 0
  }
}

const expandedFlow = (flow: Flow): Flow => {
  const { runOf } = flow
  return { ...flow, runOf: runOf && ((identity) => runOf(partsOf(identity)[0])) }
}

export class FlatMap extends Operator implements Receiver {
  private readonly emitted: ById<ReadonlyArray<number>>
  private readonly expansion = new Expansion()
  private lastId = 0

  constructor(
    heading: Heading,
    private readonly guard: Guard,
    journal: Journal,
    private readonly expand: (row: Fields, into: Expansion) => void,
    private readonly learner: Learner | undefined = undefined
  ) {
    super({ ...heading, key: [], indexed: false, flow: heading.flow && expandedFlow(heading.flow) })
    this.emitted = new ById(journal)
  }

  override get stateSize(): number {
    return this.emitted.size
  }

  put(id: number, row: Fields, rank: Rank): void {
    const count = this.expanded(row, rank, id)
    if (this.learner?.isBehind) this.learner.check(false)
    else this.emit(id, count, rank)
  }

  remove(id: number): void {
    this.guard.clear(id)
    this.emit(id, 0, null)
  }

  append(row: Fields, rank: Rank): void {
    const count = this.expanded(row, rank, undefined)
    if (this.learner?.isBehind) return this.learner.check(false)
    const { rows, tags } = this.expansion
    const identity = identityOf(rank)
    for (let i = 0; i < count; i++) this.output.append!(rows[i]!, withIdentity(rank, compound([identity, tags[i]])))
  }

  override step(): void {
    this.learner?.check(true)
  }

  /** Expands a row, which has no id if it is final. Returns how many rows that gives. */
  private expanded(row: Fields, rank: Rank, id: number | undefined): number {
    this.expansion.clear()
    try {
      this.expand(row, this.expansion)
      if (id !== undefined) this.guard.clear(id)
      return this.expansion.size
    } catch (cause) {
      if (id === undefined) this.guard.failFinal(row, rank, cause)
      else this.guard.fail(id, row, rank, cause)
      return 0
    }
  }

  private emit(id: number, count: number, rank: Rank): void {
    const { rows, tags } = this.expansion
    const old = this.emitted.get(id) ?? []
    const ids = Array.from({ length: count }, (_, i) => old[i] ?? ++this.lastId)
    if (ids.length !== old.length) this.emitted.swap(id, ids.length === 0 ? undefined : ids)
    ids.forEach((own, i) => this.output.put(own, rows[i]!, withIdentity(rank, compound([identityOf(rank), tags[i]]))))
    for (let i = ids.length; i < old.length; i++) this.output.remove(old[i]!)
  }
}

export const flatMap = (input: Plan, f: (row: Fields) => Iterable<unknown>): Plan =>
  unary(input, "flatMap", remade, (heading, context) => {
    const learner = context.learner(heading, (row) => f(row)[Symbol.iterator]().next().value)
    const rowsFor = onOwnRow(heading, f)
    const expand = (row: Fields, into: Expansion): void => {
      const results = rowsFor(row)
      if (typeof results?.[Symbol.iterator] !== "function")
        throw new TypeError(`Return an array of rows, not ${show(results)}`)
      for (const result of results) {
        into.add(into.size, learner.own(asRow(result), row))
        if (into.size > MOST_ROWS) throw new RangeError(`One row may give at most ${MOST_ROWS} others`)
      }
    }
    return new FlatMap(learner.heading, context.guard("flatMap", heading), context.journal, expand, learner)
  })
