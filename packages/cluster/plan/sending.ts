/** The last step of a query whose rows go to another member, or to a client. */
import { type Fields, messageOf, type Plan, rowByRow, Rowwise, show, unary } from "../../core/kernel.js"
import { toJson } from "../../stream/kernel.js"

/** Spares most values a trial. */
const isSimple = (value: unknown, depth = 0): boolean => {
  if (typeof value !== "object") return typeof value !== "function" && typeof value !== "symbol"
  if (value === null || value instanceof Date) return true
  return depth < 4 && Array.isArray(value) && value.every((item) => isSimple(item, depth + 1))
}

/** Why a value could be neither sent nor stored, if that is so. */
export const obstacleToSending = (value: unknown): string | undefined => {
  try {
    if (!isSimple(value)) toJson(value)
    return undefined
  } catch (error) {
    return (error as { readonly reason?: string }).reason ?? messageOf(error)
  }
}

/**
 * Leaves out, as a fault, a row that could not be sent and so would stop all those behind it. The receiver goes by the watermarks
 * of the `relied` columns, so a function that changes one of those is at fault here as it would be in one process.
 */
export const sending = (rows: Plan, relied: ReadonlyArray<string> = []): Plan =>
  unary(rows, "send", rowByRow(), (heading, context) => {
    for (const column of relied) heading.flow?.marks.get(column)?.rely()
    const checked = (row: Fields, rank: unknown): Fields => {
      for (const column of heading.columns) {
        const obstacle = obstacleToSending(row[column])
        if (obstacle !== undefined) throw new TypeError(`Column ${show(column)}: ${obstacle}`)
      }
      const obstacle = obstacleToSending(rank)
      if (obstacle !== undefined) throw new TypeError(`A value that it was grouped or sorted by: ${obstacle}`)
      return row
    }
    return new Rowwise(heading, context.guard("send", heading), checked)
  })
