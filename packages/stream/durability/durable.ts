/** Which of a dataflow's tables are durable, and their way into and out of its store. */
import * as Effect from "effect/Effect"
import type { Restore } from "../commit/lock.js"
import type { Sequencer } from "../commit/sequencer.js"
import type { TableState } from "../commit/table.js"
import { StoreError, TableError } from "../errors.js"
import { requireCount } from "../support/options.js"
import { POSITIONS, Positions } from "./positions.js"
import type { Durability, Store } from "./store.js"

export class DurableTables {
  readonly positions: Positions
  private readonly tables = new WeakSet<TableState>()
  /** The durable tables by name. One that is closed stays until the commit that was open then has ended. */
  private readonly open = new Map<string, TableState>()

  constructor(
    private readonly sequencer: Sequencer,
    readonly store: Store | undefined
  ) {
    this.positions = new Positions(sequencer)
  }

  has(table: TableState): boolean {
    return this.tables.has(table)
  }

  /** Fails once this process knows that it has been replaced as the store's writer. */
  get checkWriter(): Effect.Effect<void, StoreError> {
    return this.store?.check ?? Effect.void
  }

  /** Runs work that only the store's writer may do. It is interrupted, and fails, when this process is replaced. */
  whileWriter<A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E | StoreError, R> {
    const { store } = this
    if (store === undefined) return work
    return Effect.zipRight(store.check, Effect.raceFirst(work, Effect.interruptible(store.replaced)))
  }

  /** Says why a table cannot be durable, if it cannot. An option that can never be right throws. */
  refusal(name: string | undefined, options: Durability): TableError | StoreError | undefined {
    const refuse = (reason: string): TableError => new TableError({ table: name ?? "", reason })
    if (name === undefined || name === POSITIONS) return refuse("A durable table needs a name to be stored under")
    if (this.store === undefined) {
      const reason = "A durable table needs a store. Provide Store.layer in place of Dataflow.layer"
      return new StoreError({ table: name, kind: "Unavailable", reason })
    }
    for (const option of ["version", "history"] as const) requireCount(option, options[option] ?? 1)
    if (this.open.get(name)?.closed)
      return refuse("It was closed in this same transaction. Open it again once that has ended")
    return undefined
  }

  /** Gives a new table its stored content, and stores its commits from then on. Call it with the lock held. */
  restore(table: TableState, options: Durability): Effect.Effect<void, StoreError> {
    const { positions, sequencer } = this
    const { name, published } = table
    return Effect.map(
      this.store!.open(name, published, options, sequencer.version, positions.cursorsOf(name)),
      ({ content, version }) => {
        sequencer.continueFrom(version)
        table.restore(content)
        this.tables.add(table)
        this.open.set(name, table)
      }
    )
  }

  /** A table has closed, and no commit has changes to it any more. */
  release(table: TableState): void {
    if (this.open.get(table.name) === table) this.open.delete(table.name)
  }

  /** Stores what a settled commit has done to the durable ones among some tables, if anything. */
  save(
    tables: ReadonlyArray<TableState>,
    version: number,
    restore: Restore
  ): Effect.Effect<void, StoreError> | undefined {
    const changes = tables
      .filter((table) => table.current !== table.published && this.has(table))
      .map(({ current, name, published }) => ({
        name,
        before: published,
        after: current,
        cursors: () => this.positions.cursorsOf(name)
      }))
    return changes.length === 0 ? undefined : this.store!.save(changes, version, restore)
  }
}
