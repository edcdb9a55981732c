/** Subscribers that go on where they stopped, in this process or an earlier one. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type CommitImpl, type FeedSnapshot, show } from "../../core/kernel.js"
import { type CommitError, StoreError } from "../errors.js"
import { transact } from "../commit/transactions.js"
import type { FeedLog } from "../durability/feedLog.js"
import { backlogOf } from "./backlog.js"
import type { Options, Subscribable, Subscriber } from "./subscriber.js"

/** Notes that a subscriber has finished a commit and all before it. */
export const acknowledge = (
  { engine: { durable }, name, sequencer }: Subscribable,
  id: string,
  version: number
): Effect.Effect<void, CommitError> =>
  transact(
    sequencer,
    Effect.flatMap(durable.positions.get(["subscriber", name, id]), (last) =>
      (last as number) >= version ? Effect.void : durable.positions.set(["subscriber", name, id], version)
    )
  )

/** Losing an acknowledgement only repeats a commit, so it stops nothing. */
const acknowledgeOrLog = (table: Subscribable, id: string, version: number): Effect.Effect<void> =>
  Effect.catchAll(acknowledge(table, id, version), (error) =>
    Effect.logWarning(`Subscriber ${show(id)} could not note its progress`, error)
  )

/** Gives up on a subscriber, so that the store keeps nothing more for it. */
export const forget = ({ engine: { durable }, name }: Subscribable, id: string): Effect.Effect<void, CommitError> =>
  durable.positions.set(["subscriber", name, id], undefined)

/** A new subscriber gets a position at once, from which the store keeps what it has not finished. */
const resumeEvents = (
  table: Subscribable,
  log: FeedLog,
  id: string,
  last: number | undefined,
  subscribe: (skipHistory: boolean) => Subscriber
): Effect.Effect<Subscriber, StoreError> =>
  Effect.suspend(() => {
    const subscriber = subscribe(last !== undefined)
    log.addSubscriber(id)
    table.sequencer.betweenCommits(() => table.engine.durable.positions.wake())
    if (last === undefined) {
      const start = subscriber.startsAfter ?? log.versionBeforeKept ?? table.sequencer.version
      const position = table.engine.durable.positions.set(["subscriber", table.name, id], start)
      return Effect.as(Effect.orDie(position), subscriber)
    }
    const backlog = backlogOf(log, last, table.published as FeedSnapshot)
    if (backlog !== undefined) subscriber.replayFrom(backlog)
    return Effect.succeed(subscriber)
  })

/** Subscribes, with the commits that were missed in front. */
export const resume = (
  table: Subscribable,
  id: string,
  options: Options,
  subscribe: (options: Options) => Subscriber
): Effect.Effect<Subscriber, StoreError> =>
  transact(
    table.sequencer,
    Effect.gen(function* () {
      const { name } = table
      const { durable } = table.engine
      if (durable.store === undefined) {
        const reason = "A subscriber with `resume` needs a store. Provide Store.layer in place of Dataflow.layer"
        return yield* new StoreError({ table: name, kind: "Unavailable", reason })
      }
      const last = (yield* durable.positions.get(["subscriber", name, id])) as number | undefined
      const log = durable.logOf(table)
      if (log !== undefined && (table.published as FeedSnapshot).feed.flow.isFinal)
        return yield* resumeEvents(table, log, id, last, (skipHistory) =>
          subscribe(skipHistory ? { ...options, skipHistory } : options)
        )
      if (last === undefined) return subscribe(options)
      const missed = !durable.has(table) ? undefined : yield* durable.store.since(name, last)
      if (missed === undefined && durable.has(table))
        yield* Effect.logWarning(
          `Subscriber ${show(id)} is past the history of table ${show(name)}, and starts again from its content`
        )
      const subscriber = subscribe({ ...options, skipHistory: missed !== undefined })
      subscriber.replay(missed ?? [])
      return subscriber
    })
  ).pipe(
    Effect.catchAll((error) => (error._tag === "StoreError" ? error : Effect.die(error))),
    Effect.tap(
      (subscriber) => subscriber.startsAfter !== undefined && acknowledgeOrLog(table, id, subscriber.startsAfter)
    )
  )

/** Gives one commit at a time, and takes each pull to mean that the last one is finished. */
export const acknowledging = <E>(
  table: Subscribable,
  id: string,
  pull: Effect.Effect<Chunk.Chunk<CommitImpl>, Option.Option<E>>
): Effect.Effect<Chunk.Chunk<CommitImpl>, Option.Option<E>> => {
  let waiting: Array<CommitImpl> = []
  let last: number | undefined
  return Effect.gen(function* () {
    if (last !== undefined) yield* acknowledgeOrLog(table, id, last)
    if (waiting.length === 0) waiting = [...(yield* pull)].reverse()
    const commit = waiting.pop()!
    last = commit.version
    return Chunk.of(commit)
  })
}

/** Makes a pull fail, also while it waits, once this process has been replaced as the store's writer. */
export const untilReplaced = <A, E>(
  { engine: { durable } }: Subscribable,
  pull: Effect.Effect<A, Option.Option<E>>
): Effect.Effect<A, Option.Option<E | StoreError>> =>
  durable.whileWriter(Effect.either(pull)).pipe(
    // The pull's own acknowledgement may be what finds that out.
    Effect.zipLeft(durable.checkWriter),
    Effect.mapError(Option.some<E | StoreError>),
    Effect.flatten
  )
