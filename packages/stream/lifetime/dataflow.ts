/** Starts a dataflow, and ends it with its scope. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Store } from "../durability/store.js"
import { Engine } from "../engine/engine.js"
import type { StoreError } from "../errors.js"
import { catalogOf } from "./catalog.js"

const start = (store?: Store): Effect.Effect<Engine, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => new Engine(store)),
    (engine) => Effect.sync(() => catalogOf(engine).shutAll())
  )

export const startInMemory: Effect.Effect<Engine, never, Scope.Scope> = start()

/** `version` is that of the store's last commit. */
export const startOnStore = (store: Store, version: number): Effect.Effect<Engine, StoreError, Scope.Scope> =>
  Effect.tap(start(store), (engine) => {
    engine.continueFrom(version)
    return engine.durable.restore(engine.durable.positions.table, {})
  })
