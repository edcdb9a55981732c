/**
 * The rows or the columns of the grid as a line of pixels. A browser cannot scroll through more than some millions of
 * pixels, so the offset is kept here, and the scroll bar stands for it in proportion.
 */
import { type VirtualItem, Virtualizer } from "@tanstack/virtual-core"
import type { Sizes } from "../protocol.js"

const MOST_SCROLLED = 15_000_000

/** Pinned items that would take more of the room than this scroll with the others. */
const PINNED_SHARE = 0.7

const nothing = (): void => undefined

export class Axis {
  count = 0
  /** How many pixels of it can be seen. */
  span = 0
  offset = 0
  private wantsPinned = 0
  private sizes: Sizes = { usual: 1, others: [] }
  private others = new Map<number, number>()
  private readonly virtualizer = new Virtualizer<Element, Element>({
    count: 0,
    estimateSize: (position) => this.others.get(position) ?? this.sizes.usual,
    getScrollElement: () => null,
    observeElementRect: nothing,
    observeElementOffset: nothing,
    scrollToFn: nothing
  })

  resize(count: number, sizes: Sizes, pinned = 0): void {
    this.wantsPinned = pinned
    const { options } = this.virtualizer
    // Each new count has it measure every item again, so it is given room to grow into.
    if (count > options.count || 2 * count + 1024 < options.count)
      this.virtualizer.setOptions({ ...options, count: Math.ceil(1.25 * count) + 256 })
    if (JSON.stringify(sizes) !== JSON.stringify(this.sizes)) {
      this.sizes = sizes
      this.others = new Map(sizes.others)
      this.virtualizer.measure()
    }
    this.count = count
    this.virtualizer.getTotalSize()
  }

  item(position: number): VirtualItem | undefined {
    return position >= 0 && position < this.count ? this.virtualizer.measurementsCache[position] : undefined
  }

  /** How many of the first items stay in place, over the others. */
  get pinned(): number {
    let count = this.wantsPinned
    while (count > 0 && this.item(count - 1)!.end > PINNED_SHARE * this.span) count--
    return count
  }

  get pinnedSize(): number {
    return this.item(this.pinned - 1)?.end ?? 0
  }

  /** How far from the visible start an item is drawn. */
  startOf(position: number): number {
    return this.item(position)!.start - (position < this.pinned ? 0 : this.offset)
  }

  get total(): number {
    return this.item(this.count - 1)?.end ?? 0
  }

  get mostOffset(): number {
    return Math.max(0, this.total - this.span)
  }

  get isAtEnd(): boolean {
    return this.offset > 0 && this.offset === this.mostOffset
  }

  /** How far the scroll bar goes. */
  get mostScroll(): number {
    return Math.min(this.mostOffset, MOST_SCROLLED)
  }

  /** Where the scroll bar should be. */
  get scroll(): number {
    return this.mostOffset === 0 ? 0 : (this.offset * this.mostScroll) / this.mostOffset
  }

  /** Follows the scroll bar, unless that is where it was put. */
  follow(scroll: number): void {
    if (Math.abs(scroll - this.scroll) < 1) return
    this.moveTo(scroll >= this.mostScroll - 1 ? this.mostOffset : (scroll * this.mostOffset) / this.mostScroll)
  }

  moveTo(offset: number): void {
    this.offset = Math.round(Math.max(0, Math.min(offset, this.mostOffset)))
  }

  reveal(position: number): void {
    const item = this.item(position)
    if (item === undefined || position < this.pinned) return
    this.moveTo(Math.min(item.start - this.pinnedSize, Math.max(this.offset, item.end - this.span)))
  }

  /** The position at a distance from the visible start. */
  positionAt(pixels: number): number {
    const position = this.virtualizer.getVirtualItemForOffset(Math.max(0, this.offset + pixels))?.index ?? 0
    return Math.max(0, Math.min(position, this.count - 1))
  }

  /** The first position and the count of what can be seen, with `margin` more on each side, and `most` in all. */
  window(margin: number, most: number): readonly [first: number, count: number] {
    const first = this.positionAt(0)
    // What lies beyond the end is asked for too, so that new rows come without a second request.
    const beyond = Math.ceil(Math.max(0, this.span - this.total) / this.sizes.usual)
    const seen = this.positionAt(this.span) - first + 1 + beyond
    const spare = Math.max(0, Math.min(margin, Math.floor((most - seen) / 2)))
    return [Math.max(0, first - spare), Math.min(most, seen + 2 * spare)]
  }
}
