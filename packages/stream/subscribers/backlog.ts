/** The stored commits of an event table that a subscriber has missed, read a page at a time. */
import * as Effect from "effect/Effect"
import {
  type CommitImpl,
  commitOfBatches,
  type FeedSnapshot,
  openLayout,
  queryResult,
  same,
  tailOf
} from "../../core/kernel.js"
import type { FeedLog } from "../durability/feedLog.js"
import type { StoredCommit } from "../durability/store.js"
import type { StoreError } from "../errors.js"

/** Gives the next commits, or `undefined` at the end. */
export type Backlog = Effect.Effect<ReadonlyArray<CommitImpl> | undefined, StoreError>

/** `before` has no rows and `after` has just the commit's own. A query's rows keep the columns that it had then. */
const replayed = (
  content: FeedSnapshot,
  { batches, columns, version }: StoredCommit,
  isDerived: boolean
): CommitImpl => {
  const { keyNames, names } = content.layout
  const key = keyNames.every((name) => columns.includes(name)) ? keyNames : []
  const layout = isDerived && !same(columns, names) ? openLayout(queryResult, columns, key) : content.layout
  const [table, { first }] = [{ feed: content.feed, layout }, batches[0]!]
  return commitOfBatches(version, tailOf(table, [], first), tailOf(table, batches, first), batches)
}

export const backlogOf = (log: FeedLog, version: number, content: FeedSnapshot): Backlog | undefined => {
  const end = content.feed.count
  let count = log.countAfter(version)
  if (count >= end) return undefined
  return Effect.suspend(() =>
    count >= end
      ? Effect.succeed(undefined)
      : Effect.map(log.read(count, end), (commits) => {
          count = commits.at(-1)!.end
          return commits.map((commit) => replayed(content, commit, log.found.isDerived))
        })
  )
}
