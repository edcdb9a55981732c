/** The selected rectangle, by position, and the keys that move it. */
import type { Window } from "../protocol.js"

export interface Point {
  readonly row: number
  readonly column: number
}

export class Selection {
  /** Nothing is selected until the user has begun. */
  isShown = false
  focus: Point = { row: 0, column: 0 }
  private anchor: Point = this.focus

  moveTo(point: Point, extend: boolean): void {
    this.isShown = true
    this.focus = point
    if (!extend) this.anchor = point
  }

  /** Keeps it inside a table whose last cell is at `last`. */
  clamp(last: Point): void {
    const within = ({ column, row }: Point): Point => ({
      row: Math.max(0, Math.min(row, last.row)),
      column: Math.max(0, Math.min(column, last.column))
    })
    this.focus = within(this.focus)
    this.anchor = within(this.anchor)
  }

  get window(): Window {
    const { anchor, focus } = this
    return {
      firstRow: Math.min(anchor.row, focus.row),
      rows: Math.abs(anchor.row - focus.row) + 1,
      firstColumn: Math.min(anchor.column, focus.column),
      columns: Math.abs(anchor.column - focus.column) + 1
    }
  }

  has(row: number, column: number): boolean {
    const { anchor, focus } = this
    return (
      this.isShown &&
      (row - anchor.row) * (row - focus.row) <= 0 &&
      (column - anchor.column) * (column - focus.column) <= 0
    )
  }
}

/** Where a key leads from a cell, if it is one that moves. The result may lie outside the table. */
export const destination = (event: KeyboardEvent, { column, row }: Point, page: number): Point | undefined => {
  const isFar = event.ctrlKey || event.metaKey
  const step = isFar ? Infinity : 1
  const places: Readonly<Record<string, Point>> = {
    ArrowUp: { row: row - step, column },
    ArrowDown: { row: row + step, column },
    ArrowLeft: { row, column: column - step },
    ArrowRight: { row, column: column + step },
    PageUp: { row: row - page, column },
    PageDown: { row: row + page, column },
    Home: { row: isFar ? 0 : row, column: 0 },
    End: { row: isFar ? Infinity : row, column: Infinity }
  }
  return event.altKey ? undefined : places[event.key]
}
