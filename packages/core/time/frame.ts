/** The rows of one key for `over`, and the aggregates of one frame of them, which moves to each row that needs its result. */
import { Line } from "../query/lines.js"
import { byMoment } from "../query/timeline.js"
import type { Fields } from "../values/kinds.js"
import type { Item } from "./input.js"
import { type Tallies, Tally } from "./tally.js"

/** A row, with its result until that is final. */
export type Framed = Item<Fields>

export interface Extent {
  /** Each is `Infinity` unless set. */
  readonly rows: number
  readonly range: number
  /** Whether the rows that are done are taken for good. */
  readonly keepsDone: boolean
}

/** Its members are the rows from `first` to `last`. */
export class Frame extends Tally {
  private first: Framed | undefined = undefined
  private last: Framed | undefined = undefined
  private size = 0
  private epoch = -1

  constructor(
    tallies: Tallies,
    private readonly extent: Extent,
    /** The cells of `per`. */
    readonly address: ReadonlyArray<unknown>
  ) {
    super(tallies)
  }

  /** Costs the rows that enter and leave. So moving on by one row is cheap, however many the frame holds. */
  moveTo(item: Framed): void {
    const { range, rows } = this.extent
    const isFar = this.last !== item.previous && (rows < Infinity || range < Infinity) && !this.has(item)
    while (this.last !== undefined && (isFar || byMoment(this.last, item) > 0)) this.leave(this.last)
    while (this.last !== item) this.enter(this.last === undefined ? item : this.last.next!)
    while (this.first !== item && !this.holds(this.first!, this.size, item)) this.leave(this.first!)
    while (this.holds(this.first!.previous, this.size + 1, item)) this.enter(this.first!.previous!)
  }

  /** Call it once a row is in the line. */
  afterAdding(item: Framed): void {
    if (this.has(item)) this.enter(item)
  }

  /** Call it while the row is still in the line. */
  beforeDeleting(item: Framed): void {
    if (this.has(item)) this.leave(item)
  }

  undo([first, last]: readonly [Framed | undefined, Framed | undefined], size: number): void {
    this.first = first
    this.last = last
    this.size = size
  }

  private has(item: Framed): boolean {
    return this.size > 0 && byMoment(this.first!, item) <= 0 && byMoment(item, this.last!) <= 0
  }

  /** Whether the frame of `item` reaches back to a row, which would make it so large. */
  private holds(row: Framed | undefined, size: number, item: Framed): boolean {
    const { keepsDone, range, rows } = this.extent
    if (row === undefined || size > rows || (keepsDone && row.isDone)) return false
    return range === Infinity || item.time - row.time < range
  }

  private enter(item: Framed): void {
    this.save()
    if (this.size === 0 || item.next === this.first) this.first = item
    if (this.size === 0 || item.previous === this.last) this.last = item
    this.size++
    this.change(item.values, 1)
  }

  private leave(item: Framed): void {
    this.save()
    this.size--
    if (this.first === item) this.first = this.size === 0 ? undefined : item.next
    if (this.last === item) this.last = this.size === 0 ? undefined : item.previous
    this.change(item.values, -1)
  }

  private save(): void {
    const { journal } = this.tallies
    if (this.epoch !== journal.epoch) journal.record(this, [this.first, this.last] as const, this.size)
    this.epoch = journal.epoch
  }
}

export class FramedLine extends Line<Framed> {
  frame!: Frame
  /** How many of its rows are done. They are the first. */
  done = 0

  override get isSpent(): boolean {
    return this.size === 0 && !this.frame.isKept
  }
}
