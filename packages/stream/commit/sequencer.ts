/** A dataflow's one sequence of commits, and the state of the one commit that may be open. */
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { Journal } from "../../core/kernel.js"
import type { StoreError } from "../errors.js"
import { now } from "../support/meters.js"
import { AbandonedFrames } from "./frame.js"
import { Lock, type Restore } from "./lock.js"

/** A listener's effect, still to be run in a frame of its own. */
export type Pending = Effect.Effect<unknown, unknown>

/** A table, as the commit that has written to it sees it. */
export interface Participant {
  /** Whether the commit leaves it changed, and so takes a version. A change to a hidden table takes none. */
  readonly takesVersion: boolean
  publish(version: number, seconds: number): void
  /** The commit has been published or rolled back. */
  leave(wasRolledBack: boolean): void
}

/** The stages of a commit that other rooms do are abstract here. `Engine` fills them in. */
export abstract class Sequencer<T extends Participant = Participant> {
  /** Held from the start of a commit to its end. */
  readonly lock = new Lock()
  readonly journal = new Journal()
  readonly abandonedFrames = new AbandonedFrames()
  /** The tables that the open commit has written to. */
  protected readonly touched: Array<T> = []
  private readonly deferred: Array<() => void> = []
  private lastVersion = 0
  private ids = 0
  /** When the open commit took the lock, in milliseconds. */
  private began = 0

  /** Whether commits may have to wait for a store. */
  abstract readonly hasStore: boolean

  /** Runs derived tables and listeners until all is quiet, or until a listener's effect needs the fiber. */
  abstract settle(): Pending | undefined

  /** Ends the listener's call whose effect `settle` last gave. */
  abstract finishCall(exit: Exit.Exit<unknown, unknown>): void

  /** Stores the settled commit, if it has changed anything durable. */
  abstract save(restore: Restore): Effect.Effect<void, StoreError> | undefined

  /** What the writer of the commit that has just been published must wait for, if anything. */
  protected abstract backpressure(): Effect.Effect<void> | undefined

  /** Forgets the commit that has just ended. */
  protected abstract reset(wasRolledBack: boolean): void

  /** The number of the last commit. */
  get version(): number {
    return this.lastVersion
  }

  /** The id of the youngest table or listener. */
  get lastId(): number {
    return this.ids
  }

  nextId(): number {
    return ++this.ids
  }

  /** Goes on from a version that the store has reached. */
  continueFrom(version: number): void {
    this.lastVersion = version
  }

  /** Notes that the lock has been taken for a new commit. */
  begin(): void {
    this.began = now()
  }

  /** Notes a table's first write in the open commit. */
  join(table: T): void {
    this.touched.push(table)
  }

  /** Runs now, or as soon as the open commit has ended. */
  betweenCommits(task: () => void): void {
    if (this.lock.held) this.deferred.push(task)
    else task()
  }

  /** Makes the settled commit final and hands it to subscribers. Returns what the writer must now wait for. */
  publish(ended: number): Effect.Effect<void> | undefined {
    const version = this.versionAfterCommit()
    const seconds = (ended - this.began) / 1000
    this.lastVersion = version
    for (const table of this.touched) table.publish(version, seconds)
    this.journal.clear()
    const wait = this.backpressure()
    this.end(false)
    return wait
  }

  /** Puts every table and operator back as it was. */
  abort(): void {
    this.journal.rollBack(0)
    this.end(true)
  }

  protected versionAfterCommit(): number {
    for (const table of this.touched) if (table.takesVersion) return this.lastVersion + 1
    return this.lastVersion
  }

  private end(wasRolledBack: boolean): void {
    const { deferred, touched } = this
    while (touched.length > 0) touched.pop()!.leave(wasRolledBack)
    this.reset(wasRolledBack)
    while (deferred.length > 0) deferred.shift()!()
    this.lock.release()
  }
}
