/** How far sources, subscribers and schedules have got. It is a hidden table, so a position is part of its commit. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import { openLayout, plainRows, SnapshotImpl, writes } from "../../core/kernel.js"
import type { Sequencer } from "../commit/sequencer.js"
import { TableState } from "../commit/table.js"
import { fill, read } from "../commit/transactions.js"
import type { CommitError } from "../errors.js"

/** The kind of thing that has the position, and then its names. */
export type Owner = readonly [
  kind: "source" | "ingest" | "csv" | "subscriber" | "sink" | "tick",
  ...names: ReadonlyArray<string>
]

/** No user's durable table can have this name. */
export const POSITIONS = ""

const noPositions = new SnapshotImpl(openLayout(plainRows, ["owner", "position"], ["owner"]))

const positionIn = (snapshot: SnapshotImpl, owner: Owner): unknown => {
  const row = snapshot.find(JSON.stringify(owner))
  return row === undefined ? undefined : JSON.parse(snapshot.get("position", row) as string)
}

const rowsUnder = (snapshot: SnapshotImpl, parent: Owner): ReadonlyArray<readonly [name: string, position: string]> => {
  const prefix = `${JSON.stringify(parent).slice(0, -1)},`
  return [...snapshot.rows()]
    .filter(({ owner }) => (owner as string).startsWith(prefix))
    .map(({ owner, position }) => [(JSON.parse(owner as string) as Owner)[parent.length]!, position as string])
}

export class Positions {
  private changed = Deferred.unsafeMake<void>(FiberId.none)
  readonly table: TableState

  constructor(sequencer: Sequencer) {
    this.table = new TableState(sequencer, { id: 0, name: POSITIONS, kind: "hidden", content: noPositions })
  }

  close(): void {
    this.table.refuseWrites()
    this.table.meters.close()
  }

  /** What `set` was last given, or `undefined`. */
  get(owner: Owner): Effect.Effect<unknown> {
    return read(this.table, (snapshot) => positionIn(snapshot, owner))
  }

  /** Those of all the owners that have one name more than this, by that name. */
  under(owner: Owner): Effect.Effect<ReadonlyMap<string, unknown>> {
    return read(
      this.table,
      (snapshot) => new Map(rowsUnder(snapshot, owner).map(([name, position]) => [name, JSON.parse(position)]))
    )
  }

  /** What `get` gives, as of the last commit. */
  committed(owner: Owner): unknown {
    return positionIn(this.table.published, owner)
  }

  /** The same with the open commit's writes. Call it with the lock held. */
  current(owner: Owner): unknown {
    return positionIn(this.table.current, owner)
  }

  /** Waits until a test passes, which it tries now, after each commit that moves a position, and on `wake`. */
  awaitChange(passes: () => boolean): Effect.Effect<void> {
    return Effect.suspend(() =>
      passes() ? Effect.void : Effect.zipRight(Deferred.await(this.changed), this.awaitChange(passes))
    )
  }

  wake(): void {
    Deferred.unsafeDone(this.changed, Effect.void)
    this.changed = Deferred.unsafeMake(FiberId.none)
  }

  /** Keeps a JSON value, or with `undefined` forgets it. */
  set(owner: Owner, position: unknown): Effect.Effect<void, CommitError> {
    return fill(this.table, (snapshot) =>
      position === undefined
        ? writes.removeRows(snapshot, [JSON.stringify(owner)])
        : writes.upsertRows(snapshot, [{ owner: JSON.stringify(owner), position: JSON.stringify(position) }])
    ) as Effect.Effect<void, CommitError>
  }

  /** The last commit of a table that each subscriber with `resume` has finished. */
  cursorsOf(table: string): ReadonlyArray<number> {
    return this.subscribersOf(table).map((id) => Number(this.current(["subscriber", table, id])))
  }

  /** The ids of a table's subscribers with `resume`. */
  subscribersOf(table: string): ReadonlyArray<string> {
    return rowsUnder(this.table.current, ["subscriber", table]).map(([id]) => id)
  }
}
