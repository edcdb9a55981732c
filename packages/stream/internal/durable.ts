/** Opens durable tables. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { SnapshotImpl } from "../../core/kernel.js"
import { StoreError, TableError } from "../errors.js"
import type { Engine } from "./engine.js"
import { make } from "./lifecycle.js"
import type { TableImpl } from "./node.js"
import { requireCount } from "./options.js"
import { cursorsOf, POSITIONS } from "./positions.js"
import type { Durability } from "./storage.js"
import { transact } from "./transactions.js"

/** Runs between commits, or within the fiber's own. It changes no table, so it cannot fail as a commit. */
export const exclusively = <A, E, R>(engine: Engine, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.flatten(Effect.orDie(transact(engine, Effect.either(effect))))

export const makeDurable = (
  engine: Engine,
  name: string | undefined,
  empty: () => SnapshotImpl,
  options: Durability
): Effect.Effect<TableImpl, TableError | StoreError, Scope.Scope> =>
  exclusively(
    engine,
    Effect.gen(function* () {
      const { store } = engine
      const refuse = (reason: string): TableError => new TableError({ table: name ?? "", reason })
      if (name === undefined || name === POSITIONS)
        return yield* refuse("A durable table needs a name to be stored under")
      if (store === undefined) {
        const reason = "A durable table needs a store. Provide Store.layer in place of Dataflow.layer"
        return yield* new StoreError({ table: name, kind: "Unavailable", reason })
      }
      for (const option of ["version", "history"] as const) requireCount(option, options[option] ?? 1)
      if ([...engine.tables].some((other) => other.closed && other.cursors !== undefined && other.name === name))
        return yield* refuse("It was closed in this same transaction. Open it again once that has ended")
      const restore = (table: TableImpl): Effect.Effect<void, StoreError> =>
        Effect.map(
          store.open(name, table.published, options, engine.version, cursorsOf(table)),
          ({ content, version }) => {
            engine.version = version
            table.current = table.heard = table.published = content
            table.restored = content.size > 0
            table.cursors = () => cursorsOf(table)
            table.meters.resized(content.size)
          }
        )
      return yield* make(engine, name, empty, restore)
    })
  )
