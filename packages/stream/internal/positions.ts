/** How far sources, subscribers and schedules have got. It is a hidden table, so a position is part of its commit. */
import * as Effect from "effect/Effect"
import { openLayout, plainRows, Store, writes } from "../../core/kernel.js"
import type { CommitError, StoreError } from "../errors.js"
import type { Engine } from "./engine.js"
import { Node } from "./node.js"
import type { Storage } from "./storage.js"
import { fill, read } from "./transactions.js"

/** The kind of thing that has the position, and then its names. */
export type Owner = readonly [kind: "source" | "csv" | "subscriber" | "tick", ...names: ReadonlyArray<string>]

/** No user's durable table can have this name. */
export const POSITIONS = ""

const noPositions = new Store(openLayout(plainRows, ["owner", "position"], ["owner"]))

const positionsOf = (engine: Engine, content: Store = noPositions): Node =>
  (engine.positions ??= new Node(engine, 0, POSITIONS, content, undefined))

/** What `setPosition` was last given, or `undefined`. */
export const getPosition = (engine: Engine, owner: Owner): Effect.Effect<unknown> =>
  read(positionsOf(engine), (store) => {
    const row = store.find(JSON.stringify(owner))
    return row === undefined ? undefined : JSON.parse(store.get("position", row) as string)
  })

/** Keeps a JSON value, or with `undefined` forgets it. */
export const setPosition = (engine: Engine, owner: Owner, position: unknown): Effect.Effect<void, CommitError> =>
  fill(positionsOf(engine), (store) =>
    position === undefined
      ? writes.removeRows(store, [JSON.stringify(owner)])
      : writes.upsertRows(store, [{ owner: JSON.stringify(owner), position: JSON.stringify(position) }])
  ) as Effect.Effect<void, CommitError>

export const cursorsOf = ({ engine, name }: Node): ReadonlyArray<number> => {
  const prefix = `${JSON.stringify(["subscriber", name]).slice(0, -1)},`
  return [...positionsOf(engine).current.rows()]
    .filter(({ owner }) => (owner as string).startsWith(prefix))
    .map(({ position }) => Number(position))
}

export const withStorage = (engine: Engine, storage: Storage, version: number): Effect.Effect<void, StoreError> =>
  Effect.map(storage.open(POSITIONS, noPositions, {}, version, []), ({ content }) => {
    engine.version = version
    engine.storage = storage
    positionsOf(engine, content).cursors = () => []
  })
