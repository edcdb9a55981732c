/** Aggregates that need a group's values in order. They keep them in a tree, so any change costs O(log n). */
import * as Tree from "../store/tree.js"
import { cellOf } from "../values/kinds.js"
import { compare, same } from "../values/order.js"
import { toText } from "../values/text.js"
import type { Accumulator, Aggregator } from "./accumulators.js"
import type { Journal } from "./journal.js"

const spelling = (value: unknown): string => `${typeof value} ${Object.is(value, -0) ? "-0" : toText(value)}`

/** Tells `1` from `1n` too, so that a removal takes out the very value that was added. */
const strictly = (a: unknown, b: unknown): number =>
  compare(a, b) || (same(a, b) ? 0 : compare(spelling(a), spelling(b)))

class Ordered<T> implements Accumulator {
  private tree: Tree.Tree<T> = Tree.empty
  private epoch = -1

  constructor(
    private readonly journal: Journal,
    private readonly order: Tree.Compare<T>,
    private readonly pick: (tree: Tree.Tree<T>) => unknown
  ) {}

  change(value: T, sign: number): void {
    if (this.epoch !== this.journal.epoch) this.journal.record(this, this.tree, undefined)
    this.epoch = this.journal.epoch
    this.tree = (sign > 0 ? Tree.insert : Tree.remove)(this.tree, value, this.order)
  }

  undo(tree: Tree.Tree<T>): void {
    this.tree = tree
  }

  result(): unknown {
    return this.tree.size === 0 ? null : this.pick(this.tree)
  }
}

const ofColumn = (name: string, column: string, pick: (tree: Tree.Tree<unknown>) => unknown): Aggregator => ({
  name,
  columns: [column],
  read: (row) => cellOf(row, column),
  start: (journal) => new Ordered(journal, strictly, pick)
})

export const min = (column: string): Aggregator => ofColumn("min", column, (tree) => Tree.at(tree, 0))

export const max = (column: string): Aggregator => ofColumn("max", column, (tree) => Tree.at(tree, tree.size - 1))
