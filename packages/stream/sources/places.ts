/** A source's positions. They must last just as long as the rows that they speak of. */
import type * as Effect from "effect/Effect"
import { Positions } from "../durability/positions.js"
import type { TableImpl } from "../engine/table.js"
import type { CommitError } from "../errors.js"

/** For tables that are not durable. */
const inMemory = new WeakMap<TableImpl, Positions>()

const positionsOf = (table: TableImpl): Positions => {
  if (table.isDurable) return table.engine.durable.positions
  if (!inMemory.has(table)) {
    const positions = new Positions(table.engine)
    positions.table.meters.close()
    inMemory.set(table, positions)
  }
  return inMemory.get(table)!
}

/** By their keys, in the order in which they were first set. */
export const placesOf = (table: TableImpl, source: string): Effect.Effect<ReadonlyMap<string, unknown>> =>
  positionsOf(table).under(["ingest", table.name, source])

export const setPlace = (
  table: TableImpl,
  source: string,
  [key, position]: readonly [string, unknown]
): Effect.Effect<void, CommitError> => positionsOf(table).set(["ingest", table.name, source, key], position)
