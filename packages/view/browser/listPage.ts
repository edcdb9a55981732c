/** The page that lists several views, and draws their dataflow. */
import type { Status } from "../protocol.js"
import { Chrome } from "./chrome.js"
import { counted, html, Kept, setChildren, setText } from "./dom.js"
import { Drawing } from "./drawing.js"
import { Feed, linkTo, partsOf } from "./feed.js"
import { Condition, Rate } from "./status.js"

class Entry {
  private readonly link = html("a")
  private readonly table = html("td", { class: "tt-detail" })
  private readonly rows = html("td", { class: "tt-number" })
  private readonly commits = html("td", { class: "tt-number" })
  private readonly condition = new Condition()
  private readonly rate = new Rate()
  readonly element = html(
    "tr",
    {},
    html("th", { scope: "row" }, this.link),
    this.table,
    this.rows,
    this.commits,
    html("td", {}, this.condition.element)
  )

  show(status: Status): HTMLElement {
    this.link.href = linkTo(status.id)
    setText(this.link, status.title)
    setText(this.table, status.table ?? "")
    setText(this.rows, status.rows.toLocaleString("en"))
    setText(this.commits, this.rate.after(status.commits))
    this.condition.show(status)
    return this.element
  }
}

export const showList = (): Promise<never> => {
  const [body, more] = [html("tbody"), html("p", { class: "tt-detail" })]
  const [entries, drawing] = [new Kept<string, Entry>(), new Drawing()]
  const headers = ["View", "Table", "Rows", "Commits/s", "Recomputation"].map((label, i) =>
    html("th", { scope: "col", class: i === 2 || i === 3 ? "tt-number" : null }, label)
  )
  const chrome = new Chrome(
    html(
      "main",
      { class: "tt-list" },
      html("section", { class: "tt-card" }, html("table", {}, html("thead", {}, html("tr", {}, ...headers)), body)),
      html("h2", {}, "Dataflow"),
      html("section", { class: "tt-card tt-drawing" }, drawing.element, more)
    )
  )
  return new Feed("list", {
    request: () => ({}),
    disconnected: (reason) => chrome.disconnected(reason),
    show: (parts) => {
      const graph = partsOf(parts, "graph")[0]!
      chrome.connected("Views")
      setChildren(
        body,
        partsOf(parts, "status").map((status) => entries.get(status.id, () => new Entry()).show(status))
      )
      entries.sweep()
      drawing.show(graph)
      setText(more, graph.more === 0 ? "" : `And ${counted(graph.more, "more table")}`)
    }
  }).run()
}
