/** Keeps a sink from taking a table that has not been loaded yet for one that is empty. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { CommitImpl, type SnapshotImpl } from "../../core/kernel.js"
import { sleepFor } from "../../schedule/kernel.js"
import type { TableImpl } from "../engine/table.js"
import { staleNow } from "../lifetime/derive.js"
import { loadOf } from "../support/loading.js"

/** How long a source has to begin, after a sink of tables that have never been written to. */
const GRACE_MILLIS = 5000
const POLL_MILLIS = 50

/** Itself and all the tables that it is computed from, inputs first. */
const upstreamOf = (table: TableImpl): ReadonlyArray<TableImpl> => {
  const seen = new Set([table])
  for (const each of seen) for (const input of each.inputs) seen.add(input)
  return [...seen].sort((a, b) => a.id - b.id)
}

/** The tables that it is computed from in the end, or else itself. */
export const rootsOf = (table: TableImpl): ReadonlyArray<TableImpl> =>
  upstreamOf(table).filter(({ inputs }) => inputs.length === 0)

const isUntouched = (table: TableImpl): boolean =>
  table.commits === 0 && !table.restored && table.published.size === 0 && loadOf(table) === undefined

const isLoading = (table: TableImpl): boolean => loadOf(table)?.isDone === false

type Commits = Chunk.Chunk<CommitImpl>

/** The same commits, the first of them merged and held back for as long as a table behind this one may still be loading. */
export const onceLoaded = <E>(table: TableImpl, commits: Stream.Stream<Commits, E>): Stream.Stream<Commits, E> =>
  Stream.suspend(() => {
    const roots = rootsOf(table)
    const awaited = upstreamOf(table).filter(({ inputs, kind }) => inputs.length === 0 || kind === "recomputed")
    let waited = 0
    const areInputsLoaded = (): boolean =>
      !roots.some(isLoading) && (waited >= GRACE_MILLIS || !awaited.some(isUntouched))
    // A table with `refresh` would show what its inputs had before they were loaded, until its next tick.
    let lagging = upstreamOf(table).filter(({ lineage }) => lineage.derivation?.refreshesOnTick)
    const catchUp = Effect.suspend(() =>
      Effect.map(Effect.forEach(lagging, staleNow), () => {
        lagging = []
      })
    )
    const isLoaded = (): boolean => lagging.length === 0 && areInputsLoaded()
    if (isLoaded()) return commits

    let start: SnapshotImpl | undefined
    let releasedAt: number | undefined
    // The commit that ended the loading may still be on its way here, so the content is taken from the table itself.
    const release = (): Commits => {
      if (start === undefined) return Chunk.empty()
      releasedAt = table.sequencer.version
      const first = new CommitImpl(releasedAt, start, table.published)
      start = undefined
      return Chunk.of(first)
    }
    const pass = (chunk: Commits): Commits => {
      if (releasedAt !== undefined) return Chunk.filter(chunk, ({ version }) => version > releasedAt!)
      if (Chunk.isNonEmpty(chunk)) start ??= Chunk.headNonEmpty(chunk).before
      return isLoaded() ? release() : Chunk.empty()
    }
    const nextMoment = Effect.suspend((): Effect.Effect<unknown> => {
      if (releasedAt !== undefined) return Effect.never
      const loading = roots.find(isLoading)
      if (loading !== undefined) return loadOf(loading)!.latch.await
      // Its own ticks report a query that fails.
      if (lagging.length > 0 && areInputsLoaded()) return Effect.catchAll(catchUp, () => sleepFor(GRACE_MILLIS))
      return Effect.map(sleepFor(POLL_MILLIS), () => (waited += POLL_MILLIS))
    })
    const moments = Stream.repeatEffect(Effect.as(nextMoment, Chunk.empty<CommitImpl>()))
    // A short program may end within the grace, with an input that was never meant to have rows.
    const last = Effect.suspend(() =>
      !roots.some(isLoading) && (areInputsLoaded() || roots.some((root) => root.commits > 0))
        ? Effect.match(catchUp, { onFailure: Chunk.empty<CommitImpl>, onSuccess: release })
        : Effect.succeed(Chunk.empty<CommitImpl>())
    )
    const passed = Stream.map(Stream.merge(commits, moments, { haltStrategy: "left" }), pass)
    return Stream.filter(Stream.concat(passed, last), Chunk.isNonEmpty)
  })
