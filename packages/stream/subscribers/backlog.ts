/** The stored commits of an event table that a subscriber has missed, read a page at a time. */
import * as Effect from "effect/Effect"
import { type CommitImpl, commitOfBatches, type FeedSnapshot, tailOf } from "../../core/kernel.js"
import type { FeedLog } from "../durability/feedLog.js"
import type { StoreError } from "../errors.js"

/** Gives the next commits, or `undefined` at the end. */
export type Backlog = Effect.Effect<ReadonlyArray<CommitImpl> | undefined, StoreError>

/** In each commit, `before` has no rows and `after` has just the commit's own. */
export const backlogOf = (log: FeedLog, version: number, content: FeedSnapshot): Backlog | undefined => {
  const end = content.feed.count
  let count = log.countAfter(version)
  if (count >= end) return undefined
  return Effect.suspend(() =>
    count >= end
      ? Effect.succeed(undefined)
      : Effect.map(log.read(count, end), (commits) => {
          count = commits.at(-1)!.end
          return commits.map(({ batches, version }) =>
            commitOfBatches(
              version,
              tailOf(content, [], batches[0]!.first),
              tailOf(content, batches, batches[0]!.first),
              batches
            )
          )
        })
  )
}
