/** The aggregates of a session or a frame: of rows that may leave it again, and of rows that it has taken for good. */
import { QueryError } from "../errors.js"
import { summaryOf, type ValueKeeping, ValueSet } from "../events/summaries.js"
import type { Accumulator, Aggregator, Summarising, Summary } from "../query/accumulators.js"
import type { Flow } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import type { Context } from "../query/operator.js"
import type { Rank } from "../structure/rank.js"
import type { Fields } from "../values/kinds.js"
import { messageOf } from "../values/text.js"

/** A tally's own state, or one value of its aggregate at a position. */
type State =
  | readonly [address: unknown, summaries: ReadonlyArray<unknown>, facts: unknown]
  | readonly [address: unknown, position: number, value: unknown, count: number]

export abstract class Tally implements Entry {
  slot = -1
  isDirty = false
  /** Whether it has taken any row for good. */
  isKept = false
  readonly accumulators: ReadonlyArray<Accumulator>

  constructor(protected readonly tallies: Tallies) {
    this.accumulators = tallies.start(this)
  }

  /** What finds it again after a restart. It does not change once the tally is kept. */
  abstract get address(): unknown

  /** Whatever else is stored with it. */
  get facts(): unknown {
    return null
  }

  /** Adds a row's values, or with a sign of -1 takes them out. */
  change(values: ReadonlyArray<unknown>, sign: number): void {
    try {
      for (let i = 0; i < values.length; i++) if (values[i] !== null) this.accumulators[i]!.change(values[i], sign)
    } catch (cause) {
      throw this.tallies.spoilt(cause)
    }
  }

  keep(values: ReadonlyArray<unknown>): void {
    const summaries = this.accumulators as ReadonlyArray<Summary>
    try {
      for (let i = 0; i < values.length; i++) if (values[i] !== null) summaries[i]!.keep(values[i])
    } catch (cause) {
      throw this.tallies.spoilt(cause)
    }
    if (!this.isKept) this.tallies.journal.set<Tally, "isKept">(this, "isKept", true)
    this.tallies.ledger.changed(this)
  }

  *entries(): Generator<Entry> {
    if (this.isKept) yield this
    for (const summary of this.accumulators) if (summary instanceof ValueSet) yield* summary.entries
  }

  state(): State {
    return [this.address, (this.accumulators as ReadonlyArray<Summary>).map((summary) => summary.state()), this.facts]
  }
}

/** What keeps the tallies of an operator. */
export interface Owner {
  tallies(): Iterable<Tally>
  /** The tally with an address, which is made if need be. It is given its facts, once. */
  locate(address: unknown, facts?: unknown): Tally
}

export interface Tallying {
  readonly operator: string
  readonly aggregators: ReadonlyArray<Aggregator>
  /** That of the input, if rows are taken for good. */
  readonly flow: Flow | undefined
  /** Whether rows also come that may leave again. */
  readonly isOpen: boolean
}

export class Tallies implements Keeper, ValueKeeping {
  readonly journal: Journal
  readonly ledger: Ledger
  readonly summarising: ReadonlyArray<Summarising> | undefined
  /** How many distinct values its tallies keep. */
  size = 0

  constructor(
    private readonly tallying: Tallying,
    private readonly owner: Owner,
    { events, journal }: Context
  ) {
    const { aggregators, flow } = tallying
    this.journal = journal
    this.ledger = events.ledgerOf(this)
    // Rows are taken in the order of their times, which is not that of their identities.
    this.summarising = flow && aggregators.map((aggregator) => aggregator.overEvents({ ...flow, runOf: undefined }))
  }

  start(tally: Tally): ReadonlyArray<Accumulator> {
    const { aggregators, isOpen } = this.tallying
    if (this.summarising === undefined) return aggregators.map(({ start }) => start(this.journal))
    return this.summarising.map((how, i) =>
      summaryOf(how, this, isOpen, (value, count): State => [tally.address, i, value, count])
    )
  }

  /** Stores a tally no longer. */
  drop(tally: Tally): void {
    this.journal.record(this, this.size, undefined)
    for (const entry of tally.entries()) {
      this.ledger.dropped(entry)
      if (entry !== tally) this.size--
    }
  }

  /** Some of a row's values are in by now, so this is never skipped. */
  spoilt(cause: unknown): QueryError {
    return new QueryError({ operator: this.tallying.operator, cause, reason: messageOf(cause) })
  }

  readonly counted = (growth: number): void => {
    this.size += growth
  }

  undo(size: number): void {
    this.size = size
  }

  *entries(): Generator<Entry> {
    for (const tally of this.owner.tallies()) yield* tally.entries()
  }

  restore(state: unknown): Entry {
    const [address, part, last, count] = state as State
    if (typeof part === "number") return (this.owner.locate(address).accumulators[part] as ValueSet).add(last, count!)!
    const tally = this.owner.locate(address, last)
    tally.isKept = true
    part.forEach((summary, i) => (tally.accumulators[i] as Summary).restore(summary))
    return tally
  }
}

/** Gives what a row adds to each aggregate. With `triesOut`, it throws for a value that one would refuse later. */
export const valuesReader =
  (aggregators: ReadonlyArray<Aggregator>, triesOut: boolean) =>
  (row: Fields, rank: Rank): ReadonlyArray<unknown> =>
    aggregators.map(({ read, tryOut }) => {
      const value = read(row, rank) ?? null
      if (triesOut) tryOut?.(value)
      return value
    })
