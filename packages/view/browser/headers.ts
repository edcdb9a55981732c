/** Draws the columns' headers: a line for each label, in which neighbours under the same labels share a cell. */
import type { Axis } from "./axis.js"
import { html, Kept, setAttributes, setChildren } from "./dom.js"
import type { Content } from "./rows.js"

export const HEADER_HEIGHT = 28

interface Span {
  readonly key: string
  readonly label: string
  readonly first: number
  last: number
}

/** A header with fewer labels than the deepest has them at the bottom. */
const spansAt = ({ columns: { columns }, depth }: Content, level: number): ReadonlyArray<Span> => {
  const spans: Array<Span> = []
  columns.forEach(({ labels }, i) => {
    const above = labels.slice(0, Math.max(0, level + 1 - depth + labels.length))
    const key = JSON.stringify(above)
    if (spans.at(-1)?.key === key) spans.at(-1)!.last = i
    else spans.push({ key, label: above.at(-1) ?? "", first: i, last: i })
  })
  return spans
}

const headerOf = (label: string, column: string | undefined): HTMLElement =>
  html(
    "div",
    { role: "columnheader", title: label || null, "data-column": column },
    html("span", {}, label),
    ...(column === undefined ? [] : [html("div", { class: "tt-grip", "data-resize-column": column })])
  )

export class Headers {
  readonly element = html("div", { class: "tt-headers", role: "rowgroup" })
  private readonly kept = new Kept<string, HTMLElement>()

  constructor(private readonly across: Axis) {}

  draw(content: Content): void {
    const { across, kept } = this
    const { columns: held, depth, rows } = content
    const lines = Array.from({ length: depth }, (_, level) => {
      const isLast = level === depth - 1
      const cells = spansAt(content, level).map(({ first, key, label, last }) => {
        const { name } = held.columns[first]!
        const cell = kept.get(`${level} ${depth} ${key} ${name}`, () => headerOf(label, isLast ? name : undefined))
        const right = across.item(held.first + last)!.end - across.offset
        const start = across.item(held.first + first)!.start - across.offset
        // A shared label stays in sight for as long as any of its columns does.
        const left = isLast ? start : Math.min(Math.max(start, 0), right)
        const isNumber = isLast && rows.find(({ cells }) => cells[first]!.text !== "")?.cells[first]!.isNumber
        setAttributes(cell, {
          class: `tt-header${isNumber ? " tt-number" : ""}${isLast ? "" : " tt-group"}`,
          "aria-colindex": held.first + first + 2,
          "aria-colspan": last > first ? last - first + 1 : null,
          style: `--tt-left:${left}px;width:${right - left}px`
        })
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
