/** The page of one view. */
import type { ColumnSample, Exploration } from "../exploration.js"
import type { Part, Style } from "../protocol.js"
import { Address } from "./address.js"
import { ChartPanel } from "./chart.js"
import { Chrome } from "./chrome.js"
import { counted, html, setAttributes, setText } from "./dom.js"
import { Feed, linkTo, partsOf, Refused, send } from "./feed.js"
import { Grid } from "./grid.js"
import { openColumnPanel, openColumnsPanel, openDownloadPanel } from "./panels.js"
import type { Selection } from "./selection.js"
import { Condition, Rate } from "./status.js"
import { Toolbar } from "./toolbar.js"

/** A page that is not on loopback or HTTPS has no `navigator.clipboard`. */
const toClipboard = async (text: string): Promise<void> => {
  if (isSecureContext) return navigator.clipboard.writeText(text)
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData!.setData("text/plain", text)
    event.preventDefault()
  }
  document.addEventListener("copy", fill)
  const isCopied = document.execCommand("copy")
  document.removeEventListener("copy", fill)
  if (!isCopied) throw new Error("The browser did not allow it")
}

const shareOf = (some: number, all: number, noun: string): string =>
  some === all ? counted(all, noun) : `${some.toLocaleString("en")} of ${counted(all, noun)}`

const pausedText = (at: number, zone: string | null): string =>
  `Paused at ${new Date(at).toLocaleTimeString("en-GB", { timeZone: zone ?? "UTC" })}${zone === null ? " UTC" : ""}`

class ViewPage {
  private readonly address = new Address({
    changed: (now, before) => this.onChange(now, before),
    refused: (reason) => this.chrome.tell(reason)
  })
  private readonly openColumn = (column: string, anchor: DOMRect): void =>
    this.attempt("No filter", async () => {
      const sample: ColumnSample = JSON.parse(await send("column", { view: this.view, column }))
      if (document.querySelector("dialog[open]") === null)
        openColumnPanel(this.address, this.names, column, sample, anchor)
    })
  private readonly grid: Grid = new Grid(this.address.exploration, {
    moved: () => this.feed.refresh(),
    resize: (place, size) =>
      this.attempt("Not resized", async () => {
        await send("resize", { view: this.view, place, size })
        this.feed.refresh()
      }),
    copy: (selection) => this.attempt("Not copied", () => this.copy(selection)),
    sort: (column, adds) => this.address.cycleSort(column, adds),
    openColumn: this.openColumn,
    search: () => this.toolbar.focusSearch()
  })
  private readonly toolbar: Toolbar = new Toolbar(this.address, {
    openColumn: this.openColumn,
    openColumns: (anchor) => openColumnsPanel(this.address, this.names, anchor),
    openDownload: (anchor) =>
      openDownloadPanel(anchor, (format) => this.attempt("Not downloaded", () => this.download(format))),
    focusGrid: () => this.grid.element.focus()
  })
  private readonly chart = new ChartPanel()
  private readonly chrome: Chrome = new Chrome(
    html("main", { class: "tt-view" }, this.chart.element, this.toolbar.element, this.grid.element)
  )
  private readonly feed: Feed = new Feed("grid", {
    request: () => {
      this.asked = this.address.exploration
      return { view: this.view, exploration: this.asked, ...this.grid.wish }
    },
    disconnected: (reason) => this.chrome.disconnected(reason),
    // An answer to an earlier exploration would undo what the user has just done.
    show: (parts) => this.asked === this.address.exploration && this.show(parts)
  })
  private readonly facts = html("span")
  private readonly condition = new Condition()
  private readonly rate = new Rate()
  private readonly sheet = new CSSStyleSheet()
  private style: Style | undefined
  private names: ReadonlyArray<string> = []
  /** The exploration of the last request, and that of the rows in the grid. */
  private asked: Exploration | undefined
  private answered = this.address.exploration

  constructor(private readonly view: string) {
    document.adoptedStyleSheets = [this.sheet]
    this.chrome.facts.append(this.facts, this.condition.element)
    this.chrome.crumb.href = linkTo()
    this.chrome.crumb.hidden = false
  }

  run(): Promise<never> {
    this.grid.element.focus()
    return this.feed.run()
  }

  private onChange(now: Exploration, before: Exploration): void {
    this.toolbar.show(now, before)
    this.toolbar.showProgress(0)
    this.grid.explore(now)
    this.feed.refresh()
  }

  private show(parts: ReadonlyArray<Part>): void {
    const { chrome, grid, toolbar } = this
    const { exploration } = this.address
    const [status, page] = [partsOf(parts, "status")[0]!, partsOf(parts, "page")[0]!]
    const [[shape], [columns], [style]] = [partsOf(parts, "shape"), partsOf(parts, "columns"), partsOf(parts, "style")]
    chrome.connected(
      status.title,
      page.problem,
      page.pausedAt === null ? undefined : pausedText(page.pausedAt, exploration.zone)
    )
    this.condition.show(status)
    toolbar.showProgress(page.progress)
    // While there is no answer, as when the view's transformer fails, the last one stays.
    for (const { element } of [grid, this.chart]) element.classList.toggle("tt-outdated", shape === undefined)
    setAttributes(grid.element, { "aria-busy": shape === undefined && page.progress !== null ? "true" : null })
    setAttributes(document.body, { "data-paused": page.pausedAt === null ? null : "" })
    if (shape === undefined && page.progress !== null)
      setText(this.facts, `Working through ${counted(status.rows, "row")}… ${Math.round(100 * page.progress)}%`)
    if (shape === undefined || columns === undefined) return
    if (style !== this.style) this.sheet.replaceSync(style!.css)
    this.style = style
    this.names = partsOf(parts, "names")[0]!.names
    toolbar.showNames(this.names)
    const size = `${shareOf(status.rows, shape.allRows, "row")} · ${shareOf(shape.columns, this.names.length, "column")}`
    setText(this.facts, `${size} · ${this.rate.after(status.commits)} commits/s`)
    if (exploration !== this.answered) toolbar.announce(size)
    this.answered = exploration
    this.chart.show(partsOf(parts, "chart")[0])
    grid.show(status.title, status.rows, { page, shape, columns, rows: partsOf(parts, "row") })
  }

  private attempt(failure: string, action: () => Promise<void>): void {
    action().catch((error) =>
      this.chrome.tell(`${failure}: ${error instanceof Refused ? error.message : String(error)}`)
    )
  }

  private async copy({ cells, span }: Selection): Promise<void> {
    await toClipboard(await send("copy", { view: this.view, exploration: this.answered, selection: span }))
    this.chrome.tell(`Copied ${counted(cells, "cell")}`)
  }

  private async download(format: string): Promise<void> {
    this.chrome.tell("Preparing the download…")
    const ticket = await send("download", { view: this.view, exploration: this.address.exploration, format })
    html("a", { href: `file?${new URLSearchParams({ ticket })}`, download: "" }).click()
  }
}

export const showView = (view: string): Promise<never> => new ViewPage(view).run()
