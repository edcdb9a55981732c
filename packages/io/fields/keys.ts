/**
 * A `Date` holds milliseconds, and a double about 17 digits. Two keys that differ only beyond that would become one, and an
 * upsert would drop a row unseen. Every format shows its rows to a guard, with the digits that their keys have lost.
 */
import { type Fields, show, toText } from "../../core/kernel.js"

/** A key is compared with at least this many before it, and at most twice as many are kept. */
export const KEYS_COMPARED = 65_536

const identityOf = (key: ReadonlyArray<unknown>): string =>
  JSON.stringify(
    key.map((part) => (part instanceof Date ? part.getTime() : part === null || part === undefined ? [] : toText(part)))
  )

export class KeyGuard {
  /** Until a key loses digits, the values of the latest keys are only noted in a ring, which costs next to nothing. */
  private ring: Array<unknown> | undefined = []
  private next = 0
  /** From then on, what each key has lost, in two generations. */
  private young = new Map<string, string>()
  private old = new Map<string, string>()

  constructor(readonly columns: ReadonlyArray<string>) {}

  /**
   * Why a row must be refused, if an earlier one had another key that was read as the same. `lost` stands for the digits that
   * its key has lost: any text that is equal for equal digits, and "" for none. A key of types that lose none needs no check.
   */
  check(row: object, lost: string): string | undefined {
    const { columns, ring } = this
    if (ring !== undefined && lost === "") {
      if (this.next === KEYS_COMPARED * columns.length) this.next = 0
      for (const name of columns) ring[this.next++] = (row as Fields)[name]
      return undefined
    }
    if (ring !== undefined) {
      for (let at = 0; at < ring.length; at += columns.length)
        this.old.set(identityOf(ring.slice(at, at + columns.length)), "")
      this.ring = undefined
    }
    const key = columns.map((name) => (row as Fields)[name])
    const identity = identityOf(key)
    if ((this.young.get(identity) ?? this.old.get(identity) ?? lost) !== lost) {
      return (
        `This key and an earlier one differ only in digits that are lost on reading, so both would be ${key.map((part) => show(part)).join(", ")}. ` +
        "To keep them apart, make the column a Schema.String, or add a column to the key"
      )
    }
    if (this.young.size === KEYS_COMPARED) {
      this.old = this.young
      this.young = new Map()
    }
    this.young.set(identity, lost)
    return undefined
  }
}

/** Gives the guard for each file in turn. Files share one, unless `fileColumn` is in the key and so keeps their rows apart. */
export const keyGuards = (key: ReadonlyArray<string>, fileColumn?: string): (() => KeyGuard) | undefined => {
  const columns = key.filter((name) => name !== fileColumn)
  if (columns.length === 0) return undefined
  const shared = new KeyGuard(columns)
  return () => (columns.length === key.length ? shared : new KeyGuard(columns))
}
