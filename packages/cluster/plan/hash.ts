/** Which partition a row belongs to. What is stored depends on it, so a change needs a new `HASH` and a migration. */
import { cellReader, type Fields, joinTokens, tokenOf } from "../../core/kernel.js"

export const HASH = "fnv-1a, mixed"

/** Values that are `Value.equals`, such as `1` and `1n`, go to the same partition, so that they can meet in a join. */
export const partitionOf = (values: ReadonlyArray<unknown>, partitions: number): number => {
  const text = joinTokens(values.map((value) => tokenOf(value ?? null)))
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  // FNV's low bits are poor, and a power of two takes only those.
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return ((hash ^ (hash >>> 16)) >>> 0) % partitions
}

export const partitioner = (columns: ReadonlyArray<string>, partitions: number): ((row: Fields) => number) => {
  const readers = columns.map(cellReader)
  return (row) =>
    partitionOf(
      readers.map((read) => read(row)),
      partitions
    )
}
