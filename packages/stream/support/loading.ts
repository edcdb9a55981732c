/** Which tables still wait for their first content, as those of a mirror do until its copy is complete. */
import * as Effect from "effect/Effect"

export interface Load {
  isDone: boolean
  /** Open while it is done. */
  readonly latch: Effect.Latch
}

const loads = new WeakMap<object, Load>()

/** A table has none if nothing has ever said that it would load it. */
export const loadOf = (table: object): Readonly<Load> | undefined => loads.get(table)

export const setLoading = (table: object, isLoading: boolean): void => {
  const load = loads.get(table) ?? { isDone: false, latch: Effect.unsafeMakeLatch(false) }
  loads.set(table, load)
  load.isDone = !isLoading
  if (isLoading) load.latch.unsafeClose()
  else load.latch.unsafeOpen()
}
