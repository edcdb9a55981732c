/** All the members of a cluster in this process, each with a dataflow of its own and no store. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { messageOf } from "../core/kernel.js"
import { startInMemory } from "../stream/kernel.js"
import { CLOSED, type ClusterError } from "./errors.js"
import type { Answers, Link } from "./exchange/protocol.js"
import { Member } from "./member/member.js"
import type { Blueprint } from "./plan/blueprint.js"
import { shapeOf } from "./plan/shape.js"

export const startLocally = (blueprint: Blueprint): Effect.Effect<Link, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { version } = blueprint
    const shape = shapeOf(blueprint)
    const members: Array<Answers> = []
    // With no store to start again from, a gatherer that cannot commit is the end.
    const failure = yield* Deferred.make<never, ClusterError>()
    const link: Link = (member, call, payload) => {
      const answer = Effect.flatMap(Deferred.isDone(failure), (isOver) =>
        isOver ? failure : members[member]![call]({ ...payload, version } as never)
      )
      return Effect.raceFirst(Effect.interruptible(answer), Effect.interruptible(failure)) as never
    }
    for (const position of blueprint.members) {
      const setting = {
        blueprint,
        shape,
        position,
        engine: yield* startInMemory,
        link,
        rest: Effect.yieldNow(),
        runner: "this process"
      }
      const member = yield* Effect.orDie(Member.open(setting))
      members.push(member)
      const run = Effect.catchAll(member.run, (error) =>
        Deferred.fail(failure, blueprint.refuse("Refused", `The gatherer has stopped: ${messageOf(error)}`))
      )
      yield* Effect.forkScoped(Effect.interruptible(run))
    }
    yield* Effect.addFinalizer(() => Deferred.fail(failure, blueprint.refuse("Setup", CLOSED)))
    return link
  })
