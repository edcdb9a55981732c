/** Draws the rows of the window. An element stays with its row and column, so a change in it can be shown. */
import type { Cell, Columns, Row } from "../protocol.js"
import type { Axis } from "./axis.js"
import { html, Kept, setAttributes, setChildren, setText } from "./dom.js"
import { highlight } from "./highlight.js"
import { aligned, Alignment } from "./numbers.js"
import type { Selection } from "./selection.js"

export const FOCUS_ID = "tt-focus"

/** What the last frame has of the table. */
export interface Content {
  readonly firstRow: number
  readonly rows: ReadonlyArray<Row>
  readonly columns: Columns
  readonly depth: number
  /** Rows from this index on have come since the frame before. */
  readonly firstNew: number
  /** Whether rows are numbered from 1 as they are shown, and not by their indexes. */
  readonly countsRows: boolean
}

/** The classes, each after a space, that a cell has for being in a pinned column. */
export const pinClasses = ({ pinned }: Axis, position: number): string =>
  position >= pinned ? "" : position === pinned - 1 ? " tt-pinned tt-edge-pinned" : " tt-pinned"

/** How a column is drawn. */
interface Lane {
  readonly width: number
  readonly places: number
  readonly classes: string
}

class CellElement {
  readonly element = html("div", { role: "gridcell" })
  private cell: Cell | undefined

  private lane: Lane | undefined

  show(cell: Cell, lane: Lane, isNew: boolean): void {
    const { cell: old, element, lane: was } = this
    if (cell === old && lane.width === was?.width && lane.places === was.places && lane.classes === was.classes) return
    this.cell = cell
    this.lane = lane
    const [text, padding] =
      cell.kind === "number" ? aligned(cell.text, cell.width ?? lane.width, lane.places) : [cell.text, ""]
    const isSized = cell.height !== undefined || cell.width !== undefined
    const classes = [
      "tt-cell",
      cell.isNumber && "tt-number",
      cell.kind !== "number" && cell.kind && `tt-${cell.kind}`,
      isSized && "tt-sized",
      cell.classes
    ]
    setAttributes(element, {
      class: classes.filter(Boolean).join(" ") + lane.classes,
      "data-padding": padding || null,
      "data-topics": cell.topics,
      title: cell.kind !== "html" && (cell.text.length > 8 || text !== cell.text) ? cell.text : null
    })
    const hasChanged = old?.text !== cell.text || old.kind !== cell.kind
    if (cell.kind !== "html") element.textContent = text
    // The only markup on any page, and only from an Html value.
    else if (hasChanged) element.innerHTML = cell.text
    if (hasChanged && (old !== undefined || isNew)) highlight(element)
  }
}

class RowElement {
  readonly label = html("span")
  readonly header: HTMLElement
  readonly element = html("div", { class: "tt-row", role: "row" })
  readonly cells = new Kept<string, CellElement>()

  constructor(row: number) {
    const grip = html("div", { class: "tt-grip", "data-resize-row": row })
    this.header = html("div", { class: "tt-index", role: "rowheader", "aria-colindex": 1 }, this.label, grip)
    setAttributes(this.element, { "data-row": row })
  }
}

export class Rows {
  readonly element = html("div", { class: "tt-rows", role: "rowgroup" })
  private readonly kept = new Kept<number, RowElement>()
  private readonly alignments = new Kept<string, Alignment>()

  constructor(
    private readonly down: Axis,
    private readonly across: Axis,
    private readonly selection: Selection
  ) {}

  /** Lets the numbers of other rows decide where the decimal points are. */
  realign(): void {
    this.alignments.sweep()
  }

  draw({ columns: { columns }, countsRows, depth, firstNew, firstRow, rows }: Content): void {
    const { across, down, selection } = this
    const lanes = columns.map(({ name, position }, n): Lane => {
      const width = across.item(position)!.size
      const alignment = this.alignments.get(name, () => new Alignment())
      for (const { cells } of rows) if (cells[n]!.kind === "number") alignment.note(cells[n]!.text, width)
      return { width, places: alignment.placesIn(width), classes: pinClasses(across, position) }
    })
    this.alignments.sweep()
    const elements = rows.map(({ cells, row }, i) => {
      const position = firstRow + i
      const { size, start } = down.item(position)!
      const line = this.kept.get(row, () => new RowElement(row))
      setText(line.label, String(countsRows ? position + 1 : row))
      setAttributes(line.element, {
        "aria-rowindex": depth + position + 1,
        style: `top:${start - down.offset}px;--tt-height:${size}px`
      })
      const shown = cells.map((cell, n) => {
        const { name, position: column } = columns[n]!
        const own = line.cells.get(name, () => new CellElement())
        const isFocus = selection.isShown && selection.focus.position === position && selection.focus.column === column
        const height = cell.height === undefined ? "" : `;--tt-height:${cell.height}px`
        const width = cell.width ?? lanes[n]!.width
        own.show(cell, lanes[n]!, row >= firstNew)
        setAttributes(own.element, {
          id: isFocus ? FOCUS_ID : null,
          "data-column": name,
          "aria-colindex": column + 2,
          "aria-selected": String(selection.has(position, column)),
          style: `--tt-left:${across.startOf(column)}px;width:${width}px${height}`
        })
        return own.element
      })
      line.cells.sweep()
      setChildren(line.element, [line.header, ...shown])
      return line.element
    })
    this.kept.sweep()
    setChildren(this.element, elements)
  }
}
