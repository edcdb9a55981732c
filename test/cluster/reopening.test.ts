/** Random queries in members that are closed, and opened again from their stores, at any moment. */
import { Effect, Exit, FastCheck as fc, Fiber, Layer, Scope } from "effect"
import { Store } from "tidetable"
import { clientOf as clusterClient } from "../../packages/cluster/client/client.js"
import { Member } from "../../packages/cluster/member/member.js"
import { shapeOf } from "../../packages/cluster/plan/shape.js"
import { withEngine } from "../../packages/stream/kernel.js"
import { clientOf } from "../support/clients.js"
import { casesOf, Trial } from "../support/clusterTrial.js"
import { action, event, often, small } from "../support/eventGraphs.js"
import { property } from "../support/harness.js"

/** A member with a database of its own, over all its lives. */
class Place {
  isOpen = Effect.unsafeMakeLatch()

  constructor(setting, database) {
    Object.assign(this, { setting, database })
  }

  open = Effect.gen(this, function* () {
    this.scope = yield* Scope.make()
    const life = Effect.gen(this, function* () {
      const store = yield* Layer.build(Store.layerWith({ name: `member ${this.setting.position}` }))
      this.member = yield* Effect.provide(
        withEngine((engine) => Member.open({ ...this.setting, engine })),
        store
      )
      this.running = yield* Effect.forkScoped(Effect.interruptible(this.member.run))
    })
    yield* life.pipe(Scope.extend(this.scope), Effect.provide(this.database))
    yield* this.isOpen.open
  })

  close = Effect.suspend(() => Effect.zipRight(this.isOpen.close, Scope.close(this.scope, Exit.void)))

  /** A call that the member's closing cuts short is made again. One fails if the member has. */
  answer(call, payload) {
    const attempt = Effect.suspend(() => {
      const { member, running, scope } = this
      const answered = Effect.forkIn(Effect.interruptible(member[call](payload)), scope)
      return Effect.flatMap(answered, (fiber) =>
        Effect.ensuring(Effect.raceFirst(Fiber.await(fiber), Fiber.await(running)), Fiber.interrupt(fiber))
      )
    })
    return Effect.flatMap(this.isOpen.whenOpen(Effect.interruptible(attempt)), (exit) =>
      Exit.isInterrupted(exit) ? this.answer(call, payload) : exit
    )
  }
}

class Reopening extends Trial {
  calls = 0
  places = []

  /** Every fifth answer is lost, so that the call comes twice. */
  link = (member, call, payload) =>
    Effect.suspend(() => {
      const answer = this.places[member].answer(call, { ...payload, version: 1 })
      return this.calls++ % 5 === 0 ? Effect.zipRight(answer, answer) : answer
    })

  start(blueprint) {
    return Effect.gen(this, function* () {
      const shared = { blueprint, link: this.link, rest: Effect.yieldNow() }
      for (const position of blueprint.members) {
        const setting = { ...shared, position, shape: shapeOf(blueprint), runner: "a test" }
        const place = new Place(setting, yield* Layer.build(clientOf(":memory:")))
        this.places.push(place)
        yield* place.open
        yield* Effect.addFinalizer(() => place.close)
      }
      return yield* withEngine((engine) => Effect.succeed(clusterClient({ ...shared, engine })))
    })
  }

  /** Some members are away while the cluster is given more events. The last of them all is the gatherer. */
  *reopen({ meanwhile, members }) {
    const away = this.places.filter((_, i) => (members >> (this.places.length - 1 - i)) % 2 === 1)
    for (const place of away) yield* place.close
    for (const each of meanwhile) yield* this[each.type](each)
    for (const place of away) yield* place.open
  }

  ending() {
    const all = { type: "reopen", members: 7, meanwhile: [] }
    return [all, ...super.ending(), { ...all, members: 1 }]
  }
}

const meanwhile = fc.array(
  fc.oneof(
    action("append", { table: fc.constantFrom(2, 3), events: fc.array(event, { minLength: 1, maxLength: 3 }) }),
    action("pause", { turns: small(60) })
  ),
  { maxLength: 3 }
)

property(
  "a query gives the same as in one process, whichever members are opened again and when",
  casesOf([2], [often(3, action("reopen", { members: fc.constantFrom(1, 1, 2, 3, 4, 5, 7), meanwhile }))]),
  (input) => new Reopening(input).run(),
  10
)
