/**
 * Identities made of others, as a join's, a union's and a `flatMap`'s are. A small one is a list of its parts.
 *
 * Each step of a plan may nest them once more, and a query joined to itself doubles their size. So a large identity is
 * interned: there is one object for each, and testing equality or making a token never looks inside it.
 */
import * as Equal from "effect/Equal"
import * as Hash from "effect/Hash"
import { contentOf } from "../values/kinds.js"
import { joinTokens, type Token, tokenOf } from "../values/order.js"

export class Interned implements Equal.Equal {
  constructor(
    readonly parts: ReadonlyArray<unknown>,
    readonly serial: number
  ) {}

  [Equal.symbol](that: unknown): boolean {
    return this === that
  }

  [Hash.symbol](): number {
    return Hash.number(this.serial)
  }
}

/** Few plans nest more lists than this, so few pay for interning. */
const MOST_LISTS = 8

/**
 * Once the lists around it have this many items, a list is no compound identity. It is a cell, which may contain itself,
 * and is left to the functions for values.
 */
export const MOST_WALKED = 2 * (MOST_LISTS + 2)

const tokenAt = (identity: unknown, walked: number): Token => {
  if (identity instanceof Interned) return `\0#${identity.serial}`
  const content = contentOf(identity)
  if (!Array.isArray(content) || walked > MOST_WALKED) return tokenOf(content)
  return joinTokens(content.map((item) => tokenAt(item, walked + content.length)))
}

export const identityToken = (identity: unknown): Token => tokenAt(identity, 0)

const interned = new Map<Token, WeakRef<Interned>>()
let lastSerial = 0

const collected = new FinalizationRegistry<Token>((token) => {
  if (interned.get(token)?.deref() === undefined) interned.delete(token)
})

const intern = (parts: ReadonlyArray<unknown>): Interned => {
  const token = identityToken(parts)
  const known = interned.get(token)?.deref()
  if (known !== undefined) return known
  const identity = new Interned(parts, ++lastSerial)
  interned.set(token, new WeakRef(identity))
  collected.register(identity, token)
  return identity
}

const listsIn = (identity: unknown, depth = 0): number =>
  Array.isArray(identity) && depth <= MOST_LISTS
    ? 1 + listsIn(identity[0], depth + 1) + listsIn(identity[1], depth + 1)
    : 0

/** The parts of what `compound` gave. */
export const partsOf = (identity: unknown): ReadonlyArray<unknown> =>
  identity instanceof Interned ? identity.parts : (identity as ReadonlyArray<unknown>)

/** The identity with one part or two. It sorts by its first part, and then by its second. */
export const compound = (parts: readonly [unknown] | readonly [unknown, unknown]): unknown =>
  (Array.isArray(parts[0]) || Array.isArray(parts[1])) && listsIn(parts) > MOST_LISTS ? intern(parts) : parts
