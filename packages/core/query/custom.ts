/** A user's own aggregate. Its states are values, so a rollback only has to put the old one back. */
import { compareRanks, identityOf, type Rank } from "../structure/rank.js"
import type * as Tree from "../structure/tree.js"
import { copyOf, copyOfState } from "../values/copy.js"
import { cellOf, isEmpty } from "../values/kinds.js"
import { type Accumulator, type Aggregator, SkippingNone } from "./accumulators.js"
import type { Journal } from "./journal.js"
import { Ordered } from "./ordered.js"

/** How to keep a summary of values `V` in a state `S`. Each function is given copies, which it may change. */
export type Reducer<V, S, Result> = {
  readonly empty: S
  readonly add: (state: S, value: V) => S
  readonly result: (state: S) => Result
} & (
  | {
      /** Undoes an `add`, in any order. With it, a change costs one call. */
      readonly remove: (state: S, value: V) => S
      readonly merge?: (earlier: S, later: S) => S
    }
  | {
      readonly remove?: never
      /** Joins the states of two runs of rows. With only this, a change costs O(log n) calls, and rows go by identity. */
      readonly merge: (earlier: S, later: S) => S
    }
)

type AnyReducer = Reducer<unknown, unknown, unknown>

class Reduced implements Accumulator {
  private state: unknown
  private count = 0

  constructor(
    private readonly reducer: AnyReducer,
    private readonly journal: Journal
  ) {
    this.state = reducer.empty
  }

  get isEmpty(): boolean {
    return this.count === 0
  }

  change(value: unknown, sign: number): void {
    const { reducer, state } = this
    const next = sign > 0 ? reducer.add(state, value) : reducer.remove!(state, value)
    this.journal.record(this, state, this.count)
    // With its last value gone it starts afresh, and so sheds whatever error it had gathered.
    this.state = (this.count += sign) === 0 ? reducer.empty : next
  }

  undo(state: unknown, count: number): void {
    this.state = state
    this.count = count
  }

  result(): unknown {
    return this.isEmpty ? null : this.reducer.result(this.state)
  }
}

type Item = readonly [identity: Rank, value: unknown]

/** Keeps the values in a tree, and the state of each of its nodes, of which a change replaces only a path. */
const merging = (column: string, { add, empty, merge, result }: AnyReducer): Aggregator => {
  const states = new WeakMap<Tree.Tree<Item>, unknown>()
  const stateOf = (node: Tree.Tree<Item>): unknown => {
    if (!states.has(node)) {
      const merged = node.children?.map(stateOf).reduce((earlier, later) => merge!(earlier, later))
      states.set(node, node.children ? merged : node.items.reduce((state, [, value]) => add(state, value), empty))
    }
    return states.get(node)
  }
  return {
    name: "custom",
    columns: [column],
    read: (row, rank) => {
      const value = cellOf(row, column)
      if (isEmpty(value)) return value
      // Tried now, so that a value that `add` refuses is laid at its own row's door.
      add(empty, value)
      return [identityOf(rank), value]
    },
    start: (journal) => {
      const items = new Ordered<Item>(journal, compareRanks, (tree) => result(stateOf(tree)))
      return new SkippingNone(journal, items, () => result(empty))
    }
  }
}

/** The reducer with a copy made of all that goes in or comes out. The states that are kept here then never change. */
const isolated = (reducer: AnyReducer): AnyReducer => {
  const step =
    (name: "add" | "remove" | "merge", copyOperand: (operand: unknown) => unknown) =>
    (state: unknown, operand: unknown): unknown =>
      copyOfState(reducer[name]!(copyOfState(state), copyOperand(operand)))
  const common = {
    empty: copyOfState(reducer.empty),
    add: step("add", copyOf),
    result: (state: unknown) => copyOf(reducer.result(copyOfState(state)))
  }
  return reducer.remove === undefined
    ? { ...common, merge: step("merge", copyOfState) }
    : { ...common, remove: step("remove", copyOf) }
}

export const custom = (column: string, given: AnyReducer): Aggregator => {
  const reducer = isolated(given)
  if (reducer.remove === undefined) return merging(column, reducer)
  return {
    name: "custom",
    columns: [column],
    read: (row) => cellOf(row, column),
    start: (journal) => new SkippingNone(journal, new Reduced(reducer, journal), () => reducer.result(reducer.empty))
  }
}
