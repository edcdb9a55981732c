/**
 * `1`, `1n`, `1.00` and `Some(1)` are one group, as are `[1]` and `[1n]`, and its row must not depend on which came first.
 * It shows plain values while a row has only those, and otherwise the lowest spelling among its rows.
 */
import { isScalar, kindOf } from "../values/classify.js"
import { toNumber } from "../values/decimal.js"
import { cellOf, contentOf, type Fields, isNumeric } from "../values/kinds.js"
import { spelling } from "../values/order.js"
import { Reversible } from "./accumulators.js"

type Key = ReadonlyArray<unknown>

/** Whether it is a number, or a value that can be spelt in only one way. */
export const isPlain = (value: unknown): boolean => {
  if (typeof value !== "object") return typeof value !== "bigint"
  return value === null || value instanceof Date || (!isNumeric(value) && isScalar(kindOf(value)))
}

export const plainSpelling = (value: unknown): unknown => {
  const content = contentOf(value)
  return isNumeric(content) ? toNumber(content) + 0 : content
}

/** A row's values in some columns, unless all of them are plain. */
export const spellingOf = (row: Fields, columns: ReadonlyArray<string>): Key | undefined => {
  for (let i = 0; i < columns.length; i++) {
    if (!isPlain(row[columns[i]!]))
      return columns.map((column) => (cellOf(row, column) === 0 ? 0 : cellOf(row, column)))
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

  state(): unknown {
    return Array.from(this.keys.values(), ({ count, key }) => [key, count])
  }

  restore(state: unknown): void {
    for (const [key, count] of state as ReadonlyArray<[Key, number]>) this.apply(key, count)
  }

  result(): Key {
    return this.keys.get([...this.keys.keys()].sort()[0]!)!.key
  }
}
