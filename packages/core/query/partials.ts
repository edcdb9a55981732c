/** Aggregates in two steps: one over each share of a group's rows, whose result is a partial state, and one over those. */
import type { Aggregator, Summary } from "./accumulators.js"
import type { Journal } from "./journal.js"

export type Accumulating = Pick<Aggregator, "start" | "overEvents">

/** The results of `partial` are the values of `merge`, which gives exactly what one step over all the rows would. */
export interface TwoSteps {
  readonly partial: Accumulating
  readonly merge: Accumulating
}

/** For an aggregate whose accumulator never grows. */
export const summarisedBy = (start: (journal: Journal) => Summary): Accumulating => ({
  start,
  overEvents: () => ({ keeps: "state", start })
})

/** A summary whose states can be added up, and taken out again, without error. */
export interface Additive extends Summary {
  /** Adds what another's `state` gave, or with a sign of -1 takes that out. It records nothing. */
  absorb(state: unknown, sign: number): void
}

class Partial implements Summary {
  constructor(protected readonly inner: Additive) {}

  change(value: unknown, sign: number): void {
    this.inner.change(value, sign)
  }

  keep(value: unknown): void {
    this.change(value, 1)
  }

  result(): unknown {
    return this.inner.state()
  }

  state(): unknown {
    return this.inner.state()
  }

  restore(state: unknown): void {
    this.inner.restore(state)
  }
}

class Merged extends Partial {
  constructor(
    inner: Additive,
    private readonly journal: Journal
  ) {
    super(inner)
  }

  override change(state: unknown, sign: number): void {
    this.inner.absorb(state, sign)
    this.journal.record(this, state, sign)
  }

  undo(state: unknown, sign: number): void {
    this.inner.absorb(state, -sign)
  }

  override result(): unknown {
    return this.inner.result()
  }
}

export const additive = (start: (journal: Journal) => Additive): Accumulating & { readonly twoSteps: TwoSteps } => ({
  ...summarisedBy(start),
  twoSteps: {
    partial: summarisedBy((journal) => new Partial(start(journal))),
    merge: summarisedBy((journal) => new Merged(start(journal), journal))
  }
})
