/** The selected rectangle, whose corners stay with their rows when those move, and the keys that change it. */
import type { Corner, Page, Span } from "../protocol.js"

/** A cell, by the positions of its row and its column. */
export type Point = Pick<Corner, "position" | "column">

const ORIGIN: Corner = { position: 0, column: 0, row: null }

const isSame = (a: Corner, b: Corner): boolean => a.position === b.position && a.column === b.column && a.row === b.row

export class Selection {
  /** Nothing is selected until the user has begun. */
  isShown = false
  focus = ORIGIN
  private anchor = ORIGIN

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

  /** Takes over where the server has found it, unless the user has moved it since. Then it goes with the window. */
  follow({ selection, steady }: Page): void {
    if (
      selection !== null &&
      this.isShown &&
      isSame(selection.was[0], this.anchor) &&
      isSame(selection.was[1], this.focus)
    ) {
      if (selection.is === null) this.isShown = false
      else [this.anchor, this.focus] = selection.is
    } else if (steady !== null)
      this.update((corner) => ({ ...corner, position: corner.position + steady[1] - steady[0] }))
  }

  get span(): Span | undefined {
    return this.isShown ? [this.anchor, this.focus] : undefined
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
