/** Keeps some inboxes current from all their sources. The gatherer has one of these, and so has each mirror. */
import * as Effect from "effect/Effect"
import type { Plan } from "../../core/kernel.js"
import type { CommitError } from "../../stream/index.js"
import { type Engine, transact } from "../../stream/kernel.js"
import type { ClusterError } from "../errors.js"
import type { Inbox } from "./inbox.js"
import { type Cut, Puller, type Reader } from "./puller.js"

export interface Setting extends Reader {
  readonly engine: Engine
  readonly members: ReadonlyArray<number>
  /** The rest between two pulls, in which a busy member's next commits merge. */
  readonly rest: Effect.Effect<void>
}

type Failure = ClusterError | CommitError

const all = { concurrency: "unbounded", discard: true } as const

export class Inflow {
  private readonly pullers: ReadonlyArray<Puller>

  constructor(
    private readonly inboxes: ReadonlyArray<Inbox>,
    private readonly setting: Setting
  ) {
    const members = inboxes.length === 0 ? [] : setting.members
    this.pullers = members.map(
      (member, source) => new Puller(setting, member, new Map(inboxes.flatMap((inbox) => inbox.cursorsOf(source))))
    )
  }

  /** Waits for every source, has the queries made from a plan for each inbox, and gives them their first content. */
  load<A, E, R>(derive: (plans: ReadonlyArray<Plan>) => Effect.Effect<A, E, R>): Effect.Effect<A, E | Failure, R> {
    return Effect.gen(this, function* () {
      const cuts = yield* Effect.forEach(this.pullers, (puller) => puller.pull(false), { concurrency: "unbounded" })
      const derived = yield* derive(yield* Effect.forEach(this.inboxes, (inbox) => inbox.plan(cuts)))
      yield* Effect.forEach(cuts, (cut, source) => this.commit(source, cut))
      return derived
    })
  }

  /** It ends only by failing, or at once if there is nothing to follow. */
  readonly run: Effect.Effect<void, Failure> = Effect.suspend(() =>
    Effect.forEach(
      this.pullers,
      (puller, source) =>
        Effect.forever(
          Effect.flatMap(Effect.zipRight(this.setting.rest, puller.pull(true)), (cut) => this.commit(source, cut))
        ),
      all
    )
  )

  readonly catchUp: Effect.Effect<void, ClusterError> = Effect.suspend(() =>
    Effect.forEach(this.pullers, ({ catchUp }) => catchUp, all)
  )

  private commit(source: number, cut: Cut): Effect.Effect<void, CommitError> {
    const { inboxes } = this
    const puller = this.pullers[source]!
    // Those from before it began are no loss.
    const lost = inboxes.reduce(
      (sum, inbox) => sum + (puller.cursors.get(inbox.channel.final!) === undefined ? 0 : inbox.lostIn(cut)),
      0
    )
    const taken = transact(
      this.setting.engine,
      Effect.forEach(inboxes, (inbox) => inbox.take(source, cut), { discard: true })
    )
    return Effect.flatMap(taken, () => {
      puller.finish(cut)
      return lost === 0
        ? Effect.void
        : Effect.logWarning(
            `This mirror fell behind, and has lost ${lost} final rows that a partition had forgotten. Give the output a larger \`keep\``
          )
    })
  }
}
