/** Finds again the rows that a browser has seen, while others come and go around them. */
import type { Listing } from "../internal/presentation.js"
import type { Corner, Mark, Page, Span } from "../protocol.js"

/** In a sorted table a row may move anywhere, and the window is not to chase it. */
export const steadied = (shown: Listing, mark: Mark | undefined): Page["steady"] =>
  mark === undefined || mark.row === null || shown.isSorted ? null : [mark.position, shown.positionOf(mark.row)]

/** A corner whose row has gone moves inwards. One without a row has moved by `shift`, as the window has. */
export const located = (shown: Listing, [anchor, focus]: Span, shift = 0): Span | null => {
  const isGone = ({ row }: Corner): boolean => row !== null && !shown.has(row)
  const place = (corner: Corner, other: Corner): number => {
    if (corner.row === null) return Math.min(corner.position + shift, shown.size - 1)
    if (!isGone(corner)) return shown.positionOf(corner.row)
    if (shown.isSorted) return isGone(other) ? NaN : place(other, corner)
    return shown.positionOf(corner.row) - (corner === last ? 1 : 0)
  }
  const last = focus.position >= anchor.position ? focus : anchor
  const [a, b] = [place(anchor, focus), place(focus, anchor)]
  const hasRows = (!isGone(anchor) && !isGone(focus)) || shown.isSorted || (last === focus ? a <= b : b <= a)
  if (!hasRows || !(Math.min(a, b) >= 0)) return null
  const at = ({ column }: Corner, position: number): Corner => ({
    column,
    position,
    row: shown.rowsFrom(position, 1)[0] ?? null
  })
  return [at(anchor, a), at(focus, b)]
}
