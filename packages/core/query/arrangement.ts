/**
 * `where` and `orderBy` for a reader outside every commit. The result copies no rows: it is a tree with a small entry for
 * each row that passes. It is loaded once and then follows differences, both in steps of a few rows.
 */
import { consume } from "../structure/prefetch.js"
import * as Tree from "../structure/tree.js"

/** Work that yields, after each short step, the share of it that is done. */
export type Steps<A> = Generator<number, A, void>

export interface Entry {
  readonly row: number
}

/** Whether one entry comes strictly before another. For texts that is half the work of a comparison with three outcomes. */
export type Precedes<E> = (a: E, b: E) => boolean

/** One version of a table, as a query sees it. */
export interface Arranger<E extends Entry> {
  readonly size: number
  /** Row indexes, in the table's own order. */
  rowsFrom(position: number, count: number): ReadonlyArray<number>
  /** Undefined for a row that is not there, or does not pass. */
  entryOf(row: number): E | undefined
  /** By the keys alone. Undefined if the query does not sort. */
  readonly precedes: Precedes<E> | undefined
  /** Reads the memory that `precedes` is about to, and gives a number that means nothing. */
  readonly touch: (entry: E) => number
  /** By the keys, and then by the table's own order. */
  readonly compare: Tree.Compare<E>
}

const STEP_ROWS = 32

/** A run is sorted while its entries are still in the processor's cache. */
const RUN_ROWS = 4096

/** The merge fetches so many entries of a run at once, so that their cache misses overlap. */
const FETCHED = 16

/** A stable merge sort, which may overwrite `entries`. */
const sorted = <E>(entries: Array<E>, precedes: Precedes<E>): Array<E> => {
  const { length } = entries
  let [from, to] = [entries, entries.slice()]
  for (let width = 1; width < length; width *= 2) {
    for (let start = 0; start < length; start += 2 * width) {
      const middle = Math.min(start + width, length)
      const end = Math.min(middle + width, length)
      for (let at = start, left = start, right = middle; at < end; at++) {
        const takesRight = left === middle || (right < end && precedes(from[right]!, from[left]!))
        to[at] = takesRight ? from[right++]! : from[left++]!
      }
    }
    ;[from, to] = [to, from]
  }
  return from
}

/** Takes the least of the first entries of sorted runs, and of equal ones that of the earliest run. */
class Tournament<E> {
  private readonly taken: Array<number>
  private readonly heads: Array<E | undefined>
  /** A binary tree in an array, whose root is at 1. Each node has the number of the run that wins below it. */
  private readonly winners: Int32Array
  private readonly width: number

  constructor(
    private readonly runs: ReadonlyArray<ReadonlyArray<E>>,
    private readonly precedes: Precedes<E>,
    private readonly touch: (entry: E) => number
  ) {
    this.width = 2 ** Math.ceil(Math.log2(Math.max(1, runs.length)))
    this.taken = runs.map(() => 0)
    this.heads = Array.from({ length: this.width }, (_, run) => runs[run]?.[0])
    this.winners = Int32Array.from({ length: 2 * this.width }, (_, node) => node - this.width)
    for (let node = this.width - 1; node >= 1; node--) this.play(node)
  }

  take(): E {
    const run = this.winners[1]!
    const least = this.heads[run]!
    const entries = this.runs[run]!
    const next = ++this.taken[run]!
    if (next % FETCHED === 0) this.fetch(entries, next)
    this.heads[run] = next < entries.length ? entries[next] : undefined
    for (let node = (this.width + run) >> 1; node >= 1; node >>= 1) this.play(node)
    return least
  }

  private fetch(entries: ReadonlyArray<E>, from: number): void {
    let sum = 0
    for (let i = from; i < from + FETCHED && i < entries.length; i++) sum += this.touch(entries[i]!)
    consume(sum)
  }

  private play(node: number): void {
    const { heads, winners } = this
    const left = winners[2 * node]!
    const right = winners[2 * node + 1]!
    const a = heads[left]
    const b = heads[right]
    winners[node] = b === undefined || (a !== undefined && !this.precedes(b, a)) ? left : right
  }
}

const never = (): boolean => false

/** Rows are read in the table's order and the sort is stable, so ties cost no look at the table. */
export function* arrange<E extends Entry>(table: Arranger<E>): Steps<Tree.Tree<E>> {
  const { precedes, size } = table
  const readingShare = precedes === undefined ? 0.9 : 0.6
  const runs: Array<Array<E>> = []
  let count = 0
  for (let position = 0; position < size; position += RUN_ROWS) {
    const rows = table.rowsFrom(position, RUN_ROWS)
    const run: Array<E> = []
    for (let i = 0; i < rows.length; i++) {
      const entry = table.entryOf(rows[i]!)
      if (entry !== undefined) run.push(entry)
      if (i % STEP_ROWS === 0) yield (readingShare * (position + i)) / size
    }
    if (run.length > 0) runs.push(precedes === undefined ? run : sorted(run, precedes))
    count += run.length
  }
  const tournament = new Tournament(runs, precedes ?? never, table.touch)
  const leaves: Array<Tree.Tree<E>> = []
  for (let done = 0; done < count; done += Tree.WIDTH) {
    const entries = new Array<E>(Math.min(Tree.WIDTH, count - done))
    for (let i = 0; i < entries.length; i++) entries[i] = tournament.take()
    leaves.push(Tree.leafOf(entries))
    yield readingShare + ((1 - readingShare) * done) / count
  }
  return Tree.fromLeaves(leaves)
}

/**
 * The tree of `after`, from that of `before` and the rows in which they differ. `keepsPlace` says that a row stands in the
 * table's own order as it did. The result is undefined if an old entry is not found, which an impure function causes.
 */
export function* rearrange<E extends Entry>(
  start: Tree.Tree<E>,
  before: Arranger<E>,
  after: Arranger<E>,
  changed: ReadonlyArray<number>,
  keepsPlace: (row: number) => boolean
): Steps<Tree.Tree<E> | undefined> {
  const { precedes = never } = after
  let tree = start
  const arrivals: Array<E> = []
  // All removals come first: only the rows that stay have the same order in both versions.
  for (let i = 0; i < changed.length; i++) {
    if (i % STEP_ROWS === 0) yield i / changed.length / 2
    const row = changed[i]!
    const old = before.entryOf(row)
    const now = after.entryOf(row)
    if (old !== undefined && now !== undefined && !precedes(old, now) && !precedes(now, old) && keepsPlace(row))
      continue
    if (now !== undefined) arrivals.push(now)
    if (old === undefined) continue
    if (Tree.floor(tree, old, before.compare)?.row !== row) return undefined
    tree = Tree.remove(tree, old, before.compare)
  }
  for (let i = 0; i < arrivals.length; i++) {
    if (i % STEP_ROWS === 0) yield (1 + i / arrivals.length) / 2
    tree = Tree.insert(tree, arrivals[i]!, after.compare)
  }
  return tree
}
