/** Deletes all that a cluster has stored. */
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Store } from "../../io/index.js"
import { storeOf } from "../../io/kernel.js"
import { withEngine } from "../../stream/kernel.js"
import { type ClusterError, refuserFor } from "../errors.js"
import { forget, storedShape, storeName } from "./registry.js"

export const drop = (name: string): Effect.Effect<void, ClusterError, SqlClient> =>
  Effect.gen(function* () {
    const shape = yield* storedShape(name)
    if (shape === undefined) return
    const members = Array.from({ length: shape.partitions + 1 }, (_, member) => member)
    // It is the writer of every store before it changes any.
    const stores = yield* Effect.forEach(
      members,
      (member) => Layer.build(Store.layerWith({ name: storeName(name, member) })),
      { concurrency: "unbounded" }
    )
    for (const store of stores)
      yield* Effect.provide(
        withEngine((engine) => storeOf(engine)!.drop(() => true)),
        store
      )
    yield* forget(name)
  }).pipe(
    Effect.scoped,
    Effect.catchTag("StoreError", ({ kind, reason }) =>
      kind === "Locked"
        ? refuserFor(name)("Setup", "It is running. Stop all its runners first")
        : refuserFor(name)("Unavailable", reason)
    )
  )
