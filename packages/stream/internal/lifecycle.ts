/** How tables come and go. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { QueryError } from "../../core/index.js"
import { Evaluation, inTable, isSnapshotError, type Plan, sourcesOf, Store } from "../../core/kernel.js"
import { TableError } from "../errors.js"
import type { Engine } from "./engine.js"
import { Node } from "./node.js"
import { ownScope } from "./owned.js"
import { atomically } from "./transactions.js"

/** Each table's own scope, within the one that made it. */
const scopes = new WeakMap<Node, Scope.CloseableScope>()

/** A scope that closes just before the table does. */
export const whileOpen = (node: Node): Scope.Scope => scopes.get(node)!

const detach = (first: Node): void => {
  const closing = [first]
  for (const node of closing) {
    const { engine } = node
    if (!engine.tables.delete(node)) continue
    release(node)
    node.meters.resized(0)
    for (const subscription of node.subscribers.members) subscription.end()
    for (const listener of node.listeners.members) listener.remove()
    node.derivation?.inputs.forEach((input) => input.dependents.delete(node))
    node.derivation = undefined
    for (const dependent of node.dependents) if (isSpent(dependent)) closing.push(dependent)
  }
}

/** A derived table whose inputs have all closed can never change again, so it closes too. */
const isSpent = ({ derivation, engine, held }: Node): boolean =>
  !held &&
  derivation !== undefined &&
  derivation.inputs.length > 0 &&
  !derivation.inputs.some((input) => engine.tables.has(input))

const release = (node: Node): void => {
  node.closed = true
  if (node.engine.names.get(node.name) === node) node.engine.names.delete(node.name)
}

/** Refuses writes from now on. A commit that is open still reaches its listeners and subscribers; then they end. */
const shut = (node: Node): void => {
  release(node)
  node.engine.betweenCommits(() => detach(node))
}

export const close = (node: Node): Effect.Effect<void> =>
  scopes.has(node) ? Scope.close(scopes.get(node)!, Exit.void) : Effect.sync(() => shut(node))

export const closeAll = (engine: Engine): void => {
  engine.closed = true
  engine.tables.forEach(shut)
  if (engine.positions !== undefined) engine.positions.closed = true
}

type Build = (name: string) => { readonly content: Store; readonly derivation?: Node["derivation"] }

const create = (engine: Engine, given: string | undefined, build: Build): Exit.Exit<Node, TableError | QueryError> => {
  const id = engine.nextId()
  const table = given ?? `#${id}`
  const refuse = (reason: string): Exit.Exit<never, TableError> => Exit.fail(new TableError({ table, reason }))
  if (engine.closed)
    return refuse("Its Dataflow is closed. Make tables inside the effect that Dataflow.layer is given to")
  if (given !== undefined && engine.names.has(given))
    return refuse("Another table has this name. Close it, or choose another")
  try {
    const { content, derivation } = build(table)
    const node = new Node(engine, id, given, content, derivation)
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
const scoped = <E>(make: (made: (node: Node) => void) => Effect.Effect<Node, E>): Effect.Effect<Node, E, Scope.Scope> =>
  Effect.gen(function* () {
    let table: Node | undefined
    let released = false
    const scope = yield* ownScope(() => {
      released = true
      if (table !== undefined) shut(table)
    })
    const made = (node: Node): void => {
      scopes.set((table = node), scope)
      if (released) shut(node)
    }
    return yield* Effect.onError(make(made), () => Scope.close(scope, Exit.void))
  })

/** `prepare` runs before the table can be found by its name. If it fails, the table closes. */
export const make = <E = never>(
  engine: Engine,
  name: string | undefined,
  content: () => Store,
  prepare?: (node: Node) => Effect.Effect<void, E>
): Effect.Effect<Node, TableError | E, Scope.Scope> =>
  scoped((made) =>
    Effect.suspend((): Effect.Effect<Node, TableError | E> => {
      const exit = create(engine, name, () => ({ content: content() }))
      if (Exit.isFailure(exit)) return exit as Exit.Exit<Node, TableError>
      const node = exit.value
      made(node)
      if (prepare === undefined) return Effect.succeed(node)
      node.isReady = false
      return Effect.map(prepare(node), () => Object.assign(node, { isReady: true }))
    })
  )

const derivedFrom =
  (engine: Engine, plan: Plan, skips: boolean): Build =>
  (table) => {
    const inputs = sourcesOf(plan).filter((source) => source instanceof Node)
    if (inputs.some((input) => input.engine !== engine)) {
      throw new TableError({
        table,
        reason: "It reads a table of another Dataflow. Provide Dataflow.layer once, for both"
      })
    }
    // It starts from the last commit and catches up with an open one like any other, so a rollback suits it too.
    let loaded = false
    const read = (source: object): Store => {
      if (source instanceof Node) return loaded ? source.current : source.published
      if (source instanceof Store) return source
      throw new TableError({ table, reason: "Its query reads something that is neither a table nor a snapshot" })
    }
    const evaluation = new Evaluation(plan, read, engine.journal, skips)
    loaded = true
    return { content: evaluation.result, derivation: { inputs, evaluation } }
  }

/** The table of the rows that another's query has left out. That query has done all its work already. */
const errorsOf =
  (node: Node): Build =>
  () => {
    const { evaluation } = node.derivation!
    const faults = {
      advance: (): void => undefined,
      faults: undefined,
      get result(): Store {
        return evaluation.faults!
      }
    }
    return { content: faults.result, derivation: { inputs: [node], evaluation: faults } }
  }

const connect = (node: Node): Node => {
  for (const input of node.derivation!.inputs) input.dependents.add(node)
  node.readOnly = true
  return node
}

export const derive = (
  engine: Engine,
  name: string | undefined,
  plan: Plan,
  { held, skips }: { readonly held: boolean; readonly skips: boolean }
): Effect.Effect<Node, TableError | QueryError, Scope.Scope> =>
  scoped((made) => {
    const step = atomically(engine, () => {
      const exit = create(engine, name, derivedFrom(engine, plan, skips))
      if (Exit.isFailure(exit)) return exit
      const node = connect(exit.value)
      made(node)
      node.held = held
      if (!held) engine.derivations.markStale(node)
      if (isSpent(node)) shut(node)
      if (!skips) return exit
      const errors = create(engine, name === undefined ? undefined : `${name}.errors`, errorsOf(node))
      if (Exit.isSuccess(errors)) node.errors = connect(errors.value)
      return Exit.isSuccess(errors) ? exit : errors
    })
    // It changes no table, so it can fail as a commit only inside a transaction that has already been given up.
    return Effect.catchIf(step, (error) => error._tag === "ClosedError", Effect.die) as Effect.Effect<
      Node,
      TableError | QueryError
    >
  })
