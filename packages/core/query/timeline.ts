/**
 * Items in the order of time, changed in place. Most come at the end and go at the start, which costs a constant; any other
 * change costs a search. Each change is recorded in the journal.
 */
import { compareRanks, type Rank } from "../structure/rank.js"
import type { Journal } from "./journal.js"

/** A place in time. Equal times go by identity, and the serial number parts a row from the one that replaces it. */
export interface Moment {
  readonly time: number
  readonly identity: Rank
  readonly serial: number
}

export const byMoment = (a: Moment, b: Moment): number =>
  a.time - b.time || compareRanks(a.identity, b.identity) || a.serial - b.serial

const CHUNK = 128

/** How many of some items, from the first on, pass a test. */
const countWhile = <T, A>(items: ReadonlyArray<T>, passes: (item: T, argument: A) => boolean, argument: A): number => {
  let low = 0
  for (let high = items.length; low < high;) {
    const middle = (low + high) >> 1
    if (passes(items[middle]!, argument)) low = middle + 1
    else high = middle
  }
  return low
}

const isBefore = (item: Moment, moment: Moment): boolean => byMoment(item, moment) < 0
const startsBy = (chunk: ReadonlyArray<Moment>, moment: Moment): boolean => byMoment(chunk[0]!, moment) <= 0

export class Agenda<T extends Moment> {
  size = 0
  /** None is empty. */
  protected chunks: Array<Array<T>> = []

  constructor(protected readonly journal: Journal) {}

  get first(): T | undefined {
    return this.size === 0 ? undefined : this.chunks[0]![0]
  }

  get last(): T | undefined {
    if (this.size === 0) return undefined
    const chunk = this.chunks[this.chunks.length - 1]!
    return chunk[chunk.length - 1]
  }

  add(item: T): void {
    this.insert(item)
    this.journal.record(this, item, true)
  }

  delete(item: T): void {
    this.extract(item)
    this.journal.record(this, item, false)
  }

  *values(): Generator<T> {
    for (const chunk of this.chunks) yield* chunk
  }

  undo(item: T, wasAdded: boolean): void {
    if (wasAdded) this.extract(item)
    else this.insert(item)
  }

  /** The last item that passes a test, which all earlier ones pass too. */
  lastWhere(passes: (item: T) => boolean): T | undefined {
    const { chunks, last } = this
    if (last === undefined || passes(last)) return last
    const count = countWhile(chunks, (chunk) => passes(chunk[0]!), undefined)
    return count === 0 ? undefined : chunks[count - 1]![countWhile(chunks[count - 1]!, passes, undefined) - 1]
  }

  /** Gives the item before it. */
  protected insert(item: T): T | undefined {
    const { chunks, last } = this
    this.size++
    if (last === undefined) {
      this.chunks = [[item]]
    } else if (isBefore(last, item)) {
      const chunk = chunks[chunks.length - 1]!
      if (chunk.length < CHUNK) chunk.push(item)
      else chunks.push([item])
    } else {
      const at = Math.max(0, countWhile(chunks, startsBy, item) - 1)
      const chunk = chunks[at]!
      const position = countWhile(chunk, isBefore, item)
      const earlier = position === 0 ? undefined : chunk[position - 1]
      chunk.splice(position, 0, item)
      if (chunk.length >= 2 * CHUNK) chunks.splice(at + 1, 0, chunk.splice(CHUNK))
      return earlier
    }
    return last
  }

  protected extract(item: T): void {
    const { chunks } = this
    const isFirst = chunks[0]![0] === item
    const at = isFirst ? 0 : countWhile(chunks, startsBy, item) - 1
    const chunk = chunks[at]!
    this.size--
    if (isFirst) chunk.shift()
    else chunk.splice(countWhile(chunk, isBefore, item), 1)
    if (chunk.length === 0) chunks.splice(at, 1)
  }
}

export interface Linked<T> extends Moment {
  previous: T | undefined
  next: T | undefined
}

/** An agenda whose items know their neighbours. An item is in one at most. */
export class Timeline<T extends Linked<T>> extends Agenda<T> {
  /** The first item that fails a test, which all later ones fail too. */
  firstUnless(passes: (item: T) => boolean): T | undefined {
    const last = this.lastWhere(passes)
    return last === undefined ? this.first : last.next
  }

  /**
   * Visits the items from each of some changes on, until `visit` gives `false`, and none twice. A change is an item that has
   * come or gone. `visit` is also given the last change since the item before, if there is one.
   */
  sweep(changes: Array<T>, visit: (item: T, change: T | undefined) => boolean): void {
    changes.sort(byMoment)
    for (let i = 0; i < changes.length;) {
      const from = changes[i]!
      for (let item = this.firstUnless((item) => isBefore(item, from)); ; item = item.next) {
        if (item === undefined) return
        let change: T | undefined
        while (i < changes.length && (changes[i] === item || isBefore(changes[i]!, item))) change = changes[i++]
        if (!visit(item, change)) break
      }
    }
  }

  protected override insert(item: T): T | undefined {
    const { first } = this
    const previous = super.insert(item)
    const next = previous === undefined ? first : previous.next
    item.previous = previous
    item.next = next
    if (previous !== undefined) previous.next = item
    if (next !== undefined) next.previous = item
    return previous
  }

  protected override extract(item: T): void {
    const { next, previous } = item
    super.extract(item)
    if (previous !== undefined) previous.next = next
    if (next !== undefined) next.previous = previous
    // Or one item in the old generation would keep all later ones alive.
    item.previous = item.next = undefined
  }
}

/** What has changed in each of some timelines, in one pass. */
export class ChangesIn<Line, T> extends Map<Line, Array<T>> {
  note(line: Line, change: T): void {
    const changes = this.get(line)
    if (changes === undefined) this.set(line, [change])
    else changes.push(change)
  }
}
