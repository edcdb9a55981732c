/** Calls over the network. A member may be on its way to another runner at any time, so each is made until it is answered. */
import { Sharding } from "@effect/cluster/Sharding"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { messageOf } from "../../core/kernel.js"
import { CLOSED, ClusterError } from "../errors.js"
import type { Link } from "../exchange/protocol.js"
import type { Blueprint } from "../plan/blueprint.js"
import { entityIds, MemberEntity } from "./sharding.js"

/** A call to a frozen runner gets no answer. A slow one is not called off, so the next attempt finds its work done. */
const ATTEMPT_MILLIS = 8000
const PAUSE_MILLIS = 200
const WARN_AFTER_MILLIS = 30_000

/** A mirror's or the gatherer's, between two pulls. */
export const rest: Effect.Effect<void> = Effect.sleep("50 millis")

type Calls = Readonly<Record<string, (payload: object) => Effect.Effect<unknown, unknown>>>

export const linkTo = (blueprint: Blueprint): Effect.Effect<Link, never, Sharding | Scope.Scope> =>
  Effect.gen(function* () {
    const { members, version } = blueprint
    const [clientFor, clock] = [yield* MemberEntity.client, yield* Effect.clock]
    const clients = entityIds(blueprint, yield* Sharding).map((id) => clientFor(id) as unknown as Calls)
    const warnedAt = members.map(() => -Infinity)
    let isClosed = false
    yield* Effect.addFinalizer(() => Effect.sync(() => void (isClosed = true)))

    const warn = (member: number, since: number, cause: Cause.Cause<unknown>): Effect.Effect<void> => {
      const now = clock.unsafeCurrentTimeMillis()
      if (now - Math.max(since, warnedAt[member]!) < WARN_AFTER_MILLIS) return Effect.void
      warnedAt[member] = now
      const error = Cause.squash(cause)
      const reason =
        error instanceof ClusterError
          ? error.reason
          : Cause.isTimeoutException(error)
            ? "No runner answers for it"
            : messageOf(error)
      return Effect.logWarning(
        `${blueprint.titleOf(member)} has been waited for since ${new Date(since).toISOString()}: ${reason}`
      )
    }
    const isLasting = (error: unknown): error is ClusterError =>
      error instanceof ClusterError && error.kind !== "Unavailable"

    return (member, call, payload) =>
      Effect.suspend(() => {
        const since = clock.unsafeCurrentTimeMillis()
        const attempt = Effect.suspend(() =>
          isClosed ? blueprint.refuse("Setup", CLOSED) : clients[member]![call]!({ ...payload, version })
        )
        // A member that moves answers with an interruption, which is not this fiber's.
        const again: Effect.Effect<unknown, ClusterError> = Effect.catchAllCause(
          Effect.timeout(Effect.sandbox(attempt), ATTEMPT_MILLIS),
          (outer) => {
            const cause = Option.getOrElse(Option.filter(Cause.failureOption(outer), Cause.isCause), () => outer)
            const lasting = Option.filter(Cause.failureOption(cause), isLasting)
            return Option.isSome(lasting)
              ? lasting.value
              : Effect.zipRight(warn(member, since, cause), Effect.delay(again, PAUSE_MILLIS))
          }
        )
        return again as Effect.Effect<never, ClusterError>
      })
  })
