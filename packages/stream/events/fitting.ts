/** Stored events under today's schema. They are never rewritten, so they are made to fit whenever they are read. */
import { type Batch, type Fields, indexIn, type Layout, messageOf, rowCheckOf } from "../../core/kernel.js"
import type { Durability, StoredCommit } from "../durability/store.js"
import { StoreError } from "../errors.js"

export const fitterOf = (
  table: string,
  layout: Layout,
  { migrate, version = 1 }: Durability
): ((commit: StoredCommit) => StoredCommit) => {
  const check = rowCheckOf(layout)
  const asItIs = (row: Fields, index: number): Fields => {
    const unknown = Object.keys(row).find((name) => row[name] !== null && layout.positionOf(name) < 0)
    if (unknown !== undefined) throw new Error(`It lacks ${JSON.stringify(unknown)}`)
    return check(row, index)
  }
  const fit = (row: Fields, index: number, revision: number): Fields => {
    try {
      if (migrate === undefined || revision === version) return asItIs(row, index)
      const result = migrate(row, revision)
      if (result === undefined) throw new Error("`migrate` gave no row, but an event cannot be dropped")
      return check(result, index)
    } catch (cause) {
      const advice =
        migrate !== undefined && revision !== version
          ? "Mend `migrate`"
          : "Give `durable` a `migrate` function and a higher `version`"
      const reason = `The stored events do not fit the schema. ${messageOf(cause)}. ${advice}`
      throw new StoreError({ table, kind: "Mismatch", reason, cause })
    }
  }
  return (commit) => ({
    ...commit,
    batches: commit.batches.map((batch): Batch => ({
      ...batch,
      rows: batch.rows.map((row, i) => fit(row, indexIn(batch, i), commit.revision))
    }))
  })
}
