/**
 * Finds loops among listeners. Each call that writes is kept until the commit ends, with the snapshots around it. Only
 * when a listener is called again are those compared, cell by cell, to see whether its own write led here.
 */
import type { CommitImpl, SnapshotImpl } from "../../core/kernel.js"
import type { ListenerImpl } from "./listener.js"
import type { TableState } from "../commit/table.js"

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
  private writes: Map<TableState, [before: SnapshotImpl, after: SnapshotImpl]> | undefined = undefined
  /** The listeners that are known to have had no part in causing it. */
  private innocent: Set<ListenerImpl> | undefined = undefined

  constructor(
    readonly listener: ListenerImpl,
    readonly commit: CommitImpl,
    /** The wave whose writes it hears of. */
    readonly causes: Wave | undefined,
    /** The real change behind the one that it is given. They differ where an earlier listener has made cells up. */
    readonly blamed: CommitImpl = commit
  ) {}

  get hasWritten(): boolean {
    return this.writes !== undefined
  }

  /** Notes that it is about to change a table. */
  writing(table: TableState): void {
    this.writes ??= new Map()
    if (!this.writes.has(table)) this.writes.set(table, [table.current, table.current])
  }

  finish(): void {
    for (const [table, write] of this.writes ?? []) write[1] = table.current
  }

  placesWritten(table: TableState): ReadonlyArray<string> {
    const write = this.writes?.get(table)
    return write === undefined ? [] : placesOf(table.commitBetween(0, ...write))
  }

  isInnocent(listener: ListenerImpl): boolean {
    return this.innocent?.has(listener) === true
  }

  acquit(listener: ListenerImpl): void {
    this.innocent ??= new Set()
    this.innocent.add(listener)
  }
}

/** The calls of one wave that wrote. */
export class Wave {
  private readonly writers: Array<Call> = []
  private readonly byPlace = new Map<TableState, Map<string, Array<Call>>>()

  add(writer: Call): void {
    this.writers.push(writer)
  }

  /** Those whose writes are part of a change to a table. */
  behind(table: TableState, commit: CommitImpl): ReadonlySet<Call> {
    let places = this.byPlace.get(table)
    if (places === undefined) this.byPlace.set(table, (places = this.placesWritten(table)))
    return new Set(placesOf(commit).flatMap((place) => places.get(place) ?? []))
  }

  private placesWritten(table: TableState): Map<string, Array<Call>> {
    const places = new Map<string, Array<Call>>()
    for (const call of this.writers) {
      for (const place of call.placesWritten(table)) {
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
      if (!ledTo.has(cause) && !cause.isInnocent(listener)) ledTo.set(cause, effect)
    }
  }
  for (const seen of ledTo.keys()) if (seen !== call) seen.acquit(listener)
  return undefined
}
