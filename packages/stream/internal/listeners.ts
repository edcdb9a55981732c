/** Registers in-commit listeners. `waves.ts` calls them. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Change, Members } from "../../core/kernel.js"
import type { CommitError } from "../errors.js"
import { historyOf } from "./history.js"
import type { Node } from "./node.js"
import { requireCount } from "./options.js"
import { owned } from "./owned.js"
import { transact } from "./transactions.js"
import type { Pending } from "./waves.js"

const DEFAULT_ROUNDS = 10_000

export interface Options {
  readonly name?: string | undefined
  readonly order?: number | undefined
  readonly skipHistory?: boolean | undefined
  readonly allowLoop?: boolean | number | undefined
}

export type Handler = (change: Change, listener: Registration) => Pending

export class Registration {
  readonly name: string
  readonly order: number
  readonly age: number
  /** How often in one commit it may be called with a change of its own making. */
  readonly rounds: number
  active = false
  /** How often it has been called in the commit with this number. */
  calls = 0
  commit = -1
  /** Takes the listener off its scope too. */
  unsubscribe: Effect.Effect<void> = Effect.void

  constructor(
    readonly node: Node,
    readonly selection: Members,
    private readonly handler: Handler,
    readonly context: Context.Context<never>,
    { allowLoop = false, name, order = 0 }: Options
  ) {
    this.age = node.engine.nextId()
    this.name = name ?? `#${this.age}`
    this.order = order
    this.rounds = allowLoop === true ? DEFAULT_ROUNDS : allowLoop === false ? 0 : requireCount("allowLoop", allowLoop)
  }

  handle(change: Change): Pending {
    return this.handler(change, this)
  }

  add(): void {
    const { node } = this
    this.active = true
    node.listeners.add(this, node.heard.layout)
    if (node.derivation !== undefined) node.engine.waves.onDerived++
    node.engine.journal.record(this, undefined, undefined)
  }

  remove(): void {
    if (!this.active) return
    this.active = false
    this.node.listeners.remove(this)
    if (this.node.derivation !== undefined) this.node.engine.waves.onDerived--
  }

  /** A listener that was added in a failed commit has heard of things that never happened, so it goes too. */
  undo(): void {
    this.remove()
  }
}

export const register = (
  node: Node,
  selection: Members,
  handler: Handler,
  options: Options
): Effect.Effect<Registration, CommitError, Scope.Scope> =>
  Effect.gen(function* () {
    const { engine } = node
    const listener = new Registration(node, selection, handler, yield* Effect.context<never>(), options)
    const start = (): Pending => {
      listener.add()
      // What the last wave heard. Later writes of this commit reach the listener with the next wave.
      const history = options.skipHistory ? undefined : historyOf(node.heard, engine.version + 1, selection)
      if (history === undefined || history.after.size === 0 || history.isEmpty) return Effect.void
      return engine.waves.callNow(listener, history)
    }
    listener.unsubscribe = yield* owned(() => listener.remove())
    yield* Effect.onError(transact(engine, Effect.suspend(start)), () => listener.unsubscribe)
    return listener
  }) as Effect.Effect<Registration, CommitError, Scope.Scope>
