/** Ties tables to scopes. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import { inBackground } from "../commit/background.js"
import { exclusively } from "../commit/transactions.js"
import type { Durability } from "../durability/store.js"
import type { Engine } from "../engine/engine.js"
import type { TableImpl } from "../engine/table.js"
import type { StoreError, TableError } from "../errors.js"
import { ownedPastPipes } from "../support/owned.js"
import { catalogOf, type Define } from "./catalog.js"

interface Tenure {
  /** Closes just before the table does. */
  readonly scope: Scope.Scope
  readonly close: Effect.Effect<void>
}

const tenures = new WeakMap<TableImpl, Tenure>()

const shut = (table: TableImpl): void => catalogOf(table.engine).shut(table)

export const close = (table: TableImpl): Effect.Effect<void> =>
  tenures.get(table)?.close ?? Effect.sync(() => shut(table))

/** Runs the work that keeps a table current, until the table closes. */
export const maintain = <E, R>(
  work: Effect.Effect<void, E, R>,
  table: TableImpl,
  title: string
): Effect.Effect<Fiber.RuntimeFiber<void, E>, never, R> =>
  Effect.forkIn(inBackground(work, table, title), tenures.get(table)!.scope)

/** Ties a table to the current scope, from the moment that `make` hands it over. */
export const scoped = <E>(
  make: (made: (table: TableImpl) => void) => Effect.Effect<TableImpl, E>
): Effect.Effect<TableImpl, E, Scope.Scope> =>
  Effect.gen(function* () {
    let owned: TableImpl | undefined
    let released = false
    const scope = yield* Scope.make()
    yield* Scope.addFinalizer(
      scope,
      Effect.sync(() => {
        released = true
        if (owned !== undefined) shut(owned)
        // A scope that outlives the table must not keep its rows alive.
        owned = undefined
      })
    )
    const close = yield* ownedPastPipes(Scope.close(scope, Exit.void))
    const made = (table: TableImpl): void => {
      owned = table
      tenures.set(table, { scope, close })
      if (released) shut(table)
      else table.whenEnded(() => released || Effect.runFork(close))
    }
    return yield* Effect.onError(make(made), () => close)
  })

/** `prepare` runs before the table can be found by its name. If it fails, the table closes. */
const create = <E = never>(
  engine: Engine,
  name: string | undefined,
  define: Define,
  prepare?: (table: TableImpl) => Effect.Effect<void, E>
): Effect.Effect<TableImpl, TableError | E, Scope.Scope> =>
  scoped((made) =>
    Effect.suspend((): Effect.Effect<TableImpl, TableError | E> => {
      const catalog = catalogOf(engine)
      const exit = catalog.create(name, define) as Exit.Exit<TableImpl, TableError>
      if (Exit.isFailure(exit)) return exit
      const table = exit.value
      made(table)
      if (prepare === undefined) return exit
      catalog.setReady(table, false)
      return Effect.map(prepare(table), () => {
        catalog.setReady(table, true)
        return table
      })
    })
  )

const createDurable = (
  engine: Engine,
  name: string | undefined,
  define: Define,
  options: Durability
): Effect.Effect<TableImpl, TableError | StoreError, Scope.Scope> =>
  exclusively(
    engine,
    Effect.suspend(
      () =>
        engine.durable.refusal(name, options) ??
        create(engine, name, define, (table) => engine.durable.restore(table, options))
    )
  )

export interface MakeOptions {
  readonly name?: string | undefined
  readonly durable?: boolean | Durability | undefined
}

export const make = (
  engine: Engine,
  { durable, name }: MakeOptions,
  define: Define
): Effect.Effect<TableImpl, TableError | StoreError, Scope.Scope> =>
  durable ? createDurable(engine, name, define, durable === true ? {} : durable) : create(engine, name, define)
