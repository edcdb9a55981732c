/** Answers the followers of one table. It reads the last commit as any reader does, so no writer waits for them. */
import * as Effect from "effect/Effect"
import { type FeedSnapshot, type SnapshotImpl, visitChangedRows } from "../core/kernel.js"
import { hasOnlyEvents, type TableImpl, toJson } from "../stream/kernel.js"
import { countOf, Cursors } from "./cursors.js"
import { type Ask, type Envelope, PAGE_TEXT, pageText, WAIT_MILLIS } from "./protocol.js"

const timingOf = (snapshot: SnapshotImpl): Pick<Envelope, "time" | "watermark"> => {
  const { time = null, watermarkMillis } = snapshot as FeedSnapshot
  return { time, watermark: String(watermarkMillis) }
}

/** With `isWhole`, the follower also lacks the rows that have been forgotten. */
const marksOf = (snapshot: SnapshotImpl, isWhole: boolean): NonNullable<Envelope["marks"]> => {
  const { flow, forgotten, lost, watermarks } = (snapshot as FeedSnapshot).feed
  return Array.from(flow.marks, ([column, { gap }]) => [
    column,
    String(lost.includes(column) ? NaN : (watermarks.get(column) ?? -Infinity)),
    String(Math.max(gap, (isWhole ? forgotten.get(column) : undefined) ?? -Infinity))
  ])
}

const rowText = (snapshot: SnapshotImpl, index: number, hasRanks: boolean): string => {
  if (!snapshot.has(index)) return `[${index}]`
  const row = snapshot.rowAt(index)
  const cells = snapshot.layout.names.map((name) => toJson(Object.hasOwn(row, name) ? row[name] : undefined))
  return JSON.stringify(hasRanks ? [index, cells, toJson(snapshot.rankAt(index))] : [index, cells])
}

export class Publication {
  readonly cursors: Cursors
  private readonly isEvents: boolean
  /** For a difference of several pages: its rows, by its two snapshots. */
  private readonly differences = new WeakMap<SnapshotImpl, WeakMap<SnapshotImpl, ReadonlyArray<number>>>()

  constructor(
    readonly table: TableImpl,
    /** For a follower that goes on with a query: it needs what ties break by, and all the watermarks. */
    private readonly hasRanks = false
  ) {
    this.cursors = new Cursors(table)
    this.isEvents = hasOnlyEvents(table)
  }

  /** It ends with the row that takes it past `most` characters. It throws for a value that the codec cannot take. */
  page({ after = -1, from, to }: Ask, most = PAGE_TEXT): string {
    const { cursors, hasRanks, isEvents, table } = this
    const start = isEvents && from !== undefined ? cursors.eventsAt(from) : undefined
    const held = isEvents || from === undefined ? undefined : cursors.snapshotAt(from)
    const base = held ?? (!isEvents && from === cursors.current ? table.published : undefined)
    const isWhole = (start ?? base) === undefined
    // A difference whose first snapshot has gone meanwhile starts again, as all the rows.
    const pinned = to === undefined || (isWhole && from !== undefined) ? undefined : cursors.snapshotAt(to)
    const [cursor, snapshot, first] =
      pinned === undefined ? [cursors.current, table.published, 0] : [to!, pinned, after + 1]
    if (pinned === undefined) cursors.hold()

    const indexes =
      base === undefined ? snapshot.indexes(Math.max(first, start?.next ?? 0)) : this.changed(base, snapshot, first)
    const rows: Array<string> = []
    let [text, last, isCut] = [0, 0, false]
    for (const index of indexes) {
      isCut = text >= most
      if (isCut) break
      rows.push(rowText(snapshot, index, hasRanks))
      text += rows.at(-1)!.length
      last = index
    }
    const left = isEvents ? cursor : held && from
    if (!isCut && left !== undefined) cursors.release(left)
    if (!isCut && base !== undefined) this.differences.get(snapshot)?.delete(base)
    const envelope: Envelope = {
      protocol: 1,
      isEvents,
      ...(isEvents ? timingOf(snapshot) : { time: null, watermark: "-Infinity" }),
      ...(isEvents && hasRanks && { marks: marksOf(snapshot, isWhole) }),
      columns: snapshot.layout.names,
      cursor,
      isFirst: pinned === undefined,
      isWhole,
      after: isCut ? last : null,
      size: isEvents ? countOf(table, snapshot) - (start?.count ?? 0) : snapshot.size
    }
    return pageText(envelope, rows)
  }

  private changed(before: SnapshotImpl, after: SnapshotImpl, first: number): ReadonlyArray<number> {
    const known = this.differences.get(after) ?? new WeakMap<SnapshotImpl, ReadonlyArray<number>>()
    if (!known.has(before)) {
      const rows: Array<number> = []
      visitChangedRows(before, after, this.hasRanks, (row) => void rows.push(row))
      this.differences.set(after, known.set(before, rows))
    }
    return known.get(before)!.filter((row) => row >= first)
  }
}

/** Waits a while for a commit to any of some tables, if a follower has the last one of each. */
export const awaitNews = (
  asks: ReadonlyArray<readonly [Publication, Ask]>,
  millis = WAIT_MILLIS
): Effect.Effect<void> => {
  const isBehind = (): boolean =>
    asks.some(([{ cursors }, { from, to }]) => to !== undefined || from !== cursors.current)
  const commit = Effect.async<void>((resume) => {
    if (isBehind()) return resume(Effect.void)
    const leave = (): void => observers.forEach((remove) => remove())
    const observers = asks.map(([{ cursors, table }, { from }]) => {
      cursors.snapshotAt(from!)
      return table.onPublish(() => {
        leave()
        // Not within the writer's commit.
        resume(Effect.yieldNow())
      })
    })
    return Effect.sync(leave)
  })
  return Effect.suspend(() =>
    isBehind() ? Effect.void : Effect.ignore(Effect.timeout(Effect.interruptible(commit), millis))
  )
}
