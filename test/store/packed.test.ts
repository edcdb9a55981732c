import { expect, it } from "@effect/vitest"
import { BigDecimal, FastCheck as fc, Option } from "effect"
import { property } from "../support/harness.js"
import { Entries, partsOfEntries } from "../../packages/io/stored/entries.js"
import { batchOf, partsOfBatches } from "../../packages/io/stored/events.js"

const texts = fc.oneof(
  fc.string(),
  fc.string({ unit: "binary", maxLength: 300 }),
  fc.constantFrom("\ud83d", "\ude00", "é")
)
const kinds = [
  fc.integer({ min: -300, max: 300 }),
  fc.oneof(fc.integer(), fc.constantFrom(-0, 2 ** 31)),
  fc.double(),
  fc.date({ noInvalidDate: true }),
  texts,
  fc.bigInt(),
  fc.boolean(),
  fc.constantFrom(null, Option.none(), Option.some(1), BigDecimal.make(150n, 2), new Uint8Array([1]))
]
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    ...kinds,
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(texts, tie("value"), { maxKeys: 3, noNullPrototype: true })
  )
}))

const stamp = { columns: ["a"], revision: 1, watermarks: [] }
const partsOf = (cells) => [...partsOfBatches([{ first: 0, rows: cells.map((a) => ({ a })) }], 0, stamp)]
const cellsOf = (parts) => parts.flatMap(({ bytes }) => batchOf(bytes).batch.rows.map(({ a }) => a))

const entriesOf = (states) => states.map((state, slot) => ({ slot, keeper: slot % 3, state }))
const stateParts = (states) => [...partsOfEntries({ header: 7, dropped: [], written: entriesOf(states) }, "query")]
const restored = (parts) => {
  const state = new Entries()
  for (const { bytes } of parts) state.apply(bytes)
  return [state.definition, state.header, [...state.entries()]]
}

property(
  "a column of events comes back as it was, of one kind or of several",
  fc.oneof(...[...kinds, value].map((kind) => fc.array(kind))),
  (cells) => {
    expect(cellsOf(partsOf(cells))).toEqual(cells)
  }
)

it("so do many texts, and long ones, in parts of bounded size", () => {
  for (const [count, length] of [
    [255, 255],
    [256, 256],
    [30_000, 1],
    [100, 2 ** 16]
  ]) {
    const cells = Array.from({ length: count }, (_, i) => String(i).padEnd(length, "x"))
    const parts = partsOf(cells)
    expect(cellsOf(parts)).toEqual(cells)
    expect(Math.max(...parts.map(({ bytes }) => bytes.length))).toBeLessThan(4.1e6)
  }
})

it("a text that many events have is stored once", () =>
  expect(partsOf(Array(1000).fill("x".repeat(100)))[0].bytes.length).toBeLessThan(1400))

property("the entries of a query's state come back as they were", fc.array(value), (states) => {
  expect(restored(stateParts(states))).toEqual(["query", 7, entriesOf(states)])
})

it("a large state is cut into parts, and an entry that is too large is refused", () => {
  const states = Array.from({ length: 40_000 }, (_, i) => [`key ${i}`, i])
  const parts = stateParts(states)
  expect([parts.length > 3, restored(parts)]).toEqual([true, ["query", 7, entriesOf(states)]])
  expect(() => stateParts(["x".repeat(40_000_001)])).toThrow(/more than 40000000 bytes/)
})
