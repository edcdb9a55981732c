import { Effect, Exit, Fiber, Schema, Stream } from "effect"
import { Csv, Query, Select, Snapshot, Table } from "tidetable"
import { expect, it } from "vitest"
import { canMaskAtOnce, ranAtOnce } from "../../packages/stream/commit/shortcuts.js"
import { collect, flow, range, rowsIn, rowsOf, thrown } from "../support/harness.js"

it("this release of Effect allows both shortcuts", () => {
  expect([canMaskAtOnce, ranAtOnce(Effect.sync(() => 1)), ranAtOnce(Effect.fail(1))]).toEqual([true, true, false])
})

flow("an interrupt that comes in the middle of a commit leaves it absent, and the lock free", function* () {
  const table = yield* Table.make()
  let writer
  const interruptsAndWaits = () => {
    writer?.unsafeInterruptAsFork(writer.id())
    return Effect.yieldNow()
  }
  yield* Table.on(table, Select.all, interruptsAndWaits)
  writer = yield* Effect.fork(Table.set(table, "n", 0, 1))
  expect(Exit.isInterrupted(yield* Fiber.await(writer))).toBe(true)
  writer = undefined
  yield* Table.set(table, "n", 1, 2)
  expect(yield* rowsOf(table)).toEqual([{ n: 2 }])
})

flow("a write is whole or absent wherever its fiber yields and is interrupted", function* () {
  const table = yield* Table.make()
  yield* Table.on(table, Select.column("n"), ({ cells: [{ row }] }) => Table.set(table, "twin", row, row))
  for (const steps of range(60)) {
    const writer = yield* Effect.fork(
      Effect.withMaxOpsBeforeYield(Table.set(table, "n", steps, steps), 10 + (steps % 7))
    )
    yield* Effect.repeatN(Effect.yieldNow(), Math.floor(steps / 7))
    yield* Fiber.interrupt(writer)
  }
  const rows = yield* rowsOf(table)
  expect([rows.length > 0 && rows.length < 60, rows.every(({ n, twin }) => n === twin)]).toEqual([true, true])
})

it("a batch into a large table is checked and applied as a small one is", () => {
  const schema = Schema.Struct({ id: Schema.Union(Schema.Int, Schema.String), n: Schema.Number })
  const large = Snapshot.fromRows(
    range(10_000, (id) => ({ id, n: 0 })),
    { schema, key: "id" }
  )
  const batch = range(200, (i) => ({ id: i % 3 === 0 ? `new ${i % 30}` : (i * 97) % 10_100, n: i }))
  expect(rowsIn(Snapshot.upsert(large, batch))).toEqual(rowsIn(Snapshot.upsert(large, batch.values())))
  for (const bad of [null, 5, { id: {}, n: 1 }])
    expect(thrown(() => Snapshot.upsert(large, [...batch, bad]))._tag).toBe("RowError")
})

it("pages that follow each other hold whatever kinds their rows have", () => {
  const kinds = [1.5, "text", new Date(5), null, NaN, 7n, true]
  const rows = range(2000, (i) => ({ a: kinds[(i >> 6) % 7], b: kinds[i % 7], c: i % 100 === 0 ? "rare" : null }))
  expect(rowsIn(Snapshot.fromRows(rows))).toEqual(rows)
})

flow("a join follows a commit of more rows than it keeps at hand", function* () {
  const [left, right] = [yield* Table.make(), yield* Table.make({ schema: Schema.Struct({ k: Schema.Int }), key: "k" })]
  yield* Table.append(right, [{ k: 0 }, { k: 1 }])
  const queries = ["inner", "full", "anti"].map(
    (how) => (l, r) => Query.join(Query.from(l), r, { on: { k: "k" }, how })
  )
  const derived = yield* Effect.forEach(queries, (query) => Table.derive(query(left, right)))
  for (const [count, shift] of [
    [9000, 0],
    [6000, 1]
  ]) {
    yield* Table.replace(
      left,
      range(count, (n) => ({ n, k: (n + shift) % 3 }))
    )
    const kept = (yield* Effect.forEach(derived, rowsOf)).map((rows) => rows.map(({ n }) => n).sort((a, b) => a - b))
    expect(kept).toEqual([
      range(count).filter((n) => (n + shift) % 3 < 2),
      range(count),
      range(count).filter((n) => (n + shift) % 3 === 2)
    ])
  }
})

flow("texts that look alike at their ends stay apart", function* () {
  const texts = range(5000, (i) => `a${i % 7}m${i % 11}z${i % 13 === 0 ? "é" : ""}`)
  const rows = Csv.decode({ schema: Schema.Struct({ text: Schema.String }) })(
    Stream.make(`text\n${texts.join("\n")}\n`)
  )
  expect((yield* collect(rows)).map(({ text }) => text)).toEqual(texts)
})
