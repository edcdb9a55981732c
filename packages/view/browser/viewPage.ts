/** The page of one view. */
import type { Style } from "../protocol.js"
import { ChartPanel } from "./chart.js"
import { Chrome } from "./chrome.js"
import { counted, html, setText } from "./dom.js"
import { Feed, linkTo, partsOf, Refused, send } from "./feed.js"
import { Grid } from "./grid.js"
import type { Selection } from "./selection.js"
import { Condition, Rate } from "./status.js"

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
  const copy = async ({ cells, span }: Selection): Promise<void> => {
    await toClipboard(await send("copy", { view, selection: span }))
    chrome.tell(`Copied ${counted(cells, "cell")}`)
  }
  const grid = new Grid({
    moved: () => feed.refresh(),
    resize: (place, size) =>
      void send("resize", { view, place, size }).then(() => feed.refresh(), complain("Not resized")),
    copy: (selection) => void copy(selection).catch(complain("Not copied"))
  })
  const chart = new ChartPanel()
  const main = html("main", { class: "tt-view" }, chart.element, grid.element)
  const chrome = new Chrome(main)
  const [facts, condition, rate] = [html("span"), new Condition(), new Rate()]
  const sheet = new CSSStyleSheet()
  let style: Style | undefined
  document.adoptedStyleSheets = [sheet]
  chrome.facts.append(facts, condition.element)
  chrome.crumb.href = linkTo()

  const feed: Feed = new Feed("grid", {
    request: () => ({ view, ...grid.wish }),
    disconnected: (reason) => chrome.disconnected(reason),
    show: (parts) => {
      const [status, page] = [partsOf(parts, "status")[0]!, partsOf(parts, "page")[0]!]
      const [[shape], [columns], [newStyle]] = [
        partsOf(parts, "shape"),
        partsOf(parts, "columns"),
        partsOf(parts, "style")
      ]
      chrome.connected(status.title, page.problem)
      chrome.crumb.hidden = false
      condition.show(status)
      // While the view's transformer fails, what it last gave stays.
      main.classList.toggle("tt-outdated", shape === undefined)
      if (shape === undefined || columns === undefined) return
      if (newStyle !== style) sheet.replaceSync((style = newStyle)!.css)
      const size = `${counted(status.rows, "row")} · ${counted(shape.columns, "column")}`
      setText(facts, `${size} · ${rate.after(status.commits)} commits/s`)
      chart.show(partsOf(parts, "chart")[0])
      grid.show(status.title, status.rows, { page, shape, columns, rows: partsOf(parts, "row") })
    }
  })
  grid.element.focus()
  return feed.run()
}
