/** The grid: a viewport that stays in place inside a scrolling element, and shows the window that the offsets lead to. */
import { MOST_WINDOW_CELLS, MOST_WINDOW_COLUMNS, MOST_WINDOW_ROWS } from "../limits.js"
import type { Shape, Window } from "../protocol.js"
import { Axis } from "./axis.js"
import { html, setAttributes } from "./dom.js"
import { HEADER_HEIGHT, Headers } from "./headers.js"
import { allowResizing, type Resize } from "./resizing.js"
import { type Content, FOCUS_ID, Rows } from "./rows.js"
import { destination, type Point, Selection } from "./selection.js"

const [SPARE_ROWS, SPARE_COLUMNS] = [12, 2]

export interface Actions {
  /** The grid wants another window. */
  readonly moved: () => void
  readonly resize: Resize
  readonly copy: (window: Window) => void
}

export class Grid {
  private readonly down = new Axis()
  private readonly across = new Axis()
  private readonly selection = new Selection()
  private readonly headers = new Headers(this.across)
  private readonly rows = new Rows(this.down, this.across, this.selection)
  private readonly viewport = html(
    "div",
    { class: "tt-viewport", role: "presentation" },
    this.headers.element,
    this.rows.element
  )
  private readonly sizer = html("div", { role: "presentation" }, this.viewport)
  readonly element = html(
    "div",
    { class: "tt-grid", role: "grid", tabindex: 0, "aria-readonly": "true", "aria-multiselectable": "true" },
    this.sizer
  )

  private content: Content = { firstRow: 0, rows: [], columns: { part: "columns", first: 0, columns: [] }, depth: 1 }
  /** The width of the column of row indexes. It never shrinks, so that scrolling does not shift the cells. */
  private gutter = 44
  private asked = ""
  private hasMoved = true

  constructor(private readonly actions: Actions) {
    const { element, viewport } = this
    new ResizeObserver(() => this.layOut(false)).observe(element)
    element.addEventListener("scroll", () => {
      this.followScrollBars()
      this.draw(false)
    })
    element.addEventListener("keydown", (event) => event.target === element && this.onKey(event))
    viewport.addEventListener("pointerdown", (event) => event.button === 0 && this.onPointer(event, event.shiftKey))
    viewport.addEventListener("pointerover", (event) => event.buttons === 1 && this.onPointer(event, true))
    allowResizing(viewport, actions.resize)
  }

  get window(): Window {
    if (this.across.count === 0) return { firstRow: 0, rows: 100, firstColumn: 0, columns: 40 }
    const [firstColumn, columns] = this.across.window(SPARE_COLUMNS, MOST_WINDOW_COLUMNS)
    const most = Math.min(MOST_WINDOW_ROWS, Math.floor(MOST_WINDOW_CELLS / columns))
    const [firstRow, rows] = this.down.window(SPARE_ROWS, most)
    return { firstRow, rows, firstColumn, columns }
  }

  show(title: string, size: number, shape: Shape, content: Content): void {
    const { across, down } = this
    // The bars may have moved since their last event.
    this.followScrollBars()
    const isAtEnd = down.offset > 0 && down.offset === down.mostOffset
    const digits = Math.max(String(size).length, ...content.rows.map(({ row }) => String(row).length))
    this.gutter = Math.max(this.gutter, 20 + 7 * digits)
    this.content = content
    down.resize(size, shape.heights)
    across.resize(shape.columns, shape.widths)
    // One who has scrolled to the end is following the new rows.
    if (isAtEnd) down.moveTo(Infinity)
    setAttributes(this.element, {
      "aria-label": title,
      "aria-rowcount": size + shape.depth,
      "aria-colcount": shape.columns + 1,
      "data-empty": size === 0 ? "" : null
    })
    const isNews = !this.hasMoved
    this.hasMoved = false
    this.layOut(isNews)
  }

  private get top(): number {
    return this.content.depth * HEADER_HEIGHT
  }

  private layOut(isNews: boolean): void {
    const { across, down, element, gutter, top } = this
    // Twice, since a scroll bar that comes or goes changes the room.
    for (let pass = 0; pass < 2; pass++) {
      const { clientHeight: height, clientWidth: width } = element
      down.span = Math.max(0, height - top)
      across.span = Math.max(0, width - gutter)
      setAttributes(this.sizer, { style: `height:${height + down.mostScroll}px;width:${width + across.mostScroll}px` })
      setAttributes(this.viewport, { style: `height:${height}px;width:${width}px;--tt-gutter:${gutter}px` })
    }
    down.moveTo(down.offset)
    across.moveTo(across.offset)
    this.selection.clamp({ row: down.count - 1, column: across.count - 1 })
    this.placeScrollBars()
    this.draw(isNews)
  }

  private followScrollBars(): void {
    this.down.follow(this.element.scrollTop)
    this.across.follow(this.element.scrollLeft)
  }

  private placeScrollBars(): void {
    const { across, down, element } = this
    if (Math.abs(element.scrollTop - down.scroll) >= 1) element.scrollTop = Math.round(down.scroll)
    if (Math.abs(element.scrollLeft - across.scroll) >= 1) element.scrollLeft = Math.round(across.scroll)
  }

  private draw(isNews: boolean): void {
    this.headers.draw(this.content)
    this.rows.draw(this.content, isNews)
    setAttributes(this.element, { "aria-activedescendant": document.getElementById(FOCUS_ID)?.id })
    const wanted = JSON.stringify(this.window)
    if (wanted === this.asked) return
    this.asked = wanted
    this.hasMoved = true
    this.actions.moved()
  }

  private onKey(event: KeyboardEvent): void {
    const { across, down, selection } = this
    const command = event.ctrlKey || event.metaKey ? event.key.toLowerCase() : undefined
    const page = Math.max(1, down.positionAt(down.span) - down.positionAt(0) - 1)
    const point = destination(event, selection.focus, page)
    if (command === "c" && selection.isShown) this.actions.copy(selection.window)
    else if (command === "a") {
      selection.moveTo({ row: down.count - 1, column: across.count - 1 }, false)
      selection.moveTo({ row: 0, column: 0 }, true)
      this.draw(false)
    } else if (point !== undefined) this.goTo(point, event.shiftKey)
    else return
    event.preventDefault()
  }

  private goTo(point: Point, extend: boolean): void {
    const { across, down, selection } = this
    selection.moveTo(point, extend)
    selection.clamp({ row: down.count - 1, column: across.count - 1 })
    down.reveal(selection.focus.row)
    across.reveal(selection.focus.column)
    this.placeScrollBars()
    this.draw(false)
  }

  private onPointer({ target }: PointerEvent, extend: boolean): void {
    const cell = (target as Element).closest(".tt-row > .tt-cell")
    if (cell === null || this.viewport.querySelector(".tt-guide") !== null) return
    const row = Number(cell.parentElement!.ariaRowIndex) - this.content.depth - 1
    this.selection.moveTo({ row, column: Number(cell.ariaColIndex) - 2 }, extend)
    this.draw(false)
  }
}
