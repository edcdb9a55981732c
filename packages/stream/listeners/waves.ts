/** Calls in-commit listeners, a wave at a time: all who are concerned by the writes so far, by order and then age. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { QueryError } from "../../core/index.js"
import type { CommitImpl } from "../../core/kernel.js"
import type { Pending, Sequencer } from "../commit/sequencer.js"
import { ranAtOnce } from "../commit/shortcuts.js"
import type { TableState } from "../commit/table.js"
import type { Derivations } from "../derived/derivations.js"
import { type CommitError, isCommitError, LoopError, VetoError } from "../errors.js"
import { Hearing } from "./hearing.js"
import type { Edited, ListenerImpl } from "./listener.js"
import { Call, liesWithin, loopBehind, Wave } from "./loops.js"

const byTurn = (a: ListenerImpl, b: ListenerImpl): number => a.order - b.order || a.age - b.age

const inTurn = (a: Call, b: Call): number => byTurn(a.listener, b.listener)

const onlyRow = ({ cells }: CommitImpl): number | undefined =>
  cells[0]?.row === cells.at(-1)?.row ? cells[0]?.row : undefined

/** A write that failed inside a listener has said what is wrong already. */
export const vetoBy = ({ name, table }: ListenerImpl, row: number | undefined, cause: unknown): CommitError =>
  isCommitError(cause) ? cause : new VetoError({ table: table.name, listener: name, row, cause })

export class Waves {
  /** How many listeners there are on derived tables. */
  private onDerived = 0
  private readonly unheard: Array<Hearing<ListenerImpl>> = []
  private calls: Array<Call> = []
  private position = 0
  /** The calls that have written since this wave began, and those of the wave before. */
  private writing: Wave | undefined = undefined
  private written: Wave | undefined = undefined
  /** The running call. There are more where a listener registers another, whose history call then runs inside its own. */
  private readonly running: Array<Call> = []
  private commit = 0
  /** Listeners of this age or more were added after the wave began. */
  private began = 0
  /** What the running call has handed on so far. */
  private handed: CommitImpl | undefined = undefined

  constructor(
    private readonly sequencer: Sequencer,
    private readonly derivations: Derivations
  ) {}

  /** The place for a new table's listeners. */
  hearingOf(table: TableState): Hearing<ListenerImpl> {
    return new Hearing(table, (growth) => {
      if (table.kind === "derived") this.onDerived += growth
    })
  }

  /** Notes that a table is about to change. */
  changing(hearing: Hearing<ListenerImpl>): void {
    if (hearing.changing()) this.unheard.push(hearing)
    for (const call of this.running) call.writing(hearing.table)
  }

  /** Goes on with the wave, to its end or until a listener's effect needs the fiber. */
  callListeners(): Pending | undefined {
    while (this.position < this.calls.length) {
      const call = this.calls[this.position++]!
      this.handed = undefined
      const pending = call.listener.active ? this.start(call) : undefined
      if (pending !== undefined) return pending
    }
    return undefined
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
    while (this.unheard.length > 0) this.unheard.pop()
    while (this.calls.length > 0) this.calls.pop()
    while (this.running.length > 0) this.running.pop()
    this.position = 0
    this.writing = this.written = this.handed = undefined
    this.commit++
  }

  /** Lines up the calls for what has changed since the last wave. Returns false if nothing has. */
  nextWave(): boolean {
    const { calls, sequencer, unheard } = this
    if (unheard.length === 0) return false
    while (calls.length > 0) calls.pop()
    this.position = 0
    this.began = sequencer.lastId + 1
    this.written = this.writing
    this.writing = undefined
    while (unheard.length > 0) unheard.pop()!.wave(sequencer.version + 1, this.enqueue)
    if (calls.length > 1) calls.sort(inTurn)
    return true
  }

  private readonly enqueue = (listener: ListenerImpl, commit: CommitImpl): void => {
    const heard = listener.filter(commit)
    if (heard !== undefined) this.calls.push(new Call(listener, heard, this.written))
  }

  /** Has the listeners of a table that are still to come in this wave hear of other snapshots. */
  handOn(from: ListenerImpl, edited: Edited): void {
    const call = this.calls[this.position - 1]
    if (call?.listener !== from) return
    const { hearing, table } = from
    const isLater = (listener: ListenerImpl): boolean =>
      listener.table === table && !listener.mirrors && listener.age < this.began && byTurn(listener, from) > 0
    const rest = this.calls.splice(this.position).filter(({ listener }) => !isLater(listener))
    this.handed = (this.handed ?? call.commit).edited(edited.before, edited.after)
    hearing.dispatch(this.handed, (listener, commit) => {
      const heard = isLater(listener) ? listener.filter(commit) : undefined
      const real = hearing.lastCommit!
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
    if (call?.hasWritten && Exit.isSuccess(exit)) {
      if (this.onDerived > 0) this.traceThroughQueries()
      call.finish()
      this.writing ??= new Wave()
      this.writing.add(call)
    }
    this.running.pop()
  }

  /** Refreshes derived tables while the call still runs, so that their changes are laid at its door and no other's. */
  private traceThroughQueries(): void {
    try {
      this.derivations.refreshAll()
    } catch (error) {
      // A later listener of this wave may mend the row. If none does, the next round fails with the same error.
      if (!(error instanceof QueryError)) throw error
    }
  }

  private refuseLoop(call: Call): void {
    const { listener } = call
    if (!listener.countCall(this.commit)) return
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
