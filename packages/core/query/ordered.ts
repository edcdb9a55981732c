/** Aggregates that need a group's values in order. They keep them in a tree, so any change costs O(log n). */
import * as BigDecimal from "effect/BigDecimal"
import * as Option from "effect/Option"
import { QueryError } from "../errors.js"
import { compareRanks, identityOf, type Rank } from "../structure/rank.js"
import * as Tree from "../structure/tree.js"
import { toDecimal, toNumber } from "../values/decimal.js"
import { cellOf, isEmpty, type Numeric } from "../values/kinds.js"
import { compare, same, spelling } from "../values/order.js"
import { type Accumulator, type Aggregator, numeric, SkippingNone } from "./accumulators.js"
import type { Journal } from "./journal.js"

/** Tells `1` from `1n` too, so that a removal takes out the very value that was added. */
const strictly = (a: unknown, b: unknown): number =>
  compare(a, b) || (same(a, b) ? 0 : compare(spelling(a), spelling(b)))

export class Ordered<T> implements Accumulator {
  private tree: Tree.Tree<T> = Tree.empty
  private epoch = -1

  constructor(
    private readonly journal: Journal,
    private readonly order: Tree.Compare<T>,
    private readonly pick: (tree: Tree.Tree<T>) => unknown
  ) {}

  get isEmpty(): boolean {
    return this.tree.size === 0
  }

  change(value: T, sign: number): void {
    if (this.epoch !== this.journal.epoch) this.journal.record(this, this.tree, undefined)
    this.epoch = this.journal.epoch
    this.tree = (sign > 0 ? Tree.insert : Tree.remove)(this.tree, value, this.order)
  }

  undo(tree: Tree.Tree<T>): void {
    this.tree = tree
  }

  result(): unknown {
    return this.isEmpty ? null : this.pick(this.tree)
  }
}

const ofColumn = (name: string, column: string, pick: (tree: Tree.Tree<unknown>) => unknown): Aggregator => ({
  name,
  columns: [column],
  read: (row) => cellOf(row, column),
  start: (journal) => new SkippingNone(journal, new Ordered(journal, strictly, pick), Option.none)
})

export const min = (column: string): Aggregator => ofColumn("min", column, (tree) => Tree.at(tree, 0))

export const max = (column: string): Aggregator => ofColumn("max", column, (tree) => Tree.at(tree, tree.size - 1))

const between = (low: Numeric, high: Numeric, position: number, q: number, last: number): Numeric => {
  const isFinite = (n: Numeric): boolean => typeof n !== "number" || Number.isFinite(n)
  if ((typeof low === "number" && typeof high === "number") || !isFinite(low) || !isFinite(high)) {
    const [a, b, share] = [toNumber(low), toNumber(high), q * last - position]
    if (share === 0 || a === b) return a
    return Number.isFinite(b - a) ? a + (b - a) * share : a * (1 - share) + b * share
  }
  const share = BigDecimal.subtract(BigDecimal.multiply(toDecimal(q), toDecimal(last)), toDecimal(position))
  const step = BigDecimal.multiply(BigDecimal.subtract(toDecimal(high), toDecimal(low)), share)
  return BigDecimal.normalize(BigDecimal.sum(toDecimal(low), step))
}

/** Interpolates in a straight line between the two nearest values. */
export const quantile = (name: string, column: string, q: number): Aggregator => {
  if (!(q >= 0 && q <= 1))
    throw new QueryError({ operator: name, column, reason: `A quantile is from 0 to 1, not ${q}` })
  const pick = (tree: Tree.Tree<Numeric>): Numeric => {
    const last = tree.size - 1
    const position = Math.floor(q * last)
    return between(Tree.at(tree, position)!, Tree.at(tree, Math.min(position + 1, last))!, position, q, last)
  }
  return numeric(name, column, (journal) => new Ordered<Numeric>(journal, strictly, pick))
}

type Candidate = readonly [by: unknown, identity: Rank, value: unknown]

/** The value of one column at the lowest or highest of another. Of rows that tie, the lowest identity wins. */
export const valueAt = (name: "minBy" | "maxBy", column: string, by: string): Aggregator => {
  const sign = name === "minBy" ? 1 : -1
  const order = (a: Candidate, b: Candidate): number =>
    sign * compare(a[0], b[0]) || compareRanks(a[1], b[1]) || strictly(a[2], b[2])
  return {
    name,
    columns: [column, by],
    read: (row, rank) => (isEmpty(cellOf(row, by)) ? null : [cellOf(row, by), identityOf(rank), cellOf(row, column)]),
    start: (journal) => new Ordered(journal, order, (tree) => Tree.at(tree, 0)![2])
  }
}
