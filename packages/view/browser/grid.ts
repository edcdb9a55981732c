/** The grid: a viewport that stays in place inside a scrolling element, and shows the window that the offsets lead to. */
import type { Exploration } from "../exploration.js"
import { MOST_WINDOW_CELLS, MOST_WINDOW_COLUMNS, MOST_WINDOW_ROWS } from "../limits.js"
import type { Columns, Page, Row, Shape, Window, Wish } from "../protocol.js"
import { Axis } from "./axis.js"
import { html, setAttributes } from "./dom.js"
import { type HeaderActions, HeaderInput } from "./headerInput.js"
import { HEADER_HEIGHT, Headers } from "./headers.js"
import { allowResizing, type Resize } from "./resizing.js"
import { type Content, FOCUS_ID, Rows } from "./rows.js"
import { destination, type Point, Selection } from "./selection.js"

const [SPARE_ROWS, SPARE_COLUMNS] = [12, 2]

export interface Actions extends HeaderActions {
  /** The grid wants another window. */
  readonly moved: () => void
  readonly resize: Resize
  readonly copy: (selection: Selection) => void
  readonly search: () => void
}

interface Parts {
  readonly page: Page
  readonly shape: Shape
  readonly columns: Columns
  readonly rows: ReadonlyArray<Row>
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

  private content: Content = {
    firstRow: 0,
    rows: [],
    columns: { part: "columns", first: 0, columns: [] },
    depth: 1,
    firstNew: Infinity,
    countsRows: false
  }
  /** The width of the column of row indexes. It never shrinks, so that scrolling does not shift the cells. */
  private gutter = 44
  private asked = ""
  /** One who has scrolled to the end stays with the new rows. */
  private isFollowing = false
  private next = Infinity
  private needsAligning = false
  /** The position of the column whose header has the focus. Then nothing is selected. */
  private header: number | undefined
  private readonly headerInput: HeaderInput

  constructor(
    private exploration: Exploration,
    private readonly actions: Actions
  ) {
    const { element, viewport } = this
    this.headerInput = new HeaderInput(this.headers.element, actions, {
      toHeader: (column) => this.goToHeader(column),
      toRows: (column) => this.goTo({ position: this.down.positionAt(0), column }, false)
    })
    new ResizeObserver(() => {
      this.layOut()
      this.moved()
    }).observe(element)
    element.addEventListener("scroll", () => {
      this.followScrollBars()
      this.moved()
    })
    element.addEventListener("keydown", (event) => event.target === element && this.onKey(event))
    viewport.addEventListener("pointerdown", (event) => event.button === 0 && this.onPointer(event, event.shiftKey))
    viewport.addEventListener("pointermove", (event) => event.buttons === 1 && this.onPointer(event, true))
    allowResizing(viewport, actions.resize)
  }

  get wish(): Wish {
    const { content, down, isFollowing, window } = this
    const selection = this.selection.span
    if (isFollowing || down.offset === 0 || content.rows.length === 0) return { window, selection }
    const position = Math.max(
      content.firstRow,
      Math.min(down.positionAt(0), content.firstRow + content.rows.length - 1)
    )
    return { window, selection, steady: { position, row: this.rowAt(position) } }
  }

  /** Other rows are shown from their top. A selection would cover other cells, so it ends. */
  explore(next: Exploration): void {
    const changes = (...names: ReadonlyArray<keyof Exploration>): boolean =>
      names.some((name) => JSON.stringify(next[name]) !== JSON.stringify(this.exploration[name]))
    if (changes("sort", "filters", "search", "hidden", "pinned")) this.selection.isShown = false
    if (changes("sort", "filters", "search")) {
      this.isFollowing = false
      this.down.moveTo(0)
      this.placeScrollBars()
      this.needsAligning = true
    }
    this.exploration = next
    this.draw()
  }

  show(title: string, size: number, { page, shape, columns, rows }: Parts): void {
    const { across, down } = this
    // The bars may have moved since their last event.
    this.followScrollBars()
    const digits = Math.max(String(size).length, ...rows.map(({ row }) => String(row).length))
    this.gutter = Math.max(this.gutter, 20 + 7 * digits)
    this.content = {
      firstRow: page.firstRow,
      rows,
      columns,
      depth: shape.depth,
      firstNew: this.next,
      countsRows: shape.countsRows
    }
    if (this.needsAligning) this.rows.realign()
    this.needsAligning = false
    this.next = page.next
    this.selection.follow(page)
    const [was, is] = page.steady ?? [-1, -1]
    const before = down.item(was)?.start
    down.resize(size, shape.heights)
    across.resize(shape.columns, shape.widths, shape.pinned)
    if (this.header !== undefined) this.header = Math.max(0, Math.min(this.header, shape.columns - 1))
    const after = down.item(is)?.start
    if (down.offset > 0 && before !== undefined && after !== undefined) down.moveTo(down.offset + after - before)
    setAttributes(this.element, {
      "aria-label": title,
      "aria-rowcount": size + shape.depth,
      "aria-colcount": shape.columns + 1,
      "data-empty": size > 0 ? null : shape.allRows > 0 ? "filtered" : ""
    })
    this.layOut()
    this.draw()
    // The next request has the window as it now is.
    this.asked = JSON.stringify(this.window)
  }

  private get window(): Window {
    if (this.across.count === 0) return { firstRow: 0, rows: 100, firstColumn: 0, columns: 40 }
    const [firstColumn, columns] = this.across.window(SPARE_COLUMNS, MOST_WINDOW_COLUMNS)
    const most = Math.min(MOST_WINDOW_ROWS, Math.floor(MOST_WINDOW_CELLS / columns))
    const [firstRow, rows] = this.down.window(SPARE_ROWS, most)
    return { firstRow: this.isFollowing ? Number.MAX_SAFE_INTEGER : firstRow, rows, firstColumn, columns }
  }

  private rowAt(position: number): number | null {
    return this.content.rows[position - this.content.firstRow]?.row ?? null
  }

  private layOut(): void {
    const { across, down, element, gutter } = this
    // Twice, since a scroll bar that comes or goes changes the room.
    for (let pass = 0; pass < 2; pass++) {
      const { clientHeight: height, clientWidth: width } = element
      down.span = Math.max(0, height - this.content.depth * HEADER_HEIGHT)
      across.span = Math.max(0, width - gutter)
      setAttributes(this.sizer, { style: `height:${height + down.mostScroll}px;width:${width + across.mostScroll}px` })
      setAttributes(this.viewport, { style: `height:${height}px;width:${width}px;--tt-gutter:${gutter}px` })
    }
    down.moveTo(this.isFollowing ? Infinity : down.offset)
    across.moveTo(across.offset)
    this.placeScrollBars()
  }

  private followScrollBars(): void {
    const { across, down, element } = this
    const before = down.offset
    // A taller window pushes the bar up, and the room is not yet known.
    if (element.clientHeight !== this.viewport.clientHeight) return
    down.follow(element.scrollTop)
    across.follow(element.scrollLeft)
    if (down.offset !== before) this.isFollowing = down.isAtEnd
  }

  private placeScrollBars(): void {
    const { across, down, element } = this
    if (Math.abs(element.scrollTop - down.scroll) >= 1) element.scrollTop = Math.round(down.scroll)
    if (Math.abs(element.scrollLeft - across.scroll) >= 1) element.scrollLeft = Math.round(across.scroll)
  }

  private settleSelection(): void {
    this.selection.settle({ position: this.down.count - 1, column: this.across.count - 1 }, (at) => this.rowAt(at))
  }

  private draw(): void {
    this.settleSelection()
    this.headers.draw(this.content, this.exploration, this.header)
    this.rows.draw(this.content)
    setAttributes(this.element, { "aria-activedescendant": document.getElementById(FOCUS_ID)?.id })
  }

  /** After anything that the user has done. */
  private moved(): void {
    this.draw()
    const wanted = JSON.stringify(this.window)
    if (wanted !== this.asked) this.actions.moved()
    this.asked = wanted
  }

  private select(point: Point, extend: boolean): void {
    this.header = undefined
    this.selection.moveTo(point, extend)
    this.moved()
    // A request that is waiting does not know of the new corner.
    this.actions.moved()
  }

  private onKey(event: KeyboardEvent): void {
    const { down, selection } = this
    const command = event.ctrlKey || event.metaKey ? event.key.toLowerCase() : undefined
    const page = Math.max(1, down.positionAt(down.span) - down.positionAt(0) - 1)
    const focus = this.header === undefined ? selection.focus : { position: 0, column: this.header }
    const point = destination(event, focus, page)
    const isAtTop = focus.position === 0 || !selection.isShown
    if (this.headerInput.onKey(event, focus.column, this.header !== undefined)) return event.preventDefault()
    if (command === "c" && selection.isShown) this.actions.copy(selection)
    else if (event.key === "/" && command === undefined) this.actions.search()
    else if (event.key === "ArrowUp" && isAtTop && command === undefined && !event.shiftKey)
      this.goToHeader(focus.column)
    else if (command === "a") {
      selection.moveTo({ position: Infinity, column: Infinity }, false)
      this.select({ position: 0, column: 0 }, true)
    } else if (event.key === "Escape") {
      selection.isShown = false
      this.header = undefined
      this.draw()
    } else if (point !== undefined) this.goTo(point, event.shiftKey)
    else return
    event.preventDefault()
  }

  private goToHeader(column: number): void {
    this.header = Math.max(0, Math.min(column, this.across.count - 1))
    this.selection.isShown = false
    this.across.reveal(this.header)
    this.placeScrollBars()
    this.element.focus()
    this.moved()
  }

  private goTo(point: Point, extend: boolean): void {
    const { across, down } = this
    if (down.count === 0) return this.goToHeader(point.column)
    down.reveal(Math.max(0, Math.min(point.position, down.count - 1)))
    across.reveal(Math.max(0, Math.min(point.column, across.count - 1)))
    this.isFollowing = down.isAtEnd
    this.placeScrollBars()
    this.select(point, extend)
  }

  private onPointer({ target, type }: PointerEvent, extend: boolean): void {
    const cell = (target as Element).closest(".tt-row > .tt-cell")
    if (cell === null || this.viewport.querySelector(".tt-guide") !== null) return
    const position = Number(cell.parentElement!.ariaRowIndex) - this.content.depth - 1
    // What is being picked must hold still.
    this.isFollowing = false
    if (type === "pointerdown" || cell.id !== FOCUS_ID)
      this.select({ position, column: Number(cell.ariaColIndex) - 2 }, extend)
  }
}
