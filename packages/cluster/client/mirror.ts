/** A local table that follows a channel. */
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Scope from "effect/Scope"
import { messageOf, type Plan, show } from "../../core/kernel.js"
import { TableError } from "../../stream/index.js"
import { maintain, setPurpose, type TableImpl } from "../../stream/kernel.js"
import { ClusterError } from "../errors.js"
import type { Channel } from "../exchange/channel.js"
import { Inbox } from "../exchange/inbox.js"
import { Inflow } from "../exchange/inflow.js"
import { deriveFrom } from "../member/queries.js"
import type { MirrorOptions } from "../model.js"
import type { Session } from "./session.js"

export const mirror = (
  session: Session,
  channel: Channel,
  members: ReadonlyArray<number>,
  { keep, name }: MirrorOptions = {},
  reshape = (plan: Plan): Plan => plan
): Effect.Effect<TableImpl, ClusterError | TableError, Scope.Scope> =>
  Effect.gen(function* () {
    const { blueprint, engine, link, mirrors, rest } = session
    const { refuse } = blueprint
    const typed = (error: unknown): ClusterError =>
      error instanceof ClusterError ? error : refuse("Refused", `A mirror cannot commit: ${messageOf(error)}`)
    const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    const start = Effect.gen(function* () {
      const inbox = yield* Inbox.make(engine, channel, members.length, undefined)
      const inflow = new Inflow([inbox], { name: crypto.randomUUID(), link, refuse, engine, members, rest })
      const options = { name, keep: channel.final && keep, durable: false }
      const table = yield* inflow.load(([plan]) => deriveFrom(engine, reshape(plan!), options))
      setPurpose(table, { kind: "mirror", cluster: blueprint.name })
      const fiber = yield* maintain(
        Effect.mapError(inflow.run, typed),
        table,
        `The mirror ${show(table.name)} of cluster ${show(blueprint.name)}`
      )
      const stopped = Effect.flatMap(Fiber.await(fiber), (exit) => (Exit.isInterrupted(exit) ? Effect.void : exit))
      yield* mirrors.add(
        Effect.suspend(() => (fiber.unsafePoll() === null ? Effect.raceFirst(inflow.catchUp, stopped) : stopped))
      )
      return table
    })
    return yield* Scope.extend(start, scope).pipe(
      Effect.mapError((error) => (error instanceof TableError ? error : typed(error))),
      Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause)))
    )
  })
