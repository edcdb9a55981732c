/** What the parts of one client share. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { RowError } from "../../core/index.js"
import type { StoreError } from "../../stream/index.js"
import type { Engine } from "../../stream/kernel.js"
import type { ClusterError } from "../errors.js"
import type { Link } from "../exchange/protocol.js"
import type { Blueprint } from "../plan/blueprint.js"
import type { Traffic } from "./batches.js"

export type Unsettled = ClusterError | RowError | StoreError

/** What `settled` waits for, in this order: feeds, the gatherer, and then mirrors. */
export class Waits {
  private readonly all = new Set<Effect.Effect<void, Unsettled>>()

  /** Until the scope closes. */
  add(wait: Effect.Effect<void, Unsettled>): Effect.Effect<unknown, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.sync(() => this.all.add(wait)),
      () => Effect.sync(() => this.all.delete(wait))
    )
  }

  readonly wait: Effect.Effect<void, Unsettled> = Effect.suspend(() =>
    Effect.all([...this.all], { concurrency: "unbounded", discard: true })
  )
}

export interface Session {
  readonly blueprint: Blueprint
  readonly engine: Engine
  readonly link: Link
  /** A mirror's, between two pulls. */
  readonly rest: Effect.Effect<void>
  readonly traffic: Traffic
  readonly feeds: Waits
  readonly mirrors: Waits
}
