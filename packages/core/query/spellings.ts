/**
 * `1`, `1n` and `1.00` are one group, whose row must not depend on which came first. It shows plain numbers while a row
 * has only those, and otherwise the lowest spelling among its rows.
 */
import { toNumber } from "../values/decimal.js"
import { cellOf, type Fields, isNumeric } from "../values/kinds.js"
import { spelling } from "../values/order.js"
import { Reversible } from "./accumulators.js"

type Key = ReadonlyArray<unknown>

const isExact = (value: unknown): boolean => typeof value !== "number" && typeof value !== "string" && isNumeric(value)

export const plainSpelling = (value: unknown): unknown => (isNumeric(value) ? toNumber(value) + 0 : value)

/** A row's values in some columns, if there is a bigint or a decimal among them. */
export const spellingOf = (row: Fields, columns: ReadonlyArray<string>): Key | undefined => {
  for (let i = 0; i < columns.length; i++) {
    if (isExact(row[columns[i]!])) return columns.map((column) => (cellOf(row, column) === 0 ? 0 : cellOf(row, column)))
  }
  return undefined
}

export class Spellings extends Reversible<Key> {
  count = 0
  private readonly keys = new Map<string, { readonly key: Key; count: number }>()

  protected apply(key: Key, sign: number): void {
    const name = key.map(spelling).join()
    const entry = this.keys.get(name) ?? { key, count: 0 }
    this.count += sign
    if ((entry.count += sign) === 0) this.keys.delete(name)
    else this.keys.set(name, entry)
  }

  result(): Key {
    return this.keys.get([...this.keys.keys()].sort()[0]!)!.key
  }
}
