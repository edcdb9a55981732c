/** Makes derived tables. Those over events have more to them, in `events/derive.ts`. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { QueryError } from "../../core/index.js"
import { Evaluation, FeedSnapshot, type Plan, SnapshotImpl, sourcesOf } from "../../core/kernel.js"
import { atomically } from "../commit/transactions.js"
import type { Derivation } from "../derived/derivations.js"
import type { Engine } from "../engine/engine.js"
import { TableImpl } from "../engine/table.js"
import { type CommitError, TableError } from "../errors.js"
import { catalogOf, type Define, isSpent } from "./catalog.js"
import { scoped } from "./lifecycle.js"

export interface DeriveOptions {
  readonly refreshesOnTick: boolean
  readonly skipsBadRows: boolean
}

/** The live tables that a query reads. */
export const inputsOf = (
  engine: Engine,
  name: string | undefined,
  plan: Plan
): Exit.Exit<ReadonlyArray<TableImpl>, TableError> => {
  const inputs = sourcesOf(plan).filter((source) => source instanceof TableImpl)
  const reason = "It reads a table of another Dataflow. Provide Dataflow.layer once, for both"
  return inputs.every((input) => input.engine === engine)
    ? Exit.succeed(inputs)
    : Exit.fail(new TableError({ table: name ?? "", reason }))
}

/** A query starts from the last commit and catches up with an open one like any other, so a rollback suits it too. */
export const readerFor = (
  table: string
): { readonly read: (source: object) => SnapshotImpl; readonly loaded: () => void } => {
  let isLoaded = false
  return {
    read: (source) => {
      if (source instanceof TableImpl) return isLoaded ? source.current : source.published
      if (source instanceof SnapshotImpl) return source
      throw new TableError({ table, reason: "Its query reads something that is neither a table nor a snapshot" })
    },
    loaded: () => {
      isLoaded = true
    }
  }
}

const derivedTable = (inputs: ReadonlyArray<TableImpl>, content: SnapshotImpl): ReturnType<Define> => ({
  kind: "derived",
  content,
  inputs,
  isFeed: content instanceof FeedSnapshot,
  restored: inputs.some((input) => input.restored)
})

/** Has a new table follow its inputs. Call it with the lock held. */
export const connect = (table: TableImpl, derivation: Omit<Derivation, "inputs">): void => {
  table.lineage.connect({ ...derivation, inputs: table.inputs.map((input) => input.lineage) })
  if (!derivation.refreshesOnTick) table.lineage.markStale()
  if (isSpent(table)) catalogOf(table.engine).shut(table)
}

/** Runs a table's query, as a commit. */
export const staleNow = (table: TableImpl): Effect.Effect<void, CommitError> =>
  atomically(table.engine, () => Exit.succeed(table.lineage.markStale()))

/** Gives a table the table of the rows that its query has left out. That query has done all the work already. */
export const withErrors = (
  table: TableImpl,
  faults: () => SnapshotImpl
): Exit.Exit<TableImpl, TableError | QueryError> => {
  const name = table.givenName === undefined ? undefined : `${table.givenName}.errors`
  return Exit.map(
    catalogOf(table.engine).create(name, () => derivedTable([table], faults())),
    (errors) => {
      errors.lineage.connect({ inputs: [table.lineage], advance: faults, refreshesOnTick: false, isByProduct: true })
      Object.assign(table, { errors })
      return errors
    }
  )
}

export const derive = (
  engine: Engine,
  name: string | undefined,
  plan: Plan,
  { refreshesOnTick, skipsBadRows }: DeriveOptions
): Effect.Effect<TableImpl, TableError | QueryError, Scope.Scope> =>
  scoped((made) => {
    const create = (inputs: ReadonlyArray<TableImpl>): Exit.Exit<TableImpl, TableError | QueryError> => {
      let evaluation!: Evaluation
      const exit = catalogOf(engine).create(name, (table) => {
        const { loaded, read } = readerFor(table)
        evaluation = new Evaluation(plan, read, engine.journal, skipsBadRows)
        loaded()
        return derivedTable(inputs, evaluation.result)
      })
      if (Exit.isFailure(exit)) return exit
      const table = exit.value
      const advance = (): SnapshotImpl => {
        evaluation.advance()
        return evaluation.result
      }
      made(table)
      connect(table, { advance, measures: evaluation, refreshesOnTick })
      return skipsBadRows
        ? Exit.as(
            withErrors(table, () => evaluation.faults!),
            table
          )
        : exit
    }
    const step = atomically(engine, () => Exit.flatMap(inputsOf(engine, name, plan), create))
    // It changes no table, so it can fail as a commit only inside a transaction that has already been given up.
    return Effect.catchIf(step, (error) => error._tag === "ClosedError", Effect.die) as Effect.Effect<
      TableImpl,
      TableError | QueryError
    >
  })
