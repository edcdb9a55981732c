/** Draws the rows of the window. An element stays with its row and column, so a change in it can be shown. */
import type { Cell, Columns, Row } from "../protocol.js"
import type { Axis } from "./axis.js"
import { html, Kept, setAttributes, setChildren, setText } from "./dom.js"
import { highlight } from "./highlight.js"
import { fitted } from "./numbers.js"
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
}

class CellElement {
  readonly element = html("div", { role: "gridcell" })
  private cell: Cell | undefined

  private width = 0

  show(cell: Cell, width: number, isNew: boolean): void {
    const { cell: old, element } = this
    if (cell === old && width === this.width) return
    this.cell = cell
    this.width = width
    const isSized = cell.height !== undefined || cell.width !== undefined
    const classes = [
      "tt-cell",
      cell.isNumber && "tt-number",
      cell.kind !== "number" && cell.kind && `tt-${cell.kind}`,
      isSized && "tt-sized",
      cell.classes
    ]
    setAttributes(element, {
      class: classes.filter(Boolean).join(" "),
      "data-topics": cell.topics,
      title: cell.kind !== "html" && cell.text.length > 8 ? cell.text : null
    })
    const hasChanged = old?.text !== cell.text || old.kind !== cell.kind
    if (cell.kind !== "html") element.textContent = cell.kind === "number" ? fitted(cell.text, width) : cell.text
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
    setText(this.label, String(row))
    setAttributes(this.element, { "data-row": row })
  }
}

export class Rows {
  readonly element = html("div", { class: "tt-rows", role: "rowgroup" })
  private readonly kept = new Kept<number, RowElement>()

  constructor(
    private readonly down: Axis,
    private readonly across: Axis,
    private readonly selection: Selection
  ) {}

  draw({ columns: { columns, first }, depth, firstNew, firstRow, rows }: Content): void {
    const { across, down, selection } = this
    const elements = rows.map(({ cells, row }, i) => {
      const position = firstRow + i
      const { size, start } = down.item(position)!
      const line = this.kept.get(row, () => new RowElement(row))
      setAttributes(line.element, {
        "aria-rowindex": depth + position + 1,
        style: `top:${start - down.offset}px;--tt-height:${size}px`
      })
      const shown = cells.map((cell, n) => {
        const { name } = columns[n]!
        const place = across.item(first + n)!
        const own = line.cells.get(name, () => new CellElement())
        const isFocus =
          selection.isShown && selection.focus.position === position && selection.focus.column === first + n
        const height = cell.height === undefined ? "" : `;--tt-height:${cell.height}px`
        const width = cell.width ?? place.size
        own.show(cell, width, row >= firstNew)
        setAttributes(own.element, {
          id: isFocus ? FOCUS_ID : null,
          "data-column": name,
          "aria-colindex": first + n + 2,
          "aria-selected": String(selection.has(position, first + n)),
          style: `--tt-left:${place.start - across.offset}px;width:${width}px${height}`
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
