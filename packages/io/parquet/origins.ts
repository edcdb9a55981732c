/** The types that a table's columns had in the files that it was filled from. `write` keeps those that the rows still fit. */
import type { Layout } from "../../core/kernel.js"
import type { Type } from "./types.js"

/** A column whose files disagree has `undefined`. */
export type Origins = ReadonlyMap<string, Type | undefined>

export const origins = new WeakMap<Layout, Origins>()

export const agreed = (known: Origins | undefined, more: Origins): Origins => {
  const all = new Map(known)
  for (const [name, type] of more)
    all.set(name, all.has(name) && JSON.stringify(all.get(name)) !== JSON.stringify(type) ? undefined : type)
  return all
}
