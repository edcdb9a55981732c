/** A cluster's members in this process, with no sockets, behind a link that a test can interfere with. */
import { Deferred, Effect, Either, Exit, Layer, Schedule, Scope } from "effect"
import { Dataflow, Store } from "tidetable"
import { clientOf } from "../../packages/cluster/client/client.js"
import { Member } from "../../packages/cluster/member/member.js"
import { admitted } from "../../packages/cluster/plan/shape.js"
import { withEngine } from "../../packages/stream/kernel.js"
import { range } from "./harness.js"

const rest = Effect.yieldNow()

export class Members {
  /** It is given each call, as `{ member, call, payload }`, and what answers it. */
  around = (_call, answer) => answer
  /** By position. */
  open = []
  #shape = undefined
  #scope = undefined
  #isOpen = range(9, () => Effect.unsafeMakeLatch())
  #stopped = []

  /** With the context of an SQL client they have stores, of which the first has no name. */
  constructor(sql = undefined) {
    this.sql = sql
  }

  /** Stops those that are open, and opens those of a definition. */
  start(blueprint) {
    return Effect.gen(this, function* () {
      if (this.#scope !== undefined) yield* Scope.close(this.#scope, Exit.void)
      this.#shape = Either.getOrThrowWith(admitted(blueprint, this.#shape), (reason) => new Error(reason))
      this.#scope = yield* Scope.fork(yield* Effect.scope, { _tag: "Sequential" })
      for (const position of blueprint.members) yield* Scope.extend(this.#openOne(blueprint, position), this.#scope)
      return yield* this.client(blueprint)
    })
  }

  client(blueprint) {
    return withEngine((engine) => Effect.succeed(clientOf({ blueprint, engine, link: this.link(blueprint), rest })))
  }

  link({ refuse, version }) {
    return (member, call, payload) => {
      const answer = Effect.suspend(() =>
        Effect.raceFirst(
          Effect.interruptible(this.open[member][call]({ ...payload, version })),
          Effect.interruptible(Effect.zipRight(this.#stopped[member], refuse("Unavailable", "It has stopped")))
        )
      ).pipe(
        this.#isOpen[member].whenOpen,
        Effect.retry({ while: ({ kind }) => kind === "Unavailable", schedule: Schedule.spaced(5) })
      )
      return Effect.suspend(() => this.around({ member, call, payload }, answer))
    }
  }

  /** Holds back the calls that pass a test, until the effect that it gives is run. */
  hold(isHeld) {
    const gate = Effect.unsafeMakeLatch()
    this.around = (call, answer) => (isHeld(call) ? gate.whenOpen(answer) : answer)
    return gate.open
  }

  #openOne(blueprint, position) {
    return Effect.gen(this, function* () {
      const layer = this.sql
        ? Layer.provide(Store.layerWith({ name: position ? `${position}` : "" }), Layer.succeedContext(this.sql))
        : Layer.fresh(Dataflow.layer)
      const setting = { blueprint, shape: this.#shape, position, link: this.link(blueprint), rest, runner: "test" }
      const opened = withEngine((engine) => Member.open({ ...setting, engine }))
      this.open[position] = yield* Effect.provide(opened, yield* Layer.build(layer))
      this.#stopped[position] = yield* Deferred.make()
      yield* Effect.forkScoped(this.open[position].run)
      yield* Effect.acquireRelease(this.#isOpen[position].open, () =>
        Effect.zipRight(this.#isOpen[position].close, Deferred.succeed(this.#stopped[position], undefined))
      )
    })
  }
}
