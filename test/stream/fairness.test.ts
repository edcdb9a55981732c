import { Effect, Stream } from "effect"
import { Csv, Dataflow, Table, Tick } from "tidetable"
import { expect, it } from "vitest"
import { flow, liveFlow } from "../support/harness.js"

/** Holds the thread, as a slow commit does. */
const hold = (millis) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis)

/** How often the event loop turns while an effect runs. */
const turnsDuring = (effect) =>
  Effect.suspend(() => {
    let [turns, timer] = [0, undefined]
    const count = () => (timer = setImmediate(() => (turns++, count())))
    count()
    return Effect.map(effect, () => (clearImmediate(timer), turns))
  })

const slowWrites = Effect.gen(function* () {
  const table = yield* Table.make()
  for (let n = 0; n < 10; n++)
    yield* Effect.zipRight(
      Effect.sync(() => hold(6)),
      Table.set(table, "n", 0, n)
    )
})

liveFlow("a writer in a loop lets the event loop turn", function* () {
  expect(yield* turnsDuring(slowWrites)).toBeGreaterThanOrEqual(4)
})

liveFlow("ticks go on during an ingest that never waits", function* () {
  const table = yield* Table.make()
  let [ticks, chunks] = [0, 0]
  yield* Effect.forkScoped(Stream.runForEach(Tick.fixedRate("1 millis"), () => Effect.sync(() => ticks++)))
  const rows = Stream.repeatEffect(Effect.sync(() => (chunks++, hold(6), "1\n".repeat(100))))
  yield* Csv.ingest(
    table,
    Stream.takeWhile(rows, () => ticks < 5 && chunks < 200),
    { strict: true }
  )
  expect(chunks).toBeLessThan(200)
})

flow("under a TestClock, real time changes nothing", function* () {
  expect(yield* turnsDuring(slowWrites)).toBe(0)
})

it("writes stay synchronous under runSync", () => {
  expect(Effect.runSync(Effect.provide(Effect.scoped(turnsDuring(slowWrites)), Dataflow.layer))).toBe(0)
})
