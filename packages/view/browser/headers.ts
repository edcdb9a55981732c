/** Draws the columns' headers: a line for each label, in which neighbours under the same labels share a cell. */
import type { Exploration } from "../exploration.js"
import type { Axis } from "./axis.js"
import { icon } from "./controls.js"
import { html, Kept, setAttributes, setChildren } from "./dom.js"
import { wordsFor } from "./filterForm.js"
import { type Content, FOCUS_ID, pinClasses } from "./rows.js"

export const HEADER_HEIGHT = 28

const DIRECTIONS = { asc: "ascending", desc: "descending" }

interface Span {
  readonly key: string
  readonly label: string
  readonly first: number
  last: number
}

/** A header with fewer labels than the deepest has them at the bottom. No cell is shared across the edge of the pinned. */
const spansAt = ({ columns: { columns }, depth }: Content, level: number, pinned: number): ReadonlyArray<Span> => {
  const spans: Array<Span> = []
  columns.forEach(({ labels, position }, i) => {
    const above = labels.slice(0, Math.max(0, level + 1 - depth + labels.length))
    const key = JSON.stringify(above)
    const isNeighbour = position !== pinned && columns[i - 1]?.position === position - 1
    if (isNeighbour && spans.at(-1)?.key === key) spans.at(-1)!.last = i
    else spans.push({ key, label: above.at(-1) ?? "", first: i, last: i })
  })
  return spans
}

/** The button is no stop for Tab: the grid is one stop, and has a key for it. */
const controlsOf = (column: string): ReadonlyArray<Element> => [
  html("i", { class: "tt-sort", "aria-hidden": "true" }, icon("asc")),
  html(
    "button",
    {
      type: "button",
      class: "tt-menu",
      tabindex: -1,
      "aria-label": `Filter and options for ${column}`,
      "aria-haspopup": "dialog"
    },
    icon("filter")
  ),
  html("div", { class: "tt-grip", "data-resize-column": column })
]

const headerOf = (label: string, column: string | undefined): HTMLElement =>
  html(
    "div",
    { role: "columnheader", title: label || null, "aria-label": label || null, "data-column": column },
    html("span", {}, label),
    ...(column === undefined ? [] : controlsOf(column))
  )

const mark = (header: HTMLElement, name: string, { filters, sort }: Exploration, isFocus: boolean): void => {
  const rank = sort.findIndex(({ column }) => column === name)
  const filter = filters.find(({ column }) => column === name)
  const place = rank >= 0 && sort.length > 1 && `Sort ${rank + 1} of ${sort.length}`
  setAttributes(header, {
    id: isFocus ? FOCUS_ID : null,
    "aria-sort": rank < 0 ? "none" : DIRECTIONS[sort[rank]!.direction],
    "aria-description": [place, filter && `Filter: ${wordsFor(filter)}`].filter(Boolean).join(". ") || null,
    "data-filtered": filter && ""
  })
  setAttributes(header.querySelector(".tt-sort")!, { "data-rank": place ? rank + 1 : null })
}

export class Headers {
  readonly element = html("div", { class: "tt-headers", role: "rowgroup" })
  private readonly kept = new Kept<string, HTMLElement>()

  constructor(private readonly across: Axis) {}

  /** `focus` is the position of the column whose header has the focus. */
  draw(content: Content, exploration: Exploration, focus: number | undefined): void {
    const { across, kept } = this
    const { columns: held, depth, rows } = content
    const lines = Array.from({ length: depth }, (_, level) => {
      const isLast = level === depth - 1
      const cells = spansAt(content, level, across.pinned).map(({ first, key, label, last }) => {
        const { name, position } = held.columns[first]!
        const end = held.columns[last]!.position
        const cell = kept.get(`${level} ${depth} ${key} ${name}`, () => headerOf(label, isLast ? name : undefined))
        const right = across.startOf(end) + across.item(end)!.size
        const start = across.startOf(position)
        // A shared label stays in sight for as long as any of its columns does.
        const left = isLast || position < across.pinned ? start : Math.min(Math.max(start, across.pinnedSize), right)
        const isNumber = isLast && rows.find(({ cells }) => cells[first]!.text !== "")?.cells[first]!.isNumber
        setAttributes(cell, {
          class: `tt-header${isNumber ? " tt-number" : ""}${isLast ? "" : " tt-group"}${pinClasses(across, end)}`,
          "aria-colindex": position + 2,
          "aria-colspan": last > first ? last - first + 1 : null,
          style: `--tt-left:${left}px;width:${right - left}px`
        })
        if (isLast) mark(cell, name, exploration, position === focus)
        return cell
      })
      const line = kept.get(`line ${level}`, () =>
        html("div", { class: "tt-line", role: "row", "aria-rowindex": level + 1 })
      )
      const corner = kept.get(`corner ${level}`, () =>
        html("div", { class: "tt-index", role: "columnheader", "aria-colindex": 1, "aria-label": "Row" })
      )
      setAttributes(line, { style: `--tt-height:${HEADER_HEIGHT}px` })
      setChildren(line, [corner, ...cells])
      return line
    })
    kept.sweep()
    setChildren(this.element, lines)
  }
}
