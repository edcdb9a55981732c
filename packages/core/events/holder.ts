/**
 * Lets an ordinary operator read events. A holder keeps final rows, stores them, and shows them to that operator as rows
 * that it could take back; and it does take them back when they can no longer matter.
 */
import type { Journal } from "../query/journal.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import { type Context, type Heading, Operator, type Receiver } from "../query/operator.js"
import { ById } from "../query/state.js"
import { compareRanks, type Rank } from "../structure/rank.js"
import { shapeOf } from "../structure/shape.js"
import * as Tree from "../structure/tree.js"
import type { Fields } from "../values/kinds.js"
import { ByWindow, type Unclosed } from "./windows.js"

export class Held implements Entry {
  slot = -1
  isDirty = false

  constructor(
    readonly id: number,
    readonly row: Fields,
    readonly rank: Rank
  ) {}

  state(): unknown {
    return [{ ...this.row }, this.rank]
  }
}

/** The held rows that share some columns' values. */
interface Share {
  readonly size: number
  /** Whether a row would stay, if it were added. */
  admits(rank: Rank): boolean
  /** Adds a row, and gives the one that it pushes out, if any. */
  add(held: Held): Held | undefined
  rows(): Iterable<Held>
}

class AllRows implements Share {
  private readonly held: Array<Held> = []

  constructor(private readonly journal: Journal) {}

  get size(): number {
    return this.held.length
  }

  admits(): boolean {
    return true
  }

  add(held: Held): undefined {
    this.held.push(held)
    this.journal.record(this, undefined, undefined)
  }

  rows(): Iterable<Held> {
    return this.held
  }

  undo(): void {
    this.held.pop()
  }
}

const byRank = (a: Held, b: Held): number => compareRanks(a.rank, b.rank) || b.id - a.id

/** A final row that has `most` final rows before it can never be among the first `most`. */
class FirstRows implements Share {
  private tree: Tree.Tree<Held> = Tree.empty
  /** The last of them, once there are `most`. */
  private last: Held | undefined = undefined

  constructor(
    private readonly most: number,
    private readonly journal: Journal
  ) {}

  get size(): number {
    return this.tree.size
  }

  admits(rank: Rank): boolean {
    return this.last === undefined ? this.most > 0 : compareRanks(rank, this.last.rank) < 0
  }

  add(held: Held): Held | undefined {
    const { last, tree } = this
    this.journal.record(this, tree, undefined)
    this.undo(Tree.insert(last === undefined ? tree : Tree.remove(tree, last, byRank), held, byRank))
    return last
  }

  rows(): Iterable<Held> {
    return Tree.itemsOf(this.tree)
  }

  undo(tree: Tree.Tree<Held>): void {
    this.tree = tree
    this.last = Tree.at(tree, this.most - 1)
  }
}

export interface Holding {
  /** Rows are held by their values in these columns, and at most `most` for each, the first by rank. */
  readonly per: ReadonlyArray<string>
  readonly most: number
  /** The one of those columns by which windows close, and the last window that may lack rows. */
  readonly closing: { readonly column: string; readonly gap: number } | undefined
}

export class Holder extends Operator implements Receiver, Keeper {
  private readonly shares: ByWindow<Share>
  private readonly held: ById<Held>
  private readonly ledger: Ledger
  private readonly newShare: () => Share
  /** The ids of rows that can change are not negative, so held rows count down. */
  private lastId = 0
  /** The rows below this id have come since `showNewRows`. */
  private lastShown = 0

  constructor(input: Heading, { closing, most, per }: Holding, { events, journal }: Context) {
    super({ ...input, flow: undefined, indexed: false })
    this.shares = new ByWindow(per, closing?.column, closing?.gap ?? -Infinity, journal)
    this.held = new ById(journal)
    this.ledger = events.ledgerOf(this)
    this.newShare = () => (most === Infinity ? new AllRows(journal) : new FirstRows(most, journal))
    if (input.flow!.isFinal) this.recall = (id) => this.held.get(id)!.row
  }

  get unclosed(): Unclosed {
    return this.shares.unclosed
  }

  override get stateSize(): number {
    return this.held.size + this.shares.size
  }

  put(id: number, row: Fields, rank: Rank): void {
    this.output.put(id, row, rank)
  }

  remove(id: number): void {
    this.output.remove(id)
  }

  append(row: Fields, rank: Rank): void {
    const share = this.shares.of(row, this.newShare)
    if (share.admits(rank)) this.ledger.changed(this.hold(share, row, rank))
  }

  /** Shows the rows that have come and stayed. One that is pushed out within its own pass costs the operator nothing. */
  showNewRows(): void {
    while (this.lastShown > this.lastId) {
      const held = this.held.get(--this.lastShown)
      if (held !== undefined) this.output.put(held.id, held.row, held.rank)
    }
  }

  /** Takes back the rows of the first window below a watermark. Returns false if there is none. */
  releaseWindow(watermark: number): boolean {
    const window = this.shares.takeClosed(watermark)
    for (const share of window?.items.values() ?? []) for (const held of share.rows()) this.release(held)
    return window !== undefined
  }

  *entries(): Generator<Entry> {
    for (const share of this.shares.values()) yield* share.rows()
  }

  restore(state: unknown): Entry {
    const [stored, rank] = state as [Fields, Rank]
    const row = shapeOf(this.heading.columns).copy(stored)
    const held = this.hold(this.shares.of(row, this.newShare), row, rank)
    this.showNewRows()
    return held
  }

  private hold(share: Share, row: Fields, rank: Rank): Held {
    const held = new Held(--this.lastId, row, rank)
    const pushedOut = share.add(held)
    this.held.swap(held.id, held)
    if (pushedOut !== undefined) this.release(pushedOut)
    return held
  }

  private release(held: Held): void {
    if (held.id >= this.lastShown) this.output.remove(held.id)
    this.held.swap(held.id, undefined)
    this.ledger.dropped(held)
  }
}
