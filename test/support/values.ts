import {
  BigDecimal,
  Chunk,
  Data,
  DateTime,
  Duration,
  Either,
  Equal,
  FastCheck as fc,
  Hash,
  HashMap,
  HashSet,
  Option,
  Redacted
} from "effect"
import { Html } from "tidetable"

export class Point {
  constructor(x, y) {
    this.x = x
    this.y = y
  }

  sum() {
    return this.x + this.y
  }
}

/** Its state is private, and it has no text. */
export class Vault {
  #content

  constructor(content) {
    this.label = "vault"
    this.#content = content
  }

  open() {
    return this.#content
  }
}

/** Its state is private, and its text tells it. */
export class Code {
  #text

  constructor(text) {
    this.#text = text
  }

  toJSON() {
    return this.#text
  }
}

/** Equal whatever its case. All have one hash. */
export class Email {
  #address

  constructor(address) {
    this.#address = address
  }

  [Equal.symbol](that) {
    return that instanceof Email && that.#address.toLowerCase() === this.#address.toLowerCase()
  }

  [Hash.symbol]() {
    return 0
  }
}

/** An object that contains itself. */
export const ring = (content) => {
  const self = { content }
  self.next = [self]
  return self
}

const small = fc.integer({ min: 0, max: 1 })
const letter = fc.constantFrom("a", "b")

const scalar = fc.oneof(
  fc.constantFrom(
    null,
    undefined,
    Option.none(),
    true,
    "true",
    "",
    "1",
    "\0t0",
    NaN,
    -0,
    new Date(NaN),
    Symbol("s"),
    new Vault(1),
    new Vault(1)
  ),
  small,
  small.map(BigInt),
  small.map((n) => BigDecimal.make(BigInt(n * 10), 1)),
  small.map((n) => new Date(n)),
  small.map((n) => DateTime.unsafeMake(n)),
  small.map((n) => DateTime.unsafeMakeZoned(0, { timeZone: n * 3_600_000 })),
  small.map((n) => Duration.millis(n)),
  small.map((n) => Duration.micros(BigInt(n * 1000))),
  small.map((n) => new Uint8Array([n])),
  letter.map((text) => Html.unsafeFromString(text)),
  letter.map((text) => new RegExp(text)),
  letter.map((text) => new URL(`https://example.com/${text}`)),
  letter.map((text) => new Code(text)),
  fc.constantFrom("a", "A", "b").map((text) => new Email(text))
)

const containers = [
  (a) => Option.some(a),
  (a) => Either.right(a),
  (a) => Either.left(a),
  (a) => Redacted.make(a),
  (a) => [a],
  (a) => ring(a),
  (a, b) => [a, b],
  (a, b) => ({ a, b }),
  (a, b) => ({ b, a }),
  (a, b) => Data.struct({ a, b }),
  (a, b) => new Point(a, b),
  (a, b) => new Set([a, b]),
  (a, b) => new Set([b, a]),
  (a, b) => new Map([[a, b]]),
  (a, b) => Chunk.make(a, b),
  (a, b) => HashSet.make(a, b),
  (a, b) => HashMap.make([a, b])
]

const around = (inner) => fc.tuple(fc.constantFrom(...containers), inner, inner).map(([make, a, b]) => make(a, b))

const often = fc.oneof(fc.constantFrom(1, 1n, Option.some(1)), scalar)

/** Values of every kind, from so few scalars that many are equal. */
export const anyValue = fc.oneof(scalar, around(often), around(fc.oneof(often, around(often))))
