/** How far sources, subscribers and schedules have got. It is a hidden table, so a position is part of its commit. */
import type * as Effect from "effect/Effect"
import { openLayout, plainRows, SnapshotImpl, writes } from "../../core/kernel.js"
import type { Sequencer } from "../commit/sequencer.js"
import { TableState } from "../commit/table.js"
import { fill, read } from "../commit/transactions.js"
import type { CommitError } from "../errors.js"

/** The kind of thing that has the position, and then its names. */
export type Owner = readonly [kind: "source" | "csv" | "subscriber" | "tick", ...names: ReadonlyArray<string>]

/** No user's durable table can have this name. */
export const POSITIONS = ""

const noPositions = new SnapshotImpl(openLayout(plainRows, ["owner", "position"], ["owner"]))

export class Positions {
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
    return read(this.table, (snapshot) => {
      const row = snapshot.find(JSON.stringify(owner))
      return row === undefined ? undefined : JSON.parse(snapshot.get("position", row) as string)
    })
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
    const prefix = `${JSON.stringify(["subscriber", table]).slice(0, -1)},`
    return [...this.table.current.rows()]
      .filter(({ owner }) => (owner as string).startsWith(prefix))
      .map(({ position }) => Number(position))
  }
}
