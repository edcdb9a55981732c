import { NodeContext } from "@effect/platform-node"
import { Effect } from "effect"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { Dataflow } from "../dist/index.js"
import { awaitTurn } from "./turns.js"

export { random } from "./random.js"

/** The bytes of the heap and of array buffers, after a full collection. */
export const retained = () => {
  setFlagsFromString("--expose-gc")
  const collect = runInNewContext("gc")
  collect()
  collect()
  const { arrayBuffers, heapUsed } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

export const times = (length, f) => Array.from({ length }, (_, i) => f(i))

export const batchesOf = (items, size) =>
  times(Math.ceil(items.length / size), (i) => items.slice(i * size, (i + 1) * size))

/** A warm-up, then the five rounds whose median counts. */
export const ROUNDS = 6

/** Times `round`, which returns that round's checksum. `prepare` runs before each, off the clock. */
export const rounds = async (round, prepare = () => undefined) => {
  const results = []
  for (let i = 0; i < ROUNDS; i++) {
    const input = await prepare(i)
    await awaitTurn()
    const start = performance.now()
    const checksum = await round(input, i)
    results.push({ cost: performance.now() - start, checksum })
  }
  return results
}

/** Runs a generator as an Effect program. It is given `timed`, which is `rounds` for a generator. */
export const program = (body) => {
  const timed = (round, prepare) =>
    Effect.flatMap(Effect.context(), (context) =>
      Effect.promise(() =>
        rounds(
          (input, i) => Effect.runPromise(Effect.provide(Effect.scoped(Effect.gen(() => round(input, i))), context)),
          prepare
        )
      )
    )
  return Effect.gen(() => body(timed)).pipe(
    Effect.scoped,
    Effect.provide([Dataflow.layer, NodeContext.layer]),
    Effect.runPromise
  )
}
