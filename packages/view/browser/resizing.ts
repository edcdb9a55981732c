/** Dragging a border. It only proposes a size: what the grid then shows is whatever the view has. */
import { MOST_PIXELS } from "../limits.js"
import { html, setAttributes, setText } from "./dom.js"

const LEAST_DRAGGED = 12

export type Resize = (place: { column: string } | { row: number }, size: number | null) => void

const placeOf = ({ target }: Event): Parameters<Resize>[0] | undefined => {
  if (!(target instanceof HTMLElement) || target.closest("[role=gridcell]")) return undefined
  const { resizeColumn, resizeRow } = target.dataset
  return resizeColumn !== undefined ? { column: resizeColumn } : resizeRow ? { row: Number(resizeRow) } : undefined
}

const drag = (down: PointerEvent, viewport: HTMLElement, isColumn: boolean, done: (size: number) => void): void => {
  const box = (down.target as HTMLElement).parentElement!.getBoundingClientRect()
  const frame = viewport.getBoundingClientRect()
  const [start, first] = isColumn ? [box.left - frame.left, box.width] : [box.top - frame.top, box.height]
  const label = html("span")
  const guide = html("div", { class: `tt-guide ${isColumn ? "tt-upright" : "tt-flat"}` }, label)
  let size = first
  const move = ({ clientX, clientY }: PointerEvent): void => {
    const moved = isColumn ? clientX - down.clientX : clientY - down.clientY
    size = moved === 0 ? first : Math.round(Math.max(LEAST_DRAGGED, Math.min(first + moved, MOST_PIXELS)))
    setAttributes(guide, { style: `${isColumn ? "left" : "top"}:${start + size - 1}px` })
    setText(label, `${size} px`)
  }
  const over = new AbortController()
  const end = ({ type }: PointerEvent): void => {
    over.abort()
    guide.remove()
    if (type === "pointerup" && size !== first) done(size)
  }
  move(down)
  viewport.append(guide)
  addEventListener("pointermove", move, { signal: over.signal })
  addEventListener("pointerup", end, { signal: over.signal })
  addEventListener("pointercancel", end, { signal: over.signal })
}

/** A double click gives back the usual size. */
export const allowResizing = (viewport: HTMLElement, resize: Resize): void => {
  viewport.addEventListener("pointerdown", (event) => {
    const place = placeOf(event)
    if (place !== undefined && event.button === 0)
      drag(event, viewport, "column" in place, (size) => resize(place, size))
  })
  viewport.addEventListener("dblclick", (event) => {
    const place = placeOf(event)
    if (place !== undefined) resize(place, null)
  })
}
