/**
 * Stored keys may be equal and yet differ in their text, as `{a, b}` and `{b, a}` or `None` and `null` do, since the
 * first release kept such keys apart. All those rows are kept, and the collisions are returned for the caller to warn
 * of. Two keys that also have the same text are a `KeyError`.
 *
 * In such a snapshot, a lookup, an upsert or a removal takes the row whose key has the text of the given one, or else the
 * first of them. Queries read all the rows, but a join on the key meets only the first. No write adds a collision.
 */
import { KeyError } from "../errors.js"
import { findRows } from "./keyIndex.js"
import type { SnapshotImpl } from "./snapshot.js"

/** A row whose key equals that of another row, though the two keys differ in their text. */
export interface Collision {
  readonly row: number
  /** The lowest index of the rows that had the key before. */
  readonly other: number
  readonly key: unknown
}

/** Of a row whose key the snapshot has already. Throws a `KeyError` unless it `mayCollide` and differs in its text. */
export const collisionOf = (snapshot: SnapshotImpl, row: number, key: unknown, mayCollide: boolean): Collision => {
  const others = findRows(snapshot.keys, snapshot.hashOf(key), snapshot, key)
  const twin = mayCollide ? others.find((other) => snapshot.spellsKeyAs(other, key)) : others[0]
  if (twin === undefined) return { row, other: others[0]!, key }
  throw new KeyError({ row, key, reason: `Row ${twin} has this key already. To replace a row, use upsert` })
}
