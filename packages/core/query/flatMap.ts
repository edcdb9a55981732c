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

/** Stops a function that never ends before it has used up the memory. */
const MOST_ROWS = 1_000_000

export type Expansion = ReadonlyArray<readonly [tag: unknown, row: Fields]>

const expandedFlow = (flow: Flow): Flow => {
  const { runOf } = flow
  return { ...flow, runOf: runOf && ((identity) => runOf(partsOf(identity)[0])) }
}

export class FlatMap extends Operator implements Receiver {
  private readonly emitted: ById<ReadonlyArray<number>>
  private lastId = 0

  constructor(
    heading: Heading,
    private readonly guard: Guard,
    journal: Journal,
    private readonly expand: (row: Fields) => Expansion,
    private readonly learner: Learner | undefined = undefined
  ) {
    super({ ...heading, key: [], indexed: false, flow: heading.flow && expandedFlow(heading.flow) })
    this.emitted = new ById(journal)
  }

  override get stateSize(): number {
    return this.emitted.size
  }

  put(id: number, row: Fields, rank: Rank): void {
    let rows: Expansion = []
    try {
      rows = this.expand(row)
      this.guard.clear(id)
    } catch (cause) {
      this.guard.fail(id, row, rank, cause)
    }
    if (this.learner?.isBehind) this.learner.check(false)
    else this.emit(id, rows, rank)
  }

  remove(id: number): void {
    this.guard.clear(id)
    this.emit(id, [], null)
  }

  append(row: Fields, rank: Rank): void {
    let rows: Expansion = []
    try {
      rows = this.expand(row)
    } catch (cause) {
      this.guard.failFinal(row, rank, cause)
    }
    if (this.learner?.isBehind) return this.learner.check(false)
    const identity = identityOf(rank)
    for (let i = 0; i < rows.length; i++)
      this.output.append!(rows[i]![1], withIdentity(rank, compound([identity, rows[i]![0]])))
  }

  override step(): void {
    this.learner?.check(true)
  }

  private emit(id: number, rows: Expansion, rank: Rank): void {
    const old = this.emitted.get(id) ?? []
    const ids = rows.map((_, i) => old[i] ?? ++this.lastId)
    if (ids.length !== old.length) this.emitted.swap(id, ids.length === 0 ? undefined : ids)
    rows.forEach(([tag, row], i) =>
      this.output.put(ids[i]!, row, withIdentity(rank, compound([identityOf(rank), tag])))
    )
    for (let i = ids.length; i < old.length; i++) this.output.remove(old[i]!)
  }
}

export const flatMap = (input: Plan, f: (row: Fields) => Iterable<unknown>): Plan =>
  unary(input, "flatMap", (heading, context) => {
    const learner = context.learner(heading, (row) => f(row)[Symbol.iterator]().next().value)
    const rowsFor = onOwnRow(heading, f)
    const expand = (row: Fields): Expansion => {
      const results = rowsFor(row)
      if (typeof results?.[Symbol.iterator] !== "function")
        throw new TypeError(`Return an array of rows, not ${show(results)}`)
      const rows: Array<[number, Fields]> = []
      for (const result of results) {
        if (rows.push([rows.length, learner.own(asRow(result), row)]) > MOST_ROWS) {
          throw new RangeError(`One row may give at most ${MOST_ROWS} others`)
        }
      }
      return rows
    }
    return new FlatMap(learner.heading, context.guard("flatMap", heading), context.journal, expand, learner)
  })
