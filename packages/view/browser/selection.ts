/** The selected rectangle, whose corners stay with their rows when those move, and the keys that change it. */
import type { Corner, Page } from "../protocol.js"

/** A cell, by the positions of its row and its column. */
export type Point = Pick<Corner, "position" | "column">

const ORIGIN: Corner = { position: 0, column: 0, row: null }

export class Selection {
  /** Nothing is selected until the user has begun. */
  isShown = false
  focus = ORIGIN
  anchor = ORIGIN

  moveTo({ column, position }: Point, extend: boolean): void {
    this.isShown = true
    this.focus = { column, position, row: null }
    if (!extend) this.anchor = this.focus
  }

  /** Keeps it inside a table whose last cell is at `last`, and ties each corner to the row that is held there, if any. */
  settle(last: Point, rowAt: (position: number) => number | null): void {
    this.update(({ column, position, row }) => {
      const within = Math.max(0, Math.min(position, last.position))
      const tied = this.isShown ? (row ?? rowAt(within)) : null
      return { position: within, column: Math.max(0, Math.min(column, last.column)), row: tied }
    })
  }

  /** Moves each corner to where its row now is. */
  follow(marks: Page["marks"]): void {
    this.update((corner) => {
      const [, position = corner.position] = marks.find(([row]) => row === corner.row) ?? []
      return position === null ? { ...corner, row: null } : { ...corner, position }
    })
  }

  get cells(): number {
    const { anchor, focus } = this
    return (Math.abs(anchor.position - focus.position) + 1) * (Math.abs(anchor.column - focus.column) + 1)
  }

  has(position: number, column: number): boolean {
    const { anchor, focus } = this
    const isBetween = (n: number, a: number, b: number): boolean => (n - a) * (n - b) <= 0
    return (
      this.isShown &&
      isBetween(position, anchor.position, focus.position) &&
      isBetween(column, anchor.column, focus.column)
    )
  }

  private update(f: (corner: Corner) => Corner): void {
    this.focus = f(this.focus)
    this.anchor = f(this.anchor)
  }
}

/** Where a key leads from a cell, if it is one that moves. The result may lie outside the table. */
export const destination = (event: KeyboardEvent, { column, position }: Point, page: number): Point | undefined => {
  const isFar = event.ctrlKey || event.metaKey
  const step = isFar ? Infinity : 1
  const places: Readonly<Record<string, Point>> = {
    ArrowUp: { position: position - step, column },
    ArrowDown: { position: position + step, column },
    ArrowLeft: { position, column: column - step },
    ArrowRight: { position, column: column + step },
    PageUp: { position: position - page, column },
    PageDown: { position: position + page, column },
    Home: { position: isFar ? 0 : position, column: 0 },
    End: { position: isFar ? Infinity : position, column: Infinity }
  }
  return event.altKey ? undefined : places[event.key]
}
