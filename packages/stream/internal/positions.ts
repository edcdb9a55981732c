/** How far sources, subscribers and schedules have got. It is a hidden table, so a position is part of its commit. */
import * as Effect from "effect/Effect"
import { openLayout, plainRows, SnapshotImpl, writes } from "../../core/kernel.js"
import type { CommitError, StoreError } from "../errors.js"
import type { Engine } from "./engine.js"
import { TableImpl } from "./node.js"
import type { Store } from "./storage.js"
import { fill, read } from "./transactions.js"

/** The kind of thing that has the position, and then its names. */
export type Owner = readonly [kind: "source" | "csv" | "subscriber" | "tick", ...names: ReadonlyArray<string>]

/** No user's durable table can have this name. */
export const POSITIONS = ""

const noPositions = new SnapshotImpl(openLayout(plainRows, ["owner", "position"], ["owner"]))

const positionsOf = (engine: Engine, content: SnapshotImpl = noPositions): TableImpl =>
  (engine.positions ??= new TableImpl(engine, 0, POSITIONS, content, undefined))

/** What `setPosition` was last given, or `undefined`. */
export const getPosition = (engine: Engine, owner: Owner): Effect.Effect<unknown> =>
  read(positionsOf(engine), (snapshot) => {
    const row = snapshot.find(JSON.stringify(owner))
    return row === undefined ? undefined : JSON.parse(snapshot.get("position", row) as string)
  })

/** Keeps a JSON value, or with `undefined` forgets it. */
export const setPosition = (engine: Engine, owner: Owner, position: unknown): Effect.Effect<void, CommitError> =>
  fill(positionsOf(engine), (snapshot) =>
    position === undefined
      ? writes.removeRows(snapshot, [JSON.stringify(owner)])
      : writes.upsertRows(snapshot, [{ owner: JSON.stringify(owner), position: JSON.stringify(position) }])
  ) as Effect.Effect<void, CommitError>

export const cursorsOf = ({ engine, name }: TableImpl): ReadonlyArray<number> => {
  const prefix = `${JSON.stringify(["subscriber", name]).slice(0, -1)},`
  return [...positionsOf(engine).current.rows()]
    .filter(({ owner }) => (owner as string).startsWith(prefix))
    .map(({ position }) => Number(position))
}

export const withStore = (engine: Engine, store: Store, version: number): Effect.Effect<void, StoreError> =>
  Effect.map(store.open(POSITIONS, noPositions, {}, version, []), ({ content }) => {
    engine.version = version
    engine.store = store
    positionsOf(engine, content).cursors = () => []
  })
