/** Bounds on walking a value, which turn an overflow of the stack or an endless walk into a refusal. */
import { RowError } from "../errors.js"

const MOST_DEPTH = 500
const MOST_CONTAINERS = 1_000_000

export const checkDepth = (depth: number, value: unknown): void => {
  if (depth <= MOST_DEPTH) return
  throw new RowError({
    value,
    reason: `A value may be nested at most ${MOST_DEPTH} deep. Flatten it, or keep it as text`
  })
}

/** A container counts once for each path to it, so a small graph with many links can pass this too. */
export const checkContainers = (count: number, value: unknown): void => {
  if (count <= MOST_CONTAINERS) return
  const reason = `To be compared, a value may hold at most ${MOST_CONTAINERS} objects. Use an id for the key or the order`
  throw new RowError({ value, reason })
}
