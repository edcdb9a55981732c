/** Which of a dataflow's tables are durable, and their way into and out of its store. */
import * as Effect from "effect/Effect"
import type { FeedSnapshot } from "../../core/kernel.js"
import type { Restore } from "../commit/lock.js"
import type { Sequencer } from "../commit/sequencer.js"
import type { TableState } from "../commit/table.js"
import { StoreError, TableError } from "../errors.js"
import { requireCount } from "../support/options.js"
import { FeedLog, type FeedOptions } from "./feedLog.js"
import { POSITIONS, Positions } from "./positions.js"
import type { Durability, FeedChange, StateChange, Store, TableChange } from "./store.js"

export class DurableTables {
  readonly positions: Positions
  private readonly tables = new WeakSet<TableState>()
  /** For tables over events: their logs, with what gives an event table's lanes; and the hidden tables of their state. */
  private readonly feeds = new WeakMap<TableState, { readonly log: FeedLog; readonly lanes: () => unknown }>()
  private readonly states = new WeakMap<TableState, () => StateChange>()
  private readonly stateful = new WeakSet<TableState>()
  /** The durable tables by name. One that is closed stays until the commit that was open then has ended. */
  private readonly open = new Map<string, TableState>()

  constructor(
    private readonly sequencer: Sequencer,
    readonly store: Store | undefined
  ) {
    this.positions = new Positions(sequencer)
  }

  /** Whether a table is stored with all its rows. */
  has(table: TableState): boolean {
    return this.tables.has(table)
  }

  isDurable(table: TableState): boolean {
    return this.tables.has(table) || this.feeds.has(table) || this.stateful.has(table)
  }

  logOf(table: TableState): FeedLog | undefined {
    return this.feeds.get(table)?.log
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

  /** Call it with the lock held. */
  openFeed(name: string, options: FeedOptions): Effect.Effect<FeedLog, StoreError> {
    const store = this.store!
    return Effect.flatMap(store.openFeed(name), (stored) => {
      const log = new FeedLog(name, stored, store.codec, this.positions, options)
      if (log.found.isDerived === options.isDerived) return Effect.succeed(log)
      const reason = `The store has ${options.isDerived ? "an event table" : "a derived table"} of this name. Choose another`
      return new StoreError({ table: name, kind: "Mismatch", reason })
    })
  }

  /** Stores a table's final rows from now on. */
  attachFeed(table: TableState, log: FeedLog, lanes: () => unknown = () => null): void {
    this.feeds.set(table, { log, lanes })
    this.open.set(table.name, table)
  }

  /** Stores the state of a table's query from now on. */
  attachState(table: TableState, state: TableState, change: () => StateChange): void {
    this.stateful.add(table)
    this.states.set(state, change)
    this.open.set(table.name, table)
  }

  /** Stores how a table begins, at once and as no part of the open commit. Call it with the lock held. */
  saveNow(state: StateChange, feeds: ReadonlyArray<FeedChange>): Effect.Effect<void, StoreError> {
    const { sequencer } = this
    const version = sequencer.version + (feeds.some(({ batches }) => batches.length > 0) ? 1 : 0)
    return Effect.uninterruptibleMask((restore) =>
      Effect.map(this.store!.save({ tables: [], states: [state], feeds }, version, restore), () =>
        sequencer.continueFrom(version)
      )
    )
  }

  /** A table has closed, and no commit has changes to it any more. */
  release(table: TableState): void {
    if (this.open.get(table.name) === table) this.open.delete(table.name)
    if (this.feeds.has(table)) this.positions.wake()
  }

  /** Stores what a settled commit has done to the durable ones among some tables, if anything. */
  save(
    tables: ReadonlyArray<TableState>,
    version: number,
    restore: Restore
  ): Effect.Effect<void, StoreError> | undefined {
    const changes: Array<TableChange> = []
    const states: Array<StateChange> = []
    const feeds: Array<FeedChange> = []
    for (const table of tables) {
      const { current: after, name, published: before } = table
      const feed = this.feeds.get(table)
      if (after === before) continue
      if (this.has(table)) changes.push({ name, before, after, cursors: () => this.positions.cursorsOf(name) })
      else if (this.states.has(table)) states.push(this.states.get(table)!())
      else if (feed !== undefined && this.open.get(name) === table)
        feeds.push(feed.log.change(after as FeedSnapshot, feed.lanes()))
    }
    if (changes.length + states.length + feeds.length === 0) return undefined
    const saving = this.store!.save({ tables: changes, states, feeds }, version, restore)
    const { positions, sequencer } = this
    if (!tables.includes(positions.table)) return saving
    return Effect.map(saving, () => sequencer.betweenCommits(() => positions.wake()))
  }
}
