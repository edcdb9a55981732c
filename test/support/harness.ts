import { NodeContext } from "@effect/platform-node"
import { it } from "@effect/vitest"
import { Chunk, Clock, Effect, FastCheck as fc, Fiber, Stream } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Dataflow, Snapshot, Table } from "tidetable"
import { onTestFinished } from "vitest"

const provided = (body) => Effect.provide(Effect.scoped(Effect.gen(body)), [Dataflow.layer, NodeContext.layer])

/** A test in a dataflow of its own, on `TestClock`. */
export const flow = (name, body) => it.effect(name, () => provided(body))

/** The same on the real clock, for tests that wait on the file system. */
export const liveFlow = (name, body) => it.live(name, () => provided(body))

/** For properties. With a clock of its own, no writer gives way by real time, so `settle` sees everything through. */
export const run = (body) => Effect.runPromise(Effect.withClock(provided(body), Clock.make()))

const settings = (numRuns) => ({
  seed: Number(process.env.SEED ?? 20261218),
  numRuns: numRuns * Number(process.env.RUNS ?? 1)
})

/** A seeded property. SEED and RUNS in the environment give it other cases, and more. */
export const property = (name, arbitrary, check, numRuns = 200) =>
  it(name, () =>
    fc.assert(
      fc.asyncProperty(arbitrary, async (input) => void (await check(input))),
      settings(numRuns)
    )
  )

/** All properties have one seed. Those that share an arbitrary get cases of their own by each giving another number. */
export const apart = (number, arbitrary) => {
  const passedOver = fc.noShrink(fc.array(fc.nat(), { minLength: number, maxLength: number }))
  return fc.noBias(fc.tuple(passedOver, arbitrary)).map(([, value]) => value)
}

/** Lets every other fiber run as far as it can without the clock. */
export const settle = Effect.repeatN(Effect.yieldNow(), 200)

export const isRunning = (fiber) =>
  Effect.map(Effect.zipRight(settle, Fiber.poll(fiber)), (exit) => exit._tag === "None")

export const collect = (stream) => Effect.map(Stream.runCollect(stream), Chunk.toArray)

export const rowsIn = (snapshot) => [...Snapshot.rows(snapshot)]

export const rowsOf = (table) => Effect.map(Table.snapshot(table), rowsIn)

/** A commit's cells as [column, row, old, new]. */
export const cellsIn = (commit) => commit.cells.map((cell) => [cell.column, cell.row, cell.oldValue, cell.newValue])

/** Subscribes now, and gives an effect that closes the table and yields all that was heard. */
export const record = (table, options = {}) =>
  Effect.map(Table.subscribe(table, { skipHistory: true, capacity: Infinity, ...options }), (commits) =>
    Effect.zipRight(Table.close(table), collect(commits))
  )

export const thrown = (f) => {
  try {
    f()
  } catch (error) {
    return error
  }
  throw new Error("Nothing was thrown")
}

/** Waits, by the real clock, until an effect yields true. */
export const eventually = (check) =>
  Effect.repeat(Effect.delay(check, "5 millis"), { until: Boolean }).pipe(Effect.timeout("20 seconds"))

export const temporaryFolder = () => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-"))
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }))
  return folder
}

export const fileWith = (content, name = "data.csv") => {
  const path = join(temporaryFolder(), name)
  fs.writeFileSync(path, content)
  return path
}

export const range = (length, f = (i) => i) => Array.from({ length }, (_, i) => f(i))
