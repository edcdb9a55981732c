import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type { Restore } from "../commit/lock.js"
import { type Pending, Sequencer } from "../commit/sequencer.js"
import type { TableState } from "../commit/table.js"
import { Derivations } from "../derived/derivations.js"
import { DurableTables } from "../durability/durable.js"
import type { Store } from "../durability/store.js"
import { LoopError, type StoreError } from "../errors.js"
import { Waves } from "../listeners/waves.js"
import { Delivery } from "../subscribers/delivery.js"

const MOST_TRIMS = 10_000

/** Puts the rooms' work in order, as the stages of a commit. */
export class Engine extends Sequencer<TableState> {
  readonly derivations = new Derivations(this.journal)
  readonly waves: Waves = new Waves(this, this.derivations)
  readonly delivery = new Delivery()
  readonly durable: DurableTables
  readonly hasStore: boolean
  /** How often the open commit has taken old rows out. */
  private trims = 0

  constructor(store?: Store) {
    super()
    this.durable = new DurableTables(this, store)
    this.hasStore = store !== undefined
  }

  settle(): Pending | undefined {
    for (;;) {
      const pending = this.waves.callListeners()
      if (pending !== undefined) return pending
      this.derivations.refreshAll()
      if (!this.waves.nextWave() && !this.trim()) return undefined
    }
  }

  finishCall(exit: Exit.Exit<unknown, unknown>): void {
    this.waves.finishCall(exit)
  }

  save(restore: Restore): Effect.Effect<void, StoreError> | undefined {
    return this.hasStore ? this.durable.save(this.touched, this.versionAfterCommit(), restore) : undefined
  }

  protected backpressure(): Effect.Effect<void> | undefined {
    return this.delivery.backpressure()
  }

  protected reset(wasRolledBack: boolean): void {
    this.derivations.reset(wasRolledBack)
    this.waves.reset()
    this.trims = 0
  }

  /** Old rows leave once all else is quiet, so listeners hear of every row that came. Returns whether any left. */
  private trim(): boolean {
    let trimmed: string | undefined
    for (const table of this.touched) if (table.trim()) trimmed = table.name
    if (trimmed === undefined) return false
    if (++this.trims <= MOST_TRIMS) return true
    const step = { table: trimmed, listener: "retain" }
    throw new LoopError({ ...step, row: undefined, path: [step], rounds: undefined })
  }
}
