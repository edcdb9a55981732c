/** The pipeline's page: its views, sources and sinks, event time, clusters and memory, and a drawing of its dataflow. */
import type { LargestSteps } from "../pipeline.js"
import type { Part, Status } from "../protocol.js"
import { ClusterCard, entries, ProgressCard, STATE_SIZE, STEP, UsageCard } from "./cards.js"
import { Chrome } from "./chrome.js"
import { ConnectionList } from "./connections.js"
import { counted, html, Kept, setAttributes, setChildren, setText } from "./dom.js"
import { Drawing } from "./drawing.js"
import { Feed, linkTo, partsOf } from "./feed.js"
import { Cards, Fold, linked, Listing } from "./listing.js"
import { Condition, Rate } from "./status.js"

/** The milliseconds between two frames. Figures that change more often cannot be read. */
const REST = 500

class Entry {
  private readonly link = html("a")
  private readonly table = html("td", { class: "tt-detail", "data-title": "Table" })
  private readonly rows = html("td", { class: "tt-number", "data-title": "Rows" })
  private readonly commits = html("td", { class: "tt-number", "data-title": "Commits/s" })
  private readonly condition = new Condition()
  private readonly rate = new Rate()
  readonly element = html(
    "tr",
    {},
    html("th", { scope: "row" }, this.link),
    this.table,
    this.rows,
    this.commits,
    html("td", { class: "tt-wide" }, this.condition.element)
  )

  show(status: Status): HTMLElement {
    setAttributes(this.link, { href: linkTo(status.id) })
    setText(this.link, status.title)
    setText(this.table, status.table ?? "")
    setText(this.rows, status.rows.toLocaleString("en"))
    setText(this.commits, this.rate.after(status.commits))
    this.condition.show(status)
    return this.element
  }
}

interface Section {
  readonly id: string
  readonly title: string
  readonly content: ReadonlyArray<Element>
  /** Gives whether it has anything to show. */
  readonly show: (parts: ReadonlyArray<Part>) => boolean
}

const views = (): Section => {
  const [body, kept] = [html("tbody"), new Kept<string, Entry>()]
  const headers = ["View", "Table", "Rows", "Commits/s", "Recomputation"].map((label, i) =>
    html("th", { scope: "col", class: i === 2 || i === 3 ? "tt-number" : null }, label)
  )
  const table = html("table", { "aria-label": "Views" }, html("thead", {}, html("tr", {}, ...headers)), body)
  const show: Section["show"] = (parts) => {
    setChildren(
      body,
      partsOf(parts, "status").map((status) => kept.get(status.id, () => new Entry()).show(status))
    )
    kept.sweep()
    return true
  }
  return { id: "views", title: "Views", content: [html("div", { class: "tt-card" }, table)], show }
}

const connections = (): Section => {
  const list = new ConnectionList()
  const show: Section["show"] = (parts) => {
    const total = partsOf(parts, "totals")[0]!.connections
    list.show(partsOf(parts, "connections")[0]!.connections, total)
    return total > 0
  }
  return { id: "connections", title: "Sources and sinks", content: [list.element], show }
}

const eventTime = (): Section => {
  const [cards, fold] = [new Cards(html("div", { class: "tt-cards" }), () => new ProgressCard()), new Fold(8)]
  const show: Section["show"] = (parts) => {
    const total = partsOf(parts, "totals")[0]!.progress
    fold.show(partsOf(parts, "progress"), total, (shown) => cards.show(shown))
    return total > 0
  }
  return { id: "time", title: "Event time", content: [cards.element, fold.element], show }
}

const clusters = (): Section => {
  const cards = new Cards(html("div", { class: "tt-cards" }), () => new ClusterCard())
  const show: Section["show"] = (parts) => {
    const all = partsOf(parts, "partitions")
    cards.show(all)
    return all.length > 0
  }
  return { id: "cluster", title: "Cluster", content: [cards.element], show }
}

const memory = (): Section => {
  const [sum, cards, fold] = [
    html("p", { class: "tt-detail" }),
    new Cards(html("div"), () => new UsageCard()),
    new Fold(10)
  ]
  const steps = new Listing<LargestSteps["steps"][number]>("Largest steps", [
    STEP,
    { title: "Table", width: 22, of: ({ table }) => linked(table) },
    STATE_SIZE
  ])
  const heading = html("header", {}, html("h3", {}, "The steps with the most state"))
  const largest = html("article", { class: "tt-card" }, heading, steps.element)
  const show: Section["show"] = (parts) => {
    const [{ rows, stateSize, tables }, usage] = [partsOf(parts, "totals")[0]!, partsOf(parts, "usage")]
    const held = `${counted(rows, "row")} and ${entries(stateSize)} in ${counted(tables, "table")}`
    setText(sum, `${held}, largest first. Open a table for its plan.`)
    cards.element.style.setProperty(
      "--tt-most",
      String(Math.max(1, ...usage.map((each) => each.rows + each.stateSize)))
    )
    fold.show(usage, tables, (shown) => cards.show(shown))
    steps.show(partsOf(parts, "largestSteps")[0]!.steps)
    largest.hidden = steps.element.hidden
    return tables > 0
  }
  const ranking = html("div", { class: "tt-card" }, cards.element, fold.element)
  return { id: "memory", title: "Memory", content: [sum, html("div", { class: "tt-cards" }, ranking, largest)], show }
}

const dataflow = (): Section => {
  const [drawing, more] = [new Drawing(), html("p", { class: "tt-detail" })]
  // It can have the focus, so that the arrow keys scroll it.
  const card = html(
    "div",
    { class: "tt-card tt-drawing", tabindex: 0, role: "group", "aria-label": "Drawing" },
    drawing.element,
    more
  )
  const show: Section["show"] = (parts) => {
    const graph = partsOf(parts, "graph")[0]!
    drawing.show(graph)
    setText(more, graph.more === 0 ? "" : `And ${counted(graph.more, "more table")}`)
    return graph.vertices.length > 0
  }
  return { id: "dataflow", title: "Dataflow", content: [card], show }
}

export const showList = (): Promise<never> => {
  const sections = [views(), connections(), eventTime(), clusters(), memory(), dataflow()].map(
    ({ content, id, show, title }) => ({
      show,
      link: html("a", { href: `#${id}`, hidden: "" }, title),
      element: html("section", { id, "aria-label": title, hidden: "" }, html("h2", {}, title), ...content)
    })
  )
  const contents = html("nav", { "aria-label": "Sections" }, ...sections.map(({ link }) => link))
  const main = html("main", { class: "tt-list", tabindex: -1 }, contents, ...sections.map(({ element }) => element))
  const chrome = new Chrome(main)
  let isFirst = true
  main.focus()
  return new Feed("list", {
    rest: REST,
    request: () => ({}),
    disconnected: (reason) => chrome.disconnected(reason),
    show: (parts) => {
      chrome.connected("Pipeline")
      for (const { element, link, show } of sections) {
        element.hidden = !show(parts)
        link.hidden = element.hidden
      }
      // The section that the URL names was still hidden when the browser looked for it.
      if (isFirst) document.getElementById(location.hash.slice(1))?.scrollIntoView()
      isFirst = false
    }
  }).run()
}
