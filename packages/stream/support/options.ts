import * as Cause from "effect/Cause"
import { show } from "../../core/kernel.js"

/** A wrong option is a fault in the program, not in its data, so it is a defect. */
export const requireCount = (option: string, value: number, most = Infinity): number => {
  if (value >= 1 && value <= most && (Number.isInteger(value) || value === Infinity)) return value
  const range = most === Infinity ? "of at least 1" : `from 1 to ${most}`
  throw new Cause.IllegalArgumentException(`${option} must be a whole number ${range}, not ${show(value)}`)
}
