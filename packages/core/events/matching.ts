/**
 * An inner join of two event tables. A new row meets those that came before it on the other side, and each pair is final.
 * State: every row of both sides, and nothing for a pair. Cost: a row's matches.
 */
import { isLookup } from "../query/join.js"
import { type JoinOptions, type Merge, merger } from "../query/joinRows.js"
import type { Journal } from "../query/journal.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import { type Context, type Heading, joinTokenReader, Operator } from "../query/operator.js"
import { compound } from "../structure/identity.js"
import { identityOf, type Rank, withIdentity } from "../structure/rank.js"
import type { Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { Held } from "./holder.js"

const noRows: ReadonlyArray<Held> = []

/** One side's rows, by the value that they join on. */
class Rows implements Keeper {
  private readonly byToken = new Map<Token, Array<Held>>()
  private readonly ledger: Ledger
  private readonly journal: Journal
  private readonly tokenOf: (row: Fields) => Token
  private count = 0

  constructor(columns: ReadonlyArray<string>, { events, journal }: Context) {
    this.journal = journal
    this.tokenOf = joinTokenReader(columns)
    this.ledger = events.ledgerOf(this)
  }

  get size(): number {
    return this.count
  }

  /** Keeps a row, and gives its matches on the other side. */
  meet(row: Fields, rank: Rank, other: Rows): ReadonlyArray<Held> {
    const token = this.tokenOf(row)
    if (token === null) return noRows
    this.ledger.changed(this.add(token, row, rank))
    return other.byToken.get(token) ?? noRows
  }

  *entries(): Generator<Entry> {
    for (const rows of this.byToken.values()) yield* rows
  }

  restore(state: unknown): Entry {
    const [row, rank] = state as [Fields, Rank]
    return this.add(this.tokenOf(row), row, rank)
  }

  undo(token: Token): void {
    const rows = this.byToken.get(token)!
    this.count--
    rows.pop()
    if (rows.length === 0) this.byToken.delete(token)
  }

  private add(token: Token, row: Fields, rank: Rank): Held {
    const held = new Held(0, row, rank)
    const rows = this.byToken.get(token)
    if (rows === undefined) this.byToken.set(token, [held])
    else rows.push(held)
    this.count++
    this.journal.record(this, token, undefined)
    return held
  }
}

const ignore = (): void => undefined

class Matching extends Operator {
  override readonly keeps = "every event"
  private readonly left: Rows
  private readonly right: Rows
  private readonly merge: Merge
  private readonly keepsLeftIdentity: boolean

  constructor(heading: Heading, [left, right]: ReadonlyArray<Operator>, options: JoinOptions, context: Context) {
    super(heading)
    this.left = new Rows(
      options.on.map(([column]) => column),
      context
    )
    this.right = new Rows(
      options.on.map(([, column]) => column),
      context
    )
    this.merge = merger(left!.heading.columns, right!.heading.columns, options).merge
    this.keepsLeftIdentity = isLookup(right!.heading, options)
    left!.connect({
      put: ignore,
      remove: ignore,
      append: (row, rank) => {
        for (const match of this.left.meet(row, rank, this.right)) this.pair(row, rank, match.row, match.rank)
      }
    })
    right!.connect({
      put: ignore,
      remove: ignore,
      append: (row, rank) => {
        for (const match of this.right.meet(row, rank, this.left)) this.pair(match.row, match.rank, row, rank)
      }
    })
  }

  override get stateSize(): number {
    return this.left.size + this.right.size
  }

  private pair(left: Fields, leftRank: Rank, right: Fields, rightRank: Rank): void {
    const rank = this.keepsLeftIdentity
      ? leftRank
      : withIdentity(leftRank, compound([identityOf(leftRank), identityOf(rightRank)]))
    this.output.append!(this.merge(left, right), rank)
  }
}

/** An operator with a heading and no rows. */
class Outline extends Operator {}

/** `build` makes the ordinary join, which checks the options and tells the heading. */
export const matchEvents = (
  inputs: ReadonlyArray<Operator>,
  options: JoinOptions,
  build: (inputs: ReadonlyArray<Operator>) => Operator,
  context: Context
): Operator => {
  const { heading } = build(inputs.map((input) => new Outline(input.heading)))
  // A new row may meet one of any age, so no time ever passes.
  const perEvent = inputs.some((input) => input.heading.flow!.perEvent)
  const flow = { isFinal: true, perEvent, time: undefined, marks: new Map(), runOf: undefined }
  return new Matching({ ...heading, indexed: false, flow }, inputs, options, context)
}
