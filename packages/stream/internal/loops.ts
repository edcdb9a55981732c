/**
 * Finds loops among listeners. Each call that writes is kept until the commit ends, with the snapshots around it. Only
 * when a listener is called again are those compared, cell by cell, to see whether its own write led here.
 */
import { CommitImpl, type SnapshotImpl } from "../../core/kernel.js"
import type { ListenerImpl } from "./listeners.js"
import type { TableImpl } from "./node.js"

/** A name for each cell that a change touches, and one for all else that it does. */
const placesOf = (commit: CommitImpl): ReadonlyArray<string> => [
  ...commit.cells.map(({ column, row }) => `${row} ${column}`),
  ...(commit.layout.length > 0 ? ["layout"] : [])
]

export const liesWithin = (part: CommitImpl, whole: CommitImpl): boolean => {
  const places = new Set(placesOf(whole))
  return placesOf(part).every((place) => places.has(place))
}

/** One call of a listener. */
export class Call {
  /** Each table that it changed, directly or through queries: before it did, and once it had returned. */
  writes: Map<TableImpl, [before: SnapshotImpl, after: SnapshotImpl]> | undefined = undefined
  /** The listeners that are known to have had no part in causing it. */
  innocent: Set<ListenerImpl> | undefined = undefined

  constructor(
    readonly listener: ListenerImpl,
    readonly commit: CommitImpl,
    /** The wave whose writes it hears of. */
    readonly causes: Wave | undefined,
    /** The real change behind the one that it is given. They differ where an earlier listener has made cells up. */
    readonly blamed: CommitImpl = commit
  ) {}
}

/** The calls of one wave that wrote. */
export class Wave {
  readonly writers: Array<Call> = []
  private readonly byPlace = new Map<TableImpl, Map<string, Array<Call>>>()

  /** Those whose writes are part of a change to a table. */
  behind(table: TableImpl, commit: CommitImpl): ReadonlySet<Call> {
    let places = this.byPlace.get(table)
    if (places === undefined) this.byPlace.set(table, (places = this.placesWritten(table)))
    return new Set(placesOf(commit).flatMap((place) => places.get(place) ?? []))
  }

  private placesWritten(table: TableImpl): Map<string, Array<Call>> {
    const places = new Map<string, Array<Call>>()
    for (const call of this.writers) {
      const write = call.writes?.get(table)
      for (const place of write === undefined ? [] : placesOf(new CommitImpl(0, ...write))) {
        if (places.get(place)?.push(call) === undefined) places.set(place, [call])
      }
    }
    return places
  }
}

/** The chain of calls by which a listener's own write caused this call of it, starting at that write; if there is one. */
export const loopBehind = (call: Call): ReadonlyArray<Call> | undefined => {
  const { listener } = call
  const ledTo = new Map<Call, Call | undefined>([[call, undefined]])
  for (const effect of ledTo.keys()) {
    for (const cause of effect.causes?.behind(effect.listener.table, effect.blamed) ?? []) {
      if (cause.listener === listener) {
        const chain = [cause]
        for (let next = effect; next !== call; next = ledTo.get(next)!) chain.push(next)
        return chain
      }
      if (!ledTo.has(cause) && cause.innocent?.has(listener) !== true) ledTo.set(cause, effect)
    }
  }
  for (const seen of ledTo.keys()) if (seen !== call) (seen.innocent ??= new Set()).add(listener)
  return undefined
}
