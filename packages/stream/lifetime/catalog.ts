/** A dataflow's open tables and their names. */
import * as Exit from "effect/Exit"
import { QueryError } from "../../core/index.js"
import { inTable, isSnapshotError } from "../../core/kernel.js"
import type { Engine } from "../engine/engine.js"
import { type Definition, TableImpl } from "../engine/table.js"
import { StoreError, TableError } from "../errors.js"

/** Is given the name that a new table will go by. It may throw what the user is to be told. */
export type Define = (name: string) => Omit<Definition, "id" | "name">

/** A derived table whose inputs have all closed can never change again. */
export const isSpent = ({ inputs, lineage }: TableImpl): boolean =>
  lineage.derivation?.refreshesOnTick === false && inputs.length > 0 && inputs.every((input) => input.ended)

class Catalog {
  /** Oldest first. A table that closes during a commit stays until that has ended. */
  private readonly members = new Set<TableImpl>()
  private readonly named = new Map<string, TableImpl>()
  /** Those that have their names, but cannot be found by them yet. */
  private readonly unready = new WeakSet<TableImpl>()
  private isClosed = false

  constructor(private readonly engine: Engine) {}

  /** The open tables, each after its inputs. */
  get tables(): ReadonlyArray<TableImpl> {
    return [...this.members].filter((table) => !table.closed)
  }

  get names(): ReadonlyArray<string> {
    return [...this.named.keys()]
  }

  find(name: string): TableImpl | undefined {
    const table = this.named.get(name)
    return table === undefined || this.unready.has(table) ? undefined : table
  }

  setReady(table: TableImpl, isReady: boolean): void {
    if (isReady) this.unready.delete(table)
    else this.unready.add(table)
  }

  /** Says why there can be no new table of a name, if there cannot. */
  refusal(given: string | undefined, table = given ?? ""): TableError | undefined {
    if (this.isClosed) {
      const reason = "Its Dataflow is closed. Make tables inside the effect that Dataflow.layer is given to"
      return new TableError({ table, reason })
    }
    const isTaken = given !== undefined && this.named.has(given)
    return isTaken
      ? new TableError({ table, reason: "Another table has this name. Close it, or choose another" })
      : undefined
  }

  create(given: string | undefined, define: Define): Exit.Exit<TableImpl, TableError | QueryError> {
    const id = this.engine.nextId()
    const name = given ?? `#${id}`
    const refuse = (reason: string): Exit.Exit<never, TableError> => Exit.fail(new TableError({ table: name, reason }))
    const refusal = this.refusal(given, name)
    if (refusal !== undefined) return Exit.fail(refusal)
    try {
      const table = new TableImpl(this.engine, { ...define(name), id, name: given })
      this.members.add(table)
      if (given !== undefined) this.named.set(given, table)
      return Exit.succeed(table)
    } catch (error) {
      if (error instanceof QueryError) return Exit.fail(inTable(error, name))
      if (error instanceof TableError) return Exit.fail(error)
      if (error instanceof StoreError) return refuse(error.reason)
      return isSnapshotError(error) ? refuse(error.message) : Exit.die(error)
    }
  }

  /** Refuses writes from now on. A commit that is open still reaches its listeners and subscribers; then they end. */
  shut(table: TableImpl): void {
    table.refuseWrites()
    this.freeName(table)
    this.engine.betweenCommits(() => this.end(table))
  }

  shutAll(): void {
    this.isClosed = true
    for (const table of this.members) this.shut(table)
    this.engine.durable.positions.close()
  }

  private freeName(table: TableImpl): void {
    if (this.named.get(table.name) === table) this.named.delete(table.name)
  }

  private end(first: TableImpl): void {
    const ending = [first]
    for (const table of ending) {
      if (!this.members.delete(table)) continue
      this.freeName(table)
      table.end()
      for (const dependent of table.lineage.dependents) {
        if (isSpent(dependent.table as TableImpl)) ending.push(dependent.table as TableImpl)
      }
    }
  }
}

const catalogs = new WeakMap<Engine, Catalog>()

export const catalogOf = (engine: Engine): Catalog => {
  if (!catalogs.has(engine)) catalogs.set(engine, new Catalog(engine))
  return catalogs.get(engine)!
}
