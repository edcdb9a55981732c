/** What an aggregate keeps of a group's final rows. */
import type { Accumulator, Summarising, Summary } from "../query/accumulators.js"
import type { Journal } from "../query/journal.js"
import type { Entry, Ledger } from "../query/ledger.js"
import type { Token } from "../values/order.js"

/** For a group that also has rows that can change. Those count in the result, and are no part of what is stored. */
class TwoSummaries implements Summary {
  constructor(
    private readonly all: Summary,
    private readonly final: Summary
  ) {}

  change(value: unknown, sign: number): void {
    this.all.change(value, sign)
  }

  keep(value: unknown): void {
    this.all.keep(value)
    this.final.keep(value)
  }

  result(): unknown {
    return this.all.result()
  }

  state(): unknown {
    return this.final.state()
  }

  restore(state: unknown): void {
    this.all.restore(state)
    this.final.restore(state)
  }
}

/** What the sets of values of one operator share. */
export interface ValueKeeping {
  readonly journal: Journal
  readonly ledger: Ledger
  /** Is told of each value that comes, and of each whose coming is taken back. */
  readonly counted: (growth: number) => void
}

class Value implements Entry {
  slot = -1
  isDirty = false
  count = 0

  constructor(
    private readonly set: ValueSet,
    private readonly value: unknown
  ) {}

  state(): unknown {
    return this.set.stateOf(this.value, this.count)
  }
}

/** Each distinct value is an entry of its own, so that a commit stores the new ones and not all. */
export class ValueSet implements Summary {
  private readonly values = new Map<Token, Value>()
  private readonly accumulator: Accumulator

  constructor(
    private readonly how: Extract<Summarising, { keeps: "values" }>,
    private readonly keeping: ValueKeeping,
    /** The state of an entry with a value and its count. It must say whose those are. */
    readonly stateOf: (value: unknown, count: number) => unknown
  ) {
    this.accumulator = how.start(keeping.journal)
  }

  get entries(): Iterable<Entry> {
    return this.values.values()
  }

  change(value: unknown, sign: number): void {
    this.accumulator.change(value, sign)
  }

  keep(value: unknown): void {
    const entry = this.add(value, 1)
    if (entry !== undefined) this.keeping.ledger.changed(entry)
  }

  /** Gives the value's entry, unless that stays as it was. */
  add(value: unknown, count: number): Entry | undefined {
    const token = this.how.tokenOf(value)
    let entry = this.values.get(token)
    if (entry !== undefined && !this.how.countsRepeats) return undefined
    this.accumulator.change(value, count)
    if (entry === undefined) {
      entry = new Value(this, value)
      this.values.set(token, entry)
      this.keeping.counted(1)
    }
    entry.count += count
    this.keeping.journal.record(this, token, count)
    return entry
  }

  undo(token: Token, count: number): void {
    const entry = this.values.get(token)!
    entry.count -= count
    if (entry.count > 0) return
    this.values.delete(token)
    this.keeping.counted(-1)
  }

  result(): unknown {
    return this.accumulator.result()
  }

  state(): unknown {
    return null
  }

  restore(): void {}
}

/** With `isOpen`, its group may also have rows that can change. */
export const summaryOf = (
  how: Summarising,
  keeping: ValueKeeping,
  isOpen: boolean,
  stateOf: ValueSet["stateOf"]
): Summary => {
  if (how.keeps === "values") return new ValueSet(how, keeping, stateOf)
  const { journal } = keeping
  return isOpen ? new TwoSummaries(how.start(journal), how.start(journal)) : how.start(journal)
}
