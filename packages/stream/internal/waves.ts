/** Calls in-commit listeners, a wave at a time: all who are concerned by the writes so far, by order and then age. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { QueryError } from "../../core/index.js"
import { CommitImpl, type SnapshotImpl } from "../../core/kernel.js"
import { type CommitError, isCommitError, LoopError, VetoError } from "../errors.js"
import type { Engine } from "./engine.js"
import type { ListenerImpl } from "./listeners.js"
import { Call, liesWithin, loopBehind, Wave } from "./loops.js"
import type { TableImpl } from "./node.js"
import { ranAtOnce } from "./shortcuts.js"

/** A listener's effect, still to be run in a frame of its own. */
export type Pending = Effect.Effect<unknown, unknown>

const MOST_TRIMS = 10_000

const byTurn = (a: ListenerImpl, b: ListenerImpl): number => a.order - b.order || a.age - b.age

const inTurn = (a: Call, b: Call): number => byTurn(a.listener, b.listener)

const onlyRow = ({ cells }: CommitImpl): number | undefined =>
  cells[0]?.row === cells.at(-1)?.row ? cells[0]?.row : undefined

/** A write that failed inside a listener has said what is wrong already. */
export const vetoBy = ({ name, table }: ListenerImpl, row: number | undefined, cause: unknown): CommitError =>
  isCommitError(cause) ? cause : new VetoError({ table: table.name, listener: name, row, cause })

export class Waves {
  /** How many listeners there are on derived tables. */
  onDerived = 0
  private readonly unheard: Array<TableImpl> = []
  private calls: Array<Call> = []
  private position = 0
  /** The calls that have written since this wave began, and those of the wave before. */
  private writing: Wave | undefined = undefined
  private written: Wave | undefined = undefined
  /** The running call. There are more where a listener registers another, whose history call then runs inside its own. */
  private readonly running: Array<Call> = []
  private commit = 0
  private trims = 0
  /** Listeners of this age or more were added after the wave began. */
  private began = 0
  /** What the running call has handed on so far. */
  private handed: CommitImpl | undefined = undefined

  constructor(private readonly engine: Engine) {}

  /** Notes that a table is about to change. */
  changing(table: TableImpl): void {
    if (!table.unheard) this.unheard.push(table)
    table.unheard = true
    for (const call of this.running) {
      if (call.writes?.has(table) !== true) (call.writes ??= new Map()).set(table, [table.current, table.current])
    }
  }

  /** Runs rounds of derived tables and listeners until all is quiet, or until a listener's effect needs the fiber. */
  settle(): Pending | undefined {
    for (;;) {
      while (this.position < this.calls.length) {
        const call = this.calls[this.position++]!
        this.handed = undefined
        const pending = call.listener.active ? this.start(call) : undefined
        if (pending !== undefined) return pending
      }
      this.engine.derivations.refreshAll()
      if (this.unheard.length > 0) this.nextWave()
      else if (!this.trim()) return undefined
    }
  }

  /** Calls a listener outside any wave, as when it is given the history. */
  callNow(listener: ListenerImpl, commit: CommitImpl): Pending {
    const call = new Call(listener, commit, undefined)
    const pending = this.start(call)
    if (pending === undefined) return Effect.void
    return Effect.onExit(pending, (exit) => Effect.sync(() => this.running.at(-1) === call && this.finishCall(exit)))
  }

  /** Forgets the commit that has just ended. */
  reset(): void {
    while (this.unheard.length > 0) this.unheard.pop()!.unheard = false
    while (this.calls.length > 0) this.calls.pop()
    while (this.running.length > 0) this.running.pop()
    this.position = 0
    this.writing = this.written = this.handed = undefined
    this.trims = 0
    this.commit++
  }

  /** Old rows leave once all else is quiet, so listeners hear of every row that came. */
  private trim(): boolean {
    const table = this.engine.trim()?.name
    if (table === undefined || ++this.trims <= MOST_TRIMS) return table !== undefined
    throw new LoopError({
      table,
      listener: "retain",
      row: undefined,
      path: [{ table, listener: "retain" }],
      rounds: undefined
    })
  }

  private nextWave(): void {
    const { calls, unheard } = this
    while (calls.length > 0) calls.pop()
    this.position = 0
    this.began = this.engine.lastId + 1
    this.written = this.writing
    this.writing = undefined
    while (unheard.length > 0) {
      const table = unheard.pop()!
      const before = table.heard
      table.unheard = false
      table.heard = table.current
      if (table.listeners.members.size === 0) continue
      table.lastCommit = new CommitImpl(this.engine.version + 1, before, table.current)
      if (table.latecomers === undefined) table.listeners.dispatch(table.lastCommit, this.enqueue)
      else this.dispatchWithLatecomers(table, table.latecomers)
    }
    if (calls.length > 1) calls.sort(inTurn)
  }

  private dispatchWithLatecomers(table: TableImpl, latecomers: ReadonlyMap<ListenerImpl, SnapshotImpl>): void {
    const { after, before, version } = table.lastCommit!
    table.latecomers = undefined
    for (const start of new Set([before, ...latecomers.values()])) {
      table.listeners.dispatch(new CommitImpl(version, start, after), (listener, commit) => {
        if ((latecomers.get(listener) ?? before) === start) this.enqueue(listener, commit)
      })
    }
  }

  private readonly enqueue = (listener: ListenerImpl, commit: CommitImpl): void => {
    const heard = listener.filter(commit)
    if (heard !== undefined) this.calls.push(new Call(listener, heard, this.written))
  }

  /** Has the listeners of a table that are still to come in this wave hear of other snapshots. */
  handOn(from: ListenerImpl, edited: { readonly before?: SnapshotImpl; readonly after?: SnapshotImpl }): void {
    const call = this.calls[this.position - 1]
    if (call?.listener !== from) return
    const { table } = from
    const { after, before, version } = this.handed ?? call.commit
    const isLater = (listener: ListenerImpl): boolean =>
      listener.table === table && !listener.mirrors && listener.age < this.began && byTurn(listener, from) > 0
    const rest = this.calls.splice(this.position).filter(({ listener }) => !isLater(listener))
    this.handed = new CommitImpl(version, edited.before ?? before, edited.after ?? after)
    table.listeners.dispatch(this.handed, (listener, commit) => {
      const heard = isLater(listener) ? listener.filter(commit) : undefined
      const real = table.lastCommit!
      if (heard !== undefined)
        rest.push(new Call(listener, heard, this.written, liesWithin(heard, real) ? heard : real))
    })
    for (const next of rest.sort(inTurn)) this.calls.push(next)
  }

  private start(call: Call): Pending | undefined {
    const { commit, listener } = call
    this.refuseLoop(call)
    const effect = listener.handle(commit)
    if (ranAtOnce(effect)) return undefined
    this.running.push(call)
    return Effect.mapError(Effect.provide(effect, listener.context), (cause) =>
      vetoBy(listener, onlyRow(commit), cause)
    )
  }

  /** Ends the call that last gave a pending effect. */
  finishCall(exit: Exit.Exit<unknown, unknown>): void {
    const call = this.running.at(-1)
    if (call?.writes !== undefined && Exit.isSuccess(exit)) {
      if (this.onDerived > 0) this.traceThroughQueries()
      call.writes.forEach((write, table) => (write[1] = table.current))
      ;(this.writing ??= new Wave()).writers.push(call)
    }
    this.running.pop()
  }

  /** Refreshes derived tables while the call still runs, so that their changes are laid at its door and no other's. */
  private traceThroughQueries(): void {
    try {
      this.engine.derivations.refreshAll()
    } catch (error) {
      // A later listener of this wave may mend the row. If none does, the next round fails with the same error.
      if (!(error instanceof QueryError)) throw error
    }
  }

  private refuseLoop(call: Call): void {
    const { listener } = call
    if (listener.commit !== this.commit) listener.calls = 0
    listener.commit = this.commit
    if (listener.calls++ <= listener.rounds) return
    const loop = loopBehind(call)
    if (loop === undefined) return
    throw new LoopError({
      table: listener.table.name,
      listener: listener.name,
      row: onlyRow(call.commit),
      path: loop.map((step) => ({ table: step.listener.table.name, listener: step.listener.name })),
      rounds: listener.rounds === 0 ? undefined : listener.rounds
    })
  }
}
