/** A member's place on the runner that has its shard. It opens the member from its store, and again whenever that fails. */
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { messageOf } from "../../core/kernel.js"
import { Store } from "../../io/index.js"
import { StoreError } from "../../stream/index.js"
import { withEngine } from "../../stream/kernel.js"
import { ClusterError } from "../errors.js"
import { type Answers, type Call, HOLD_MILLIS, type Payload, type Reply } from "../exchange/protocol.js"
import { Member, type Setting } from "../member/member.js"
import { storedShape, storeName } from "./registry.js"

const STARTING = "It is starting"

/** The store's own advice is about options that an input does not have. */
const MISFIT =
  "Its stored rows do not fit the definition. Start runners with a higher `version`, in which the input's schema takes " +
  "those rows, or in which the input has a new name"

const isRefusal = (error: unknown): error is ClusterError => error instanceof ClusterError && error.kind === "Refused"

const isMisfit = (error: unknown): boolean => error instanceof StoreError && error.kind === "Mismatch"

export class Seat {
  private member: Answers | undefined = undefined
  /** Why there is no member. */
  private trouble = STARTING
  /** Callers wait out every trouble but this: that a partition refuses to send the gatherer its rows. */
  private refusal: ClusterError | undefined = undefined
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
      const [time, member] = yield* Effect.timed(withEngine((engine) => Member.open({ ...this.setting, engine })))
      yield* Effect.logInfo(
        `${blueprint.titleOf(position)} runs here. Opening it took ${Math.round(Duration.toMillis(time))} ms`
      )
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
      Effect.catchAllCause((cause) => this.restAfter(Cause.squash(cause))),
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
        this.member === undefined
          ? (this.refusal ?? refuse("Unavailable", this.trouble))
          : refuse("Unavailable", "It is busy, or waits for another partition or the gatherer")
    })
  }

  /** Says why the member has stopped or cannot open, unless that has been said, and pauses before the next attempt. */
  private restAfter(error: unknown): Effect.Effect<void> {
    const { blueprint, position } = this.setting
    const trouble = isMisfit(error) ? `${MISFIT}. The store says: ${messageOf(error)}` : messageOf(error)
    const isNews = trouble !== this.trouble
    this.trouble = trouble
    this.refusal = isRefusal(error) ? error : undefined
    const warning = Effect.logWarning(`${blueprint.titleOf(position)} is not open, and will be tried again: ${trouble}`)
    const pause = Effect.sleep(isMisfit(error) || isRefusal(error) ? "10 seconds" : "1 second")
    return isNews ? Effect.zipRight(warning, pause) : pause
  }

  private become(member: Answers | undefined): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.member = member
      this.trouble = STARTING
      this.refusal = undefined
      return member === undefined ? this.isOpen.close : this.isOpen.open
    })
  }
}
