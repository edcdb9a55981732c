/** Calls in-commit listeners, a wave at a time: all who are concerned by the writes so far, by order and then age. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { QueryError } from "../../core/index.js"
import { Change, type Store } from "../../core/kernel.js"
import { type CommitError, isCommitError, LoopError, VetoError } from "../errors.js"
import type { Engine } from "./engine.js"
import type { Registration } from "./listeners.js"
import { Call, liesWithin, loopBehind, Wave } from "./loops.js"
import type { Node } from "./node.js"
import { ranAtOnce } from "./shortcuts.js"

/** A listener's effect, still to be run in a frame of its own. */
export type Pending = Effect.Effect<unknown, unknown>

const MOST_TRIMS = 10_000

const byTurn = (a: Registration, b: Registration): number => a.order - b.order || a.age - b.age

const inTurn = (a: Call, b: Call): number => byTurn(a.listener, b.listener)

const onlyRow = ({ cells }: Change): number | undefined =>
  cells[0]?.row === cells.at(-1)?.row ? cells[0]?.row : undefined

/** A write that failed inside a listener has said what is wrong already. */
export const vetoBy = ({ name, node }: Registration, row: number | undefined, cause: unknown): CommitError =>
  isCommitError(cause) ? cause : new VetoError({ table: node.name, listener: name, row, cause })

export class Waves {
  /** How many listeners there are on derived tables. */
  onDerived = 0
  private readonly unheard: Array<Node> = []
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
  private handed: Change | undefined = undefined

  constructor(private readonly engine: Engine) {}

  /** Notes that a table is about to change. */
  changing(node: Node): void {
    if (!node.unheard) this.unheard.push(node)
    node.unheard = true
    for (const call of this.running) {
      if (call.writes?.has(node) !== true) (call.writes ??= new Map()).set(node, [node.current, node.current])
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
  callNow(listener: Registration, change: Change): Pending {
    const call = new Call(listener, change, undefined)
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
      const node = unheard.pop()!
      const before = node.heard
      node.unheard = false
      node.heard = node.current
      if (node.listeners.members.size === 0) continue
      node.lastChange = new Change(this.engine.version + 1, before, node.current)
      if (node.latecomers === undefined) node.listeners.dispatch(node.lastChange, this.enqueue)
      else this.dispatchWithLatecomers(node, node.latecomers)
    }
    if (calls.length > 1) calls.sort(inTurn)
  }

  private dispatchWithLatecomers(node: Node, latecomers: ReadonlyMap<Registration, Store>): void {
    const { after, before, version } = node.lastChange!
    node.latecomers = undefined
    for (const start of new Set([before, ...latecomers.values()])) {
      node.listeners.dispatch(new Change(version, start, after), (listener, change) => {
        if ((latecomers.get(listener) ?? before) === start) this.enqueue(listener, change)
      })
    }
  }

  private readonly enqueue = (listener: Registration, change: Change): void => {
    const heard = listener.filter(change)
    if (heard !== undefined) this.calls.push(new Call(listener, heard, this.written))
  }

  /** Has the listeners of a table that are still to come in this wave hear of other snapshots. */
  handOn(from: Registration, edited: { readonly before?: Store; readonly after?: Store }): void {
    const call = this.calls[this.position - 1]
    if (call?.listener !== from) return
    const { node } = from
    const { after, before, version } = this.handed ?? call.change
    const isLater = (listener: Registration): boolean =>
      listener.node === node && !listener.mirrors && listener.age < this.began && byTurn(listener, from) > 0
    const rest = this.calls.splice(this.position).filter(({ listener }) => !isLater(listener))
    this.handed = new Change(version, edited.before ?? before, edited.after ?? after)
    node.listeners.dispatch(this.handed, (listener, change) => {
      const heard = isLater(listener) ? listener.filter(change) : undefined
      const real = node.lastChange!
      if (heard !== undefined)
        rest.push(new Call(listener, heard, this.written, liesWithin(heard, real) ? heard : real))
    })
    for (const next of rest.sort(inTurn)) this.calls.push(next)
  }

  private start(call: Call): Pending | undefined {
    const { change, listener } = call
    this.refuseLoop(call)
    const effect = listener.handle(change)
    if (ranAtOnce(effect)) return undefined
    this.running.push(call)
    return Effect.mapError(Effect.provide(effect, listener.context), (cause) =>
      vetoBy(listener, onlyRow(change), cause)
    )
  }

  /** Ends the call that last gave a pending effect. */
  finishCall(exit: Exit.Exit<unknown, unknown>): void {
    const call = this.running.at(-1)
    if (call?.writes !== undefined && Exit.isSuccess(exit)) {
      if (this.onDerived > 0) this.traceThroughQueries()
      call.writes.forEach((write, node) => (write[1] = node.current))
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
      table: listener.node.name,
      listener: listener.name,
      row: onlyRow(call.change),
      path: loop.map((step) => ({ table: step.listener.node.name, listener: step.listener.name })),
      rounds: listener.rounds === 0 ? undefined : listener.rounds
    })
  }
}
