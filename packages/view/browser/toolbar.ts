/** The controls above the grid, and a chip for each thing that is in force. */
import { type Exploration, unexplored } from "../exploration.js"
import { MOST_FILTER_CHARACTERS } from "../limits.js"
import { type Address, localZone } from "./address.js"
import { button, type Icon, icon } from "./controls.js"
import { counted, html, setAttributes, setText } from "./dom.js"
import { wordsFor } from "./filterForm.js"

/** A search starts once no key has been pressed for this many milliseconds. */
const TYPING_MILLIS = 200

export interface ToolbarActions {
  readonly openColumn: (column: string, anchor: DOMRect) => void
  readonly openColumns: (anchor: DOMRect) => void
  readonly openDownload: (anchor: DOMRect) => void
  readonly focusGrid: () => void
}

const opener = (name: Icon, label: string, open: (anchor: DOMRect) => void): HTMLElement =>
  button(
    { "aria-label": label, title: label, "aria-haspopup": "dialog" },
    (element) => open(element.getBoundingClientRect()),
    icon(name),
    html("span", {}, label)
  )

const newPause = (): string => Array.from(crypto.getRandomValues(new Uint32Array(2)), (n) => n.toString(36)).join("")

export class Toolbar {
  readonly element: HTMLElement
  private readonly search = html("input", {
    type: "search",
    "aria-label": "Search all columns",
    "aria-keyshortcuts": "/",
    placeholder: "Search",
    maxlength: MOST_FILTER_CHARACTERS,
    autocapitalize: "off",
    spellcheck: "false"
  })
  private readonly zone = html(
    "select",
    { "aria-label": "Time zone", title: "Time zone" },
    html("option", { value: "utc" }, "UTC"),
    html("option", { value: "local" }, "Local")
  )
  private readonly pauseIcons = { pause: icon("pause"), resume: icon("resume") }
  private readonly pauseLabel = html("span")
  private readonly pause: HTMLElement
  private readonly chips = html("div", { class: "tt-chips" })
  private readonly progress = html("div", {
    class: "tt-progress",
    role: "progressbar",
    "aria-label": "Sorting and filtering",
    hidden: ""
  })
  private readonly announcement = html("span", { class: "tt-unseen", "aria-live": "polite" })
  private names: ReadonlyArray<string> | undefined
  private typing: number | undefined

  constructor(
    private readonly address: Address,
    private readonly actions: ToolbarActions
  ) {
    const { search, zone } = this
    this.pause = button(
      {},
      () => address.change({ pause: address.exploration.pause === null ? newPause() : null }),
      this.pauseIcons.pause,
      this.pauseIcons.resume,
      this.pauseLabel
    )
    this.element = html(
      "section",
      { class: "tt-toolbar", "aria-label": "Explore" },
      html("div", { class: "tt-search", role: "search" }, icon("search"), search),
      this.chips,
      html(
        "div",
        { class: "tt-tools" },
        opener("columns", "Columns", actions.openColumns),
        zone,
        this.pause,
        opener("download", "Download", actions.openDownload)
      ),
      this.progress,
      this.announcement
    )
    search.addEventListener("input", () => {
      clearTimeout(this.typing)
      this.typing = setTimeout(() => this.startSearch(), TYPING_MILLIS)
    })
    search.addEventListener("keydown", (event) => {
      if (event.isComposing || (event.key !== "Enter" && event.key !== "ArrowDown")) return
      event.preventDefault()
      this.startSearch()
      actions.focusGrid()
    })
    zone.addEventListener("change", () => address.change({ zone: zone.value === "local" ? localZone() : null }))
    this.show(address.exploration, unexplored)
  }

  focusSearch(): void {
    this.search.focus()
    this.search.select()
  }

  show(now: Exploration, before: Exploration): void {
    // Another change must not take away what is being typed.
    if (now.search !== before.search && now.search !== this.search.value) this.search.value = now.search
    this.zone.value = now.zone === null ? "utc" : "local"
    const label = now.pause === null ? "Pause" : "Resume"
    setText(this.pauseLabel, label)
    setAttributes(this.pause, { "aria-label": label, title: label, "data-on": now.pause === null ? null : "" })
    setAttributes(this.pauseIcons.pause, { hidden: now.pause === null ? null : "" })
    setAttributes(this.pauseIcons.resume, { hidden: now.pause === null ? "" : null })
    this.drawChips()
  }

  showNames(names: ReadonlyArray<string>): void {
    if (names === this.names) return
    this.names = names
    this.drawChips()
  }

  showProgress(share: number | null): void {
    const percent = share === null ? null : Math.round(100 * share)
    setAttributes(this.progress, {
      hidden: percent === null ? "" : null,
      "aria-valuenow": percent,
      style: `--tt-done:${percent ?? 0}%`
    })
  }

  /** For a screen reader. */
  announce(text: string): void {
    setText(this.announcement, text)
  }

  private startSearch(): void {
    clearTimeout(this.typing)
    this.address.change({ search: this.search.value })
  }

  private drawChips(): void {
    const { actions, address } = this
    const { filters, hidden, pinned, sort } = address.exploration
    // The chip that has the focus is about to go.
    const leaving = (act: () => void) => (): void => {
      actions.focusGrid()
      act()
    }
    const chip = (
      name: Icon,
      text: string,
      what: string,
      column: string | undefined,
      remove: () => void
    ): HTMLElement => {
      const isMissing = column !== undefined && this.names?.includes(column) === false
      const open = (element: HTMLElement): void => {
        const anchor = element.getBoundingClientRect()
        actions.focusGrid()
        if (column === undefined) actions.openColumns(anchor)
        else actions.openColumn(column, anchor)
      }
      const title = isMissing ? "There is no such column, so this has no effect" : text
      return html(
        "span",
        { class: isMissing ? "tt-chip tt-missing" : "tt-chip", "data-about": name },
        button({ class: null, title, "aria-label": `Change ${what}` }, open, icon(name), html("span", {}, text)),
        button({ class: null, "aria-label": `Remove ${what}` }, leaving(remove), icon("close"))
      )
    }
    const chips = [
      ...sort.map(({ column, direction }) =>
        chip(direction, column, `the sort by ${column}`, column, () => address.sortBy(column, undefined, true))
      ),
      ...filters.map((filter) =>
        chip("filter", wordsFor(filter), `the filter ${wordsFor(filter)}`, filter.column, () =>
          address.filter(filter.column, undefined)
        )
      )
    ]
    if (hidden.length > 0) {
      const columns = counted(hidden.length, "column")
      chips.push(
        chip("hide", `${columns} hidden`, `the hiding of ${columns}`, undefined, () => address.change({ hidden: [] }))
      )
    }
    const reset = leaving(() => address.change({ sort: [], filters: [], search: "", hidden: [], pinned: [] }))
    if (chips.length + pinned.length > 0) chips.push(button({ class: "tt-button tt-quiet" }, reset, "Reset"))
    this.chips.replaceChildren(...chips)
  }
}
