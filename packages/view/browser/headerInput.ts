/** What the pointer and the keys do on the columns' headers. */
import { destination } from "./selection.js"

export interface HeaderActions {
  /** With `adds`, the other sorted columns stay. */
  readonly sort: (column: string, adds: boolean) => void
  readonly openColumn: (column: string, anchor: DOMRect) => void
}

/** How the grid moves its focus, by the positions of columns. */
export interface HeaderFocus {
  readonly toHeader: (position: number) => void
  readonly toRows: (position: number) => void
}

export class HeaderInput {
  constructor(
    private readonly headers: HTMLElement,
    private readonly actions: HeaderActions,
    private readonly focus: HeaderFocus
  ) {
    // Dragging a border ends in a click too.
    let isResizing = false
    headers.addEventListener("pointerdown", ({ target }) => {
      isResizing = (target as Element).matches(".tt-grip")
    })
    headers.addEventListener("click", ({ shiftKey, target }) => {
      const header = (target as Element).closest<HTMLElement>("[data-column]")
      if (header === null || isResizing) return
      focus.toHeader(Number(header.ariaColIndex) - 2)
      if ((target as Element).closest(".tt-menu") === null) actions.sort(header.dataset.column!, shiftKey)
      else this.open(header)
    })
  }

  /** For a key in a column, whose header has the focus if `isOnHeader`. It says whether the key meant something here. */
  onKey(event: KeyboardEvent, position: number, isOnHeader: boolean): boolean {
    const header = this.headers.querySelector<HTMLElement>(`[data-column][aria-colindex="${position + 2}"]`)
    const point = destination(event, { position: 0, column: position }, 1)
    if (header !== null && event.altKey && event.key === "ArrowDown") this.open(header)
    else if (!isOnHeader) return false
    else if (header !== null && [" ", "Enter"].includes(event.key))
      this.actions.sort(header.dataset.column!, event.shiftKey)
    else if (point === undefined || ((event.ctrlKey || event.metaKey) && point.position !== 0)) return false
    else if (point.position > 0) this.focus.toRows(position)
    else this.focus.toHeader(point.column)
    return true
  }

  private open(header: HTMLElement): void {
    this.actions.openColumn(header.dataset.column!, header.getBoundingClientRect())
  }
}
