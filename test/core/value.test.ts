import { BigDecimal, FastCheck as fc } from "effect"
import { Value } from "tidetable"
import { expect, it } from "vitest"
import { hash, tokenOf } from "../../packages/core/values/order.js"
import { property } from "../support/harness.js"

const decimal = BigDecimal.unsafeFromString

const ascending = [
  [null],
  [-Infinity],
  [-1, -1n, decimal("-1.0")],
  [0, -0, 0n, decimal("0.00")],
  [0.1, decimal("0.10")],
  [decimal("0.10000000000000000001")],
  [2 ** 53, 2n ** 53n],
  [2n ** 53n + 1n, decimal("9007199254740993.0")],
  [2 ** 70, 2n ** 70n],
  [Number.MAX_VALUE],
  [10n ** 400n, decimal("1e400")],
  [Infinity],
  [NaN],
  [new Date(0), new Date(0)],
  [new Date(1)],
  [""],
  ["\0t0"],
  ["1"],
  [false],
  ["false"],
  [true],
  ["true"]
]

it("ranks empty, numbers, dates and text, and keys agree with the ranking", () => {
  const all = ascending.flatMap((equal, rank) => equal.map((value) => ({ value, rank })))
  for (const a of all) {
    for (const b of all) {
      expect([a, b, Value.compare(a.value, b.value)]).toEqual([a, b, Math.sign(a.rank - b.rank)])
      expect(Value.equals(a.value, b.value)).toBe(a.rank === b.rank)
      expect(new Set([tokenOf(a.value), tokenOf(b.value)]).size).toBe(a.rank === b.rank ? 1 : 2)
      if (a.rank === b.rank) expect(hash(a.value)).toBe(hash(b.value))
    }
  }
})

property("a fraction equals the decimal that it prints as", fc.double({ noNaN: true, min: -1e15, max: 1e15 }), (x) => {
  expect(Value.compare(x, decimal(String(x)))).toBe(0)
  expect(tokenOf(decimal(String(x))) === x).toBe(true)
})
