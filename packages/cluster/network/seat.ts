/** A member's place on the runner that has its shard. It opens the member from its store, and again whenever that fails. */
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { messageOf } from "../../core/kernel.js"
import { Store } from "../../io/index.js"
import { withEngine } from "../../stream/kernel.js"
import type { ClusterError } from "../errors.js"
import { type Answers, type Call, HOLD_MILLIS, type Payload, type Reply } from "../exchange/protocol.js"
import { Member, type Setting } from "../member/member.js"
import { storedShape, storeName } from "./registry.js"

export class Seat {
  private member: Answers | undefined = undefined
  private trouble = "It is starting"
  private readonly isOpen = Effect.unsafeMakeLatch()

  constructor(
    private readonly setting: Omit<Setting, "engine">,
    private readonly leaseMillis: number
  ) {}

  /** The store's fence is the only authority on who may write: a runner that has been thawed may still think that it has the shard. */
  readonly run: Effect.Effect<never, never, SqlClient> = Effect.suspend(() => {
    const { blueprint, position } = this.setting
    const serve = Effect.gen(this, function* () {
      // The tables may be those of a later version by now.
      if ((yield* storedShape(blueprint.name))?.version !== blueprint.version)
        return yield* Effect.fail("This runner's version has been replaced")
      const member = yield* withEngine((engine) => Member.open({ ...this.setting, engine }))
      yield* Effect.acquireRelease(this.become(member), () => this.become(undefined))
      return yield* member.run
    })
    const replaced = Effect.zipRight(Store.awaitReplaced, Effect.fail("Another runner has taken its store over"))
    const store = Store.layerWith({
      name: storeName(blueprint.name, position),
      standby: true,
      takeoverAfter: this.leaseMillis / 2
    })
    return Effect.raceFirst(Effect.scoped(serve), replaced).pipe(
      Effect.provide(store),
      Effect.catchAllCause((cause) => {
        const trouble = messageOf(Cause.squash(cause))
        const isNews = trouble !== this.trouble
        this.trouble = trouble
        return isNews
          ? Effect.logWarning(`${blueprint.titleOf(position)} will be opened again: ${trouble}`)
          : Effect.void
      }),
      Effect.zipRight(Effect.sleep("1 second")),
      Effect.forever
    )
  })

  /** It waits only a while, for the member or within it, since a call outlives its caller. */
  answer<C extends Call>(call: C, payload: Payload<C>): Effect.Effect<Reply<C>, ClusterError> {
    const { refuse } = this.setting.blueprint
    const answer = Effect.suspend(
      () => this.member?.[call](payload as never) ?? refuse("Unavailable", this.trouble)
    ) as Effect.Effect<Reply<C>, ClusterError>
    return Effect.timeoutFail(this.isOpen.whenOpen(answer), {
      duration: HOLD_MILLIS + 2000,
      onTimeout: () =>
        refuse(
          "Unavailable",
          this.member === undefined ? this.trouble : "It is busy, or waits for another partition or the gatherer"
        )
    })
  }

  private become(member: Answers | undefined): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.member = member
      this.trouble = "It is starting"
      return member === undefined ? this.isOpen.close : this.isOpen.open
    })
  }
}
