import * as Cause from "effect/Cause"
import { show } from "../../core/kernel.js"

/** A wrong option is a fault in the program, not in its data, so it is a defect. */
export const requireCount = (option: string, value: number): number => {
  if (value >= 1 && (Number.isInteger(value) || value === Infinity)) return value
  throw new Cause.IllegalArgumentException(`${option} must be a whole number of at least 1, not ${show(value)}`)
}
