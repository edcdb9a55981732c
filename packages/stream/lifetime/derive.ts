/** Makes derived tables. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { QueryError } from "../../core/index.js"
import { Evaluation, type Plan, SnapshotImpl, sourcesOf } from "../../core/kernel.js"
import { atomically } from "../commit/transactions.js"
import type { Engine } from "../engine/engine.js"
import { TableImpl } from "../engine/table.js"
import { TableError } from "../errors.js"
import { catalogOf, type Define, isSpent } from "./catalog.js"
import { scoped } from "./lifecycle.js"

export interface DeriveOptions {
  readonly refreshesOnTick: boolean
  readonly skipsBadRows: boolean
}

/** It starts from the last commit and catches up with an open one like any other, so a rollback suits it too. */
const evaluate = (engine: Engine, table: string, plan: Plan, skipsBadRows: boolean): Evaluation => {
  let isLoaded = false
  const read = (source: object): SnapshotImpl => {
    if (source instanceof TableImpl) return isLoaded ? source.current : source.published
    if (source instanceof SnapshotImpl) return source
    throw new TableError({ table, reason: "Its query reads something that is neither a table nor a snapshot" })
  }
  const evaluation = new Evaluation(plan, read, engine.journal, skipsBadRows)
  isLoaded = true
  return evaluation
}

const derivedTable = (inputs: ReadonlyArray<TableImpl>, content: SnapshotImpl): ReturnType<Define> => ({
  kind: "derived",
  content,
  inputs,
  restored: inputs.some((input) => input.restored)
})

/** Gives a table the table of the rows that its query has left out. That query has done all the work already. */
const withErrors = (table: TableImpl, evaluation: Evaluation): Exit.Exit<TableImpl, TableError | QueryError> => {
  const name = table.givenName === undefined ? undefined : `${table.givenName}.errors`
  const faults = {
    advance: (): void => undefined,
    get result(): SnapshotImpl {
      return evaluation.faults!
    }
  }
  const made = catalogOf(table.engine).create(name, () => derivedTable([table], faults.result))
  return Exit.map(made, (errors) => {
    errors.lineage.connect({ inputs: [table.lineage], evaluation: faults, refreshesOnTick: false, isByProduct: true })
    return Object.assign(table, { errors })
  })
}

export const derive = (
  engine: Engine,
  name: string | undefined,
  plan: Plan,
  { refreshesOnTick, skipsBadRows }: DeriveOptions
): Effect.Effect<TableImpl, TableError | QueryError, Scope.Scope> =>
  scoped((made) => {
    const catalog = catalogOf(engine)
    const step = atomically(engine, () => {
      const inputs = sourcesOf(plan).filter((source) => source instanceof TableImpl)
      let evaluation!: Evaluation
      const exit = catalog.create(name, (table) => {
        if (inputs.some((input) => input.engine !== engine)) {
          const reason = "It reads a table of another Dataflow. Provide Dataflow.layer once, for both"
          throw new TableError({ table, reason })
        }
        evaluation = evaluate(engine, table, plan, skipsBadRows)
        return derivedTable(inputs, evaluation.result)
      })
      if (Exit.isFailure(exit)) return exit
      const table = exit.value
      table.lineage.connect({ inputs: inputs.map((input) => input.lineage), evaluation, refreshesOnTick })
      made(table)
      if (!refreshesOnTick) table.lineage.markStale()
      if (isSpent(table)) catalog.shut(table)
      return skipsBadRows ? withErrors(table, evaluation) : exit
    })
    // It changes no table, so it can fail as a commit only inside a transaction that has already been given up.
    return Effect.catchIf(step, (error) => error._tag === "ClosedError", Effect.die) as Effect.Effect<
      TableImpl,
      TableError | QueryError
    >
  })
