/** What a commit did to a table: the snapshots before and after, and the changes between them. */
import { dual } from "effect/Function"
import { commitImpl, type Commit, commitOf } from "./model.js"

export type { CellChange, Commit } from "./model.js"
export type { RowChange } from "./structure/commit.js"
export type { LayoutChange } from "./structure/layoutChanges.js"

/** The net change of a commit and the next one of the same stream, under the later version. It takes constant time. */
export const merge: {
  <A, K>(next: Commit<A, K>): (self: Commit<A, K>) => Commit<A, K>
  <A, K>(self: Commit<A, K>, next: Commit<A, K>): Commit<A, K>
} = dual(2, <A, K>(self: Commit<A, K>, next: Commit<A, K>) => commitOf(commitImpl(self).followedBy(commitImpl(next))))

/** Whether nothing changed, as in the first element of an empty sheet's stream, or in a merge that cancels out. */
export const isEmpty = <A, K>(self: Commit<A, K>): boolean => commitImpl(self).isEmpty
