/** Subscribers that go on where they stopped, in this process or an earlier one. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import { type Change, coversAll, show } from "../../core/kernel.js"
import { type CommitError, StoreError } from "../errors.js"
import { exclusively } from "./durable.js"
import type { Node } from "./node.js"
import { getPosition, setPosition } from "./positions.js"
import { transact } from "./transactions.js"
import type { Options, Subscription } from "./subscription.js"

/** Notes that a subscriber has finished a commit and all before it. */
export const acknowledge = ({ engine, name }: Node, id: string, version: number): Effect.Effect<void, CommitError> =>
  transact(
    engine,
    Effect.flatMap(getPosition(engine, ["subscriber", name, id]), (last) =>
      (last as number) >= version ? Effect.void : setPosition(engine, ["subscriber", name, id], version)
    )
  )

/** Losing an acknowledgement only repeats a commit, so it stops nothing. */
const acknowledgeOrLog = (node: Node, id: string, version: number): Effect.Effect<void> =>
  Effect.catchAll(acknowledge(node, id, version), (error) =>
    Effect.logWarning(`Subscriber ${show(id)} could not note its progress`, error)
  )

/** Subscribes, with the commits that were missed in front. */
export const resume = (
  node: Node,
  id: string,
  options: Options,
  subscribe: (options: Options) => Subscription
): Effect.Effect<Subscription, StoreError> =>
  exclusively(
    node.engine,
    Effect.gen(function* () {
      const { engine, name } = node
      if (engine.storage === undefined) {
        const reason = "A subscriber with `resume` needs a store. Provide Store.layer in place of Dataflow.layer"
        return yield* new StoreError({ table: name, kind: "Unavailable", reason })
      }
      const last = (yield* getPosition(engine, ["subscriber", name, id])) as number | undefined
      if (last === undefined) return subscribe(options)
      const missed = node.cursors === undefined ? undefined : yield* engine.storage.since(name, last)
      if (missed === undefined && node.cursors !== undefined)
        yield* Effect.logWarning(
          `Subscriber ${show(id)} is past the history of table ${show(name)}, and starts again from its content`
        )
      const subscription = subscribe({ ...options, skipHistory: missed !== undefined })
      const { selection } = subscription
      subscription.replay(
        (missed ?? [])
          .map((change) => change.narrowed(selection))
          .filter((change) => coversAll(selection) || !change.isEmpty)
      )
      return subscription
    })
  ).pipe(
    Effect.tap(
      (subscription) => subscription.startsAfter !== undefined && acknowledgeOrLog(node, id, subscription.startsAfter)
    )
  )

/** Gives one commit at a time, and takes each pull to mean that the last one is finished. */
export const acknowledging = <E>(
  node: Node,
  id: string,
  pull: Effect.Effect<Chunk.Chunk<Change>, Option.Option<E>>
): Effect.Effect<Chunk.Chunk<Change>, Option.Option<E>> => {
  let waiting: Array<Change> = []
  let last: number | undefined
  return Effect.gen(function* () {
    if (last !== undefined) yield* acknowledgeOrLog(node, id, last)
    if (waiting.length === 0) waiting = [...(yield* pull)].reverse()
    const change = waiting.pop()!
    last = change.version
    return Chunk.of(change)
  })
}
