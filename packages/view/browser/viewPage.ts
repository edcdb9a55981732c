/** The page of one view. */
import type { Shape, Style, Window } from "../protocol.js"
import { ChartPanel } from "./chart.js"
import { Chrome } from "./chrome.js"
import { counted, html, setText } from "./dom.js"
import { Feed, linkTo, partsOf, Refused, send } from "./feed.js"
import { Grid } from "./grid.js"
import { Condition, Rate } from "./status.js"

const noSizes = { usual: 20, others: [] }
const noShape: Shape = { part: "shape", columns: 0, depth: 1, heights: noSizes, widths: noSizes }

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

export const showView = (view: string): Promise<never> => {
  const complain = (action: string) => (error: unknown) =>
    chrome.tell(`${action}: ${error instanceof Refused ? error.message : String(error)}`)
  const copy = async (window: Window): Promise<void> => {
    await toClipboard(await send("copy", { view, window }))
    chrome.tell(`Copied ${counted(window.rows * window.columns, "cell")}`)
  }
  const grid = new Grid({
    moved: () => feed.refresh(),
    resize: (place, size) =>
      void send("resize", { view, place, size }).then(() => feed.refresh(), complain("Not resized")),
    copy: (window) => void copy(window).catch(complain("Not copied"))
  })
  const chart = new ChartPanel()
  const chrome = new Chrome(html("main", { class: "tt-view" }, chart.element, grid.element))
  const [facts, condition, rate] = [html("span"), new Condition(), new Rate()]
  const sheet = new CSSStyleSheet()
  let style: Style | undefined
  document.adoptedStyleSheets = [sheet]
  chrome.facts.append(facts, condition.element)
  chrome.crumb.href = linkTo()

  const feed: Feed = new Feed("grid", {
    request: () => ({ view, window: grid.window }),
    disconnected: (reason) => chrome.disconnected(reason),
    show: (parts) => {
      const [status, page] = [partsOf(parts, "status")[0]!, partsOf(parts, "page")[0]!]
      const [shape = noShape] = partsOf(parts, "shape")
      const [columns = { part: "columns" as const, first: 0, columns: [] }] = partsOf(parts, "columns")
      const [newStyle] = partsOf(parts, "style")
      if (newStyle !== style) sheet.replaceSync((style = newStyle)?.css ?? "")
      chrome.connected(status.title, page.problem)
      chrome.crumb.hidden = !page.hasList
      const size = `${counted(status.rows, "row")} · ${counted(shape.columns, "column")}`
      setText(facts, `${size} · ${rate.after(status.commits)} commits/s`)
      condition.show(status)
      chart.show(partsOf(parts, "chart")[0])
      const content = { firstRow: page.firstRow, rows: partsOf(parts, "row"), columns, depth: shape.depth }
      grid.show(status.title, shape === noShape ? 0 : status.rows, shape, content)
    }
  })
  grid.element.focus()
  return feed.run()
}
