/** Deletes all that a cluster has stored. */
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Store } from "../../io/index.js"
import { storeOf } from "../../io/kernel.js"
import { withEngine } from "../../stream/kernel.js"
import { type ClusterError, refuserFor } from "../errors.js"
import { forget, hasLivingRunner, storedShape, storeName } from "./registry.js"

const RUNNING = "It is running. Stop all its runners first"

/** The stores of a database keep their format in their rows, so one must stay. This one is empty, and no member's. */
const KEEPER = "cluster of no name, which keeps the format"

export const drop = (name: string): Effect.Effect<void, ClusterError, SqlClient> =>
  Effect.gen(function* () {
    const shape = yield* storedShape(name)
    if (shape === undefined) return
    const members = Array.from({ length: shape.partitions + 1 }, (_, member) => member)
    // It is the writer of every store before it changes any.
    const [stores] = yield* Effect.zip(
      Effect.forEach(members, (member) => Layer.build(Store.layerWith({ name: storeName(name, member) })), {
        concurrency: "unbounded"
      }),
      Effect.flatMap(hasLivingRunner(name), (has) => (has ? refuserFor(name)("Setup", RUNNING) : Effect.void)),
      { concurrent: true }
    )
    yield* Effect.provide(
      withEngine((engine) => storeOf(engine)!.drop(() => true)),
      Store.layerWith({ name: KEEPER, standby: true })
    )
    for (const store of stores)
      yield* Effect.provide(
        withEngine((engine) => storeOf(engine)!.erase),
        store
      )
    yield* forget(name)
  }).pipe(
    Effect.scoped,
    Effect.catchTag("StoreError", ({ kind, reason }) =>
      kind === "Locked" ? refuserFor(name)("Setup", RUNNING) : refuserFor(name)("Unavailable", reason)
    )
  )
