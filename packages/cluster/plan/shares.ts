/** Rows that every partition has, where they meet partitioned rows and must count only once. */
import { showNames, where } from "../../core/kernel.js"
import { partitioner } from "./hash.js"
import { byColumns, type Placed } from "./placed.js"

/** Gives the rows as if they had been partitioned by some columns. With none, one partition has them all. */
export type Share = (rows: Placed, columns: ReadonlyArray<string>) => Placed

export const shareIn =
  (partition: number, partitions: number): Share =>
  ({ plan }, columns) => {
    const partitionOf = partitioner(columns, partitions)
    const label = columns.length === 0 ? "in one partition only" : `this partition's share, by ${showNames(columns)}`
    const own = { ...where(plan, (row) => partitionOf(row) === partition), label }
    return { plan: own, at: "partitions", by: byColumns(columns) }
  }
