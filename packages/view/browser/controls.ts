/** Icons, buttons and the small dialog that the toolbar and the headers open. */
import { html, setAttributes, svg } from "./dom.js"

const ICONS = {
  asc: "M8 13V3M4 7l4-4 4 4",
  desc: "M8 3v10M4 9l4 4 4-4",
  filter: "M2.5 3.5h11L9.5 8.5v4l-3-1.5V8.5z",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.5 10.5l3 3",
  columns: "M2.5 3h11v10h-11zM6.2 3v10M9.8 3v10",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  resume: "M5 3.2v9.6L12.5 8z",
  download: "M8 2.5v8M4.5 7 8 10.5 11.5 7M3 13.5h10",
  pin: "M5.5 2.5h5M6.5 2.5v4L4 9.5h8L9.5 6.5v-4M8 9.5v4",
  hide: "M1.5 8Q8 0 14.5 8 8 16 1.5 8zM3 13 13 3",
  close: "M4 4l8 8M12 4l-8 8"
}

export type Icon = keyof typeof ICONS

export const icon = (name: Icon): SVGElement =>
  svg("svg", { class: "tt-icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }))

export const button = (
  attributes: Parameters<typeof setAttributes>[1],
  onClick: (element: HTMLButtonElement) => void,
  ...children: ReadonlyArray<Node | string>
): HTMLButtonElement => {
  const element = html("button", { type: "button", class: "tt-button", ...attributes }, ...children)
  element.addEventListener("click", () => onClick(element))
  return element
}

const GAP = 6

/**
 * Opens a dialog under an element, or at the bottom of a narrow screen. The browser keeps the focus inside, closes it on
 * Escape, and gives the focus back.
 */
export const openPanel = (
  title: string,
  anchor: DOMRect,
  contentOf: (close: () => void) => ReadonlyArray<Node>
): void => {
  const dialog = html("dialog", { class: "tt-panel", "aria-label": title })
  const close = (): void => dialog.close()
  const closer = button({ class: "tt-button tt-quiet", "aria-label": "Close" }, close, icon("close"))
  dialog.append(html("div", {}, html("header", {}, html("h2", {}, title), closer), ...contentOf(close)))
  dialog.addEventListener("close", () => dialog.remove())
  dialog.addEventListener("click", ({ target }) => target === dialog && close())
  document.body.append(dialog)
  dialog.showModal()
  const left = Math.max(GAP, Math.min(anchor.left, innerWidth - dialog.offsetWidth - GAP))
  const top = Math.max(GAP, Math.min(anchor.bottom + GAP, innerHeight - dialog.offsetHeight - GAP))
  setAttributes(dialog, { style: `--tt-x:${left}px;--tt-y:${top}px` })
}
