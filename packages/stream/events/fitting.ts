/** Stored events under today's schema. They are never rewritten, so they are made to fit whenever they are read. */
import { type Fields, type Layout, messageOf, type Past, rowCheckOf, timeOf, type Times } from "../../core/kernel.js"
import type { FeedOptions } from "../durability/feedLog.js"
import type { Durability } from "../durability/store.js"
import { StoreError } from "../errors.js"

export const fitterOf = (
  table: string,
  layout: Layout,
  { migrate, version = 1 }: Durability
): NonNullable<FeedOptions["fit"]> => {
  const check = rowCheckOf(layout).one
  const asItIs = (row: Fields, index: number): Fields => {
    const unknown = Object.keys(row).find((name) => row[name] !== null && layout.positionOf(name) < 0)
    if (unknown !== undefined) throw new Error(`It lacks ${JSON.stringify(unknown)}`)
    return check(row, index)
  }
  const migrated = (row: Fields, index: number, revision: number): Fields => {
    const result = migrate!(row, revision)
    if (result === undefined) throw new Error("`migrate` gave no row, but an event cannot be dropped")
    return check(result, index)
  }
  const fit = (row: Fields, index: number, revision: number): Fields => {
    if (migrate === undefined) return asItIs(row, index)
    if (revision !== version) return migrated(row, index, revision)
    try {
      return asItIs(row, index)
    } catch {
      return migrated(row, index, revision)
    }
  }
  return (row, index, revision) => {
    try {
      return fit(row, index, revision)
    } catch (cause) {
      const advice = migrate === undefined ? "Give `durable` a `migrate` function" : "Mend `migrate`"
      const reason = `The stored events do not fit the schema. ${messageOf(cause)}. ${advice}`
      throw new StoreError({ table, kind: "Mismatch", reason, cause })
    }
  }
}

/**
 * An event table's past under today's name of its time column. If it had none, the times of its forgotten rows are not
 * known, and are taken to reach as far as those of the kept ones.
 */
export const retimed = (past: Past, time: string | undefined): Past => {
  if (time === undefined) return past
  const renamed = (times: Times): Times => new Map(Array.from(times.values(), (value) => [time, value]))
  const forgotten = new Map(renamed(past.forgotten))
  if (forgotten.size === 0 && (past.kept[0]?.first ?? past.count) > 0) {
    let latest = -Infinity
    for (const { rows } of past.kept) for (const row of rows) if (timeOf(row[time]) > latest) latest = timeOf(row[time])
    forgotten.set(time, latest)
  }
  return { ...past, watermarks: renamed(past.watermarks), forgotten }
}
