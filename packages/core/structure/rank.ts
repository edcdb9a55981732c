/**
 * A row's identity and its place in an order, in one value.
 *
 * An identity is a key's value, a row index, or a list of identities (several key columns; both sides of a join). A
 * rank is an identity, or `Sorted` values that come before one. So ties always break the same way, whatever the history.
 */
import * as Equal from "effect/Equal"
import * as Hash from "effect/Hash"
import { compare, type Ordering, same } from "../values/order.js"
import { Interned } from "./identity.js"

export type Rank = unknown

export class Sorted implements Equal.Equal {
  constructor(
    readonly values: ReadonlyArray<unknown>,
    readonly descending: ReadonlyArray<boolean>,
    readonly identity: Rank
  ) {}

  [Equal.symbol](that: unknown): boolean {
    return that instanceof Sorted && same(this.values, that.values) && same(this.identity, that.identity)
  }

  /** Ranks are compared, never hashed. */
  [Hash.symbol](): number {
    return 0
  }
}

export const identityOf = (rank: Rank): Rank => (rank instanceof Sorted ? rank.identity : rank)

/** Another identity, at the same place in the order. */
export const withIdentity = (rank: Rank, identity: Rank): Rank =>
  rank instanceof Sorted && rank.values.length > 0 ? new Sorted(rank.values, rank.descending, identity) : identity

const compareLists = (
  a: ReadonlyArray<Rank>,
  b: ReadonlyArray<Rank>,
  descending: ReadonlyArray<boolean> | undefined
): Ordering => {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = descending?.[i] === true ? compareRanks(b[i], a[i]) : compareRanks(a[i], b[i])
    if (order !== 0) return order
  }
  return compare(a.length, b.length)
}

const formOf = (rank: Rank): number => (rank instanceof Sorted ? 0 : Array.isArray(rank) ? 2 : 1)

const partsOf = (rank: Rank): Rank => (rank instanceof Interned ? rank.parts : rank)

/** Interned identities nest as deep as a plan, so the pairs that are still to compare wait in a list. */
const compareDeeply = (first: Rank, second: Rank): Ordering => {
  const waiting = [first, second]
  while (waiting.length > 0) {
    const b = partsOf(waiting.pop())
    const a = partsOf(waiting.pop())
    if (a === b) continue
    if (Array.isArray(a) && Array.isArray(b)) {
      waiting.push(a.length, b.length)
      for (let i = Math.min(a.length, b.length) - 1; i >= 0; i--) waiting.push(a[i], b[i])
    } else {
      const order = compareRanks(a, b)
      if (order !== 0) return order
    }
  }
  return 0
}

export const compareRanks = (a: Rank, b: Rank): Ordering => {
  if (typeof a !== "object" && typeof b !== "object") return compare(a, b)
  if (a instanceof Sorted && b instanceof Sorted) {
    return compareLists(a.values, b.values, a.descending) || compareRanks(a.identity, b.identity)
  }
  if (Array.isArray(a) && Array.isArray(b)) return compareLists(a, b, undefined)
  if (a instanceof Interned || b instanceof Interned) return compareDeeply(a, b)
  return compare(formOf(a), formOf(b)) || compare(a, b)
}
