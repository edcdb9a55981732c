/** How tables come and go. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { QueryError } from "../../core/index.js"
import { Evaluation, inTable, isSnapshotError, type Plan, sourcesOf, SnapshotImpl } from "../../core/kernel.js"
import { TableError } from "../errors.js"
import type { Engine } from "./engine.js"
import { TableImpl } from "./node.js"
import { ownScope } from "./owned.js"
import { atomically } from "./transactions.js"

/** Each table's own scope, within the one that made it. */
const scopes = new WeakMap<TableImpl, Scope.CloseableScope>()

/** A scope that closes just before the table does. */
export const whileOpen = (table: TableImpl): Scope.Scope => scopes.get(table)!

const detach = (first: TableImpl): void => {
  const closing = [first]
  for (const table of closing) {
    const { engine } = table
    if (!engine.tables.delete(table)) continue
    release(table)
    table.meters.resized(0)
    for (const subscriber of table.subscribers.members) subscriber.end()
    for (const listener of table.listeners.members) listener.remove()
    table.derivation?.inputs.forEach((input) => input.dependents.delete(table))
    table.derivation = undefined
    for (const dependent of table.dependents) if (isSpent(dependent)) closing.push(dependent)
  }
}

/** A derived table whose inputs have all closed can never change again, so it closes too. */
const isSpent = ({ derivation, engine, refreshesOnTick }: TableImpl): boolean =>
  !refreshesOnTick &&
  derivation !== undefined &&
  derivation.inputs.length > 0 &&
  !derivation.inputs.some((input) => engine.tables.has(input))

const release = (table: TableImpl): void => {
  table.closed = true
  if (table.engine.names.get(table.name) === table) table.engine.names.delete(table.name)
}

/** Refuses writes from now on. A commit that is open still reaches its listeners and subscribers; then they end. */
const shut = (table: TableImpl): void => {
  release(table)
  table.engine.betweenCommits(() => detach(table))
}

export const close = (table: TableImpl): Effect.Effect<void> =>
  scopes.has(table) ? Scope.close(scopes.get(table)!, Exit.void) : Effect.sync(() => shut(table))

export const closeAll = (engine: Engine): void => {
  engine.closed = true
  engine.tables.forEach(shut)
  if (engine.positions !== undefined) engine.positions.closed = true
}

type Build = (name: string) => { readonly content: SnapshotImpl; readonly derivation?: TableImpl["derivation"] }

const create = (
  engine: Engine,
  given: string | undefined,
  build: Build
): Exit.Exit<TableImpl, TableError | QueryError> => {
  const id = engine.nextId()
  const table = given ?? `#${id}`
  const refuse = (reason: string): Exit.Exit<never, TableError> => Exit.fail(new TableError({ table, reason }))
  if (engine.closed)
    return refuse("Its Dataflow is closed. Make tables inside the effect that Dataflow.layer is given to")
  if (given !== undefined && engine.names.has(given))
    return refuse("Another table has this name. Close it, or choose another")
  try {
    const { content, derivation } = build(table)
    const node = new TableImpl(engine, id, given, content, derivation)
    engine.tables.add(node)
    node.meters.resized(content.size)
    node.restored = derivation?.inputs.some((input) => input.restored) ?? false
    if (given !== undefined) engine.names.set(given, node)
    return Exit.succeed(node)
  } catch (error) {
    if (error instanceof QueryError) return Exit.fail(inTable(error, table))
    if (error instanceof TableError) return Exit.fail(error)
    return isSnapshotError(error) ? refuse(error.message) : Exit.die(error)
  }
}

/** Ties a table to the current scope, from the moment that `make` hands it over. */
const scoped = <E>(
  make: (made: (table: TableImpl) => void) => Effect.Effect<TableImpl, E>
): Effect.Effect<TableImpl, E, Scope.Scope> =>
  Effect.gen(function* () {
    let table: TableImpl | undefined
    let released = false
    const scope = yield* ownScope(() => {
      released = true
      if (table !== undefined) shut(table)
    })
    const made = (node: TableImpl): void => {
      scopes.set((table = node), scope)
      if (released) shut(node)
    }
    return yield* Effect.onError(make(made), () => Scope.close(scope, Exit.void))
  })

/** `prepare` runs before the table can be found by its name. If it fails, the table closes. */
export const make = <E = never>(
  engine: Engine,
  name: string | undefined,
  content: () => SnapshotImpl,
  prepare?: (table: TableImpl) => Effect.Effect<void, E>
): Effect.Effect<TableImpl, TableError | E, Scope.Scope> =>
  scoped((made) =>
    Effect.suspend((): Effect.Effect<TableImpl, TableError | E> => {
      const exit = create(engine, name, () => ({ content: content() }))
      if (Exit.isFailure(exit)) return exit as Exit.Exit<TableImpl, TableError>
      const table = exit.value
      made(table)
      if (prepare === undefined) return Effect.succeed(table)
      table.isReady = false
      return Effect.map(prepare(table), () => Object.assign(table, { isReady: true }))
    })
  )

const derivedFrom =
  (engine: Engine, plan: Plan, skips: boolean): Build =>
  (table) => {
    const inputs = sourcesOf(plan).filter((source) => source instanceof TableImpl)
    if (inputs.some((input) => input.engine !== engine)) {
      throw new TableError({
        table,
        reason: "It reads a table of another Dataflow. Provide Dataflow.layer once, for both"
      })
    }
    // It starts from the last commit and catches up with an open one like any other, so a rollback suits it too.
    let loaded = false
    const read = (source: object): SnapshotImpl => {
      if (source instanceof TableImpl) return loaded ? source.current : source.published
      if (source instanceof SnapshotImpl) return source
      throw new TableError({ table, reason: "Its query reads something that is neither a table nor a snapshot" })
    }
    const evaluation = new Evaluation(plan, read, engine.journal, skips)
    loaded = true
    return { content: evaluation.result, derivation: { inputs, evaluation } }
  }

/** The table of the rows that another's query has left out. That query has done all its work already. */
const errorsOf =
  (table: TableImpl): Build =>
  () => {
    const { evaluation } = table.derivation!
    const faults = {
      advance: (): void => undefined,
      faults: undefined,
      get result(): SnapshotImpl {
        return evaluation.faults!
      }
    }
    return { content: faults.result, derivation: { inputs: [table], evaluation: faults } }
  }

const connect = (table: TableImpl): TableImpl => {
  for (const input of table.derivation!.inputs) input.dependents.add(table)
  table.readOnly = true
  return table
}

export const derive = (
  engine: Engine,
  name: string | undefined,
  plan: Plan,
  { held, skips }: { readonly held: boolean; readonly skips: boolean }
): Effect.Effect<TableImpl, TableError | QueryError, Scope.Scope> =>
  scoped((made) => {
    const step = atomically(engine, () => {
      const exit = create(engine, name, derivedFrom(engine, plan, skips))
      if (Exit.isFailure(exit)) return exit
      const table = connect(exit.value)
      made(table)
      table.refreshesOnTick = held
      if (!held) engine.derivations.markStale(table)
      if (isSpent(table)) shut(table)
      if (!skips) return exit
      const errors = create(engine, name === undefined ? undefined : `${name}.errors`, errorsOf(table))
      if (Exit.isSuccess(errors)) table.errors = connect(errors.value)
      return Exit.isSuccess(errors) ? exit : errors
    })
    // It changes no table, so it can fail as a commit only inside a transaction that has already been given up.
    return Effect.catchIf(step, (error) => error._tag === "ClosedError", Effect.die) as Effect.Effect<
      TableImpl,
      TableError | QueryError
    >
  })
