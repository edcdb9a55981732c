/** Keeps a sink from taking a table that has not been loaded yet for one that is empty. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { CommitImpl } from "../../core/kernel.js"
import { sleepFor } from "../../schedule/kernel.js"
import type { TableImpl } from "../engine/table.js"
import { loadOf } from "../support/loading.js"

/** How long a source has to begin, after a sink of tables that have never been written to. */
const GRACE_MILLIS = 5000

const rootsOf = (table: TableImpl): ReadonlyArray<TableImpl> => {
  const seen = new Set([table])
  for (const each of seen) for (const input of each.inputs) seen.add(input)
  return [...seen].filter(({ inputs }) => inputs.length === 0)
}

const isUntouched = (table: TableImpl): boolean =>
  table.commits === 0 && !table.restored && table.published.size === 0 && loadOf(table) === undefined

/** The same commits, the first of them merged and held back for as long as a table behind this one may still be loading. */
export const onceLoaded = <E>(
  table: TableImpl,
  commits: Stream.Stream<Chunk.Chunk<CommitImpl>, E>
): Stream.Stream<Chunk.Chunk<CommitImpl>, E> =>
  Stream.suspend(() => {
    const roots = rootsOf(table)
    let held: CommitImpl | undefined
    let isHolding = true
    let isGraceOver = false
    const isLoaded = (): boolean =>
      roots.every((root) => loadOf(root)?.isDone ?? true) && (isGraceOver || !roots.every(isUntouched))
    const loaded = Effect.suspend(() => Effect.forEach(roots, (root) => loadOf(root)?.latch.await ?? Effect.void))
    const graceOver = Effect.map(sleepFor(GRACE_MILLIS), () => (isGraceOver = true))
    const moments = Stream.as(
      Stream.mapEffect(Stream.make(loaded, graceOver, loaded), (wait): Effect.Effect<unknown> => wait),
      Chunk.empty<CommitImpl>()
    )
    const pass = (chunk: Chunk.Chunk<CommitImpl>): Chunk.Chunk<CommitImpl> => {
      if (!isHolding) return chunk
      for (const commit of chunk) held = held?.followedBy(commit) ?? commit
      isHolding = !isLoaded()
      if (isHolding || held === undefined) return Chunk.empty()
      const first = Chunk.of(held)
      held = undefined
      return first
    }
    if (isLoaded()) return commits
    return Stream.filter(Stream.map(Stream.merge(commits, moments, { haltStrategy: "left" }), pass), Chunk.isNonEmpty)
  })
