/** What every page has: the bar at the top, with the state of the connection, and a place for messages. */
import { html, setAttributes, setText, svg } from "./dom.js"

const NOTICE_MILLIS = 4000

const logo = (): SVGElement =>
  svg(
    "svg",
    { class: "tt-logo", viewBox: "0 0 16 16", "aria-hidden": "true" },
    svg("rect", { width: 16, height: 16, rx: 4 }),
    svg("path", { d: "M3 6q2.5-3 5 0t5 0M3 10.5q2.5-3 5 0t5 0" })
  )

export class Chrome {
  /** For the page's own things, after the title. */
  readonly facts = html("div", { class: "tt-facts" })
  readonly crumb = html("a", { class: "tt-crumb", hidden: "" }, "Pipeline")
  private readonly title = html("h1")
  private readonly connection = html("span", { class: "tt-connection", role: "status" }, "Connecting…")
  private readonly problem = html("p", { class: "tt-problem", role: "alert" })
  private readonly notice = html("p", { class: "tt-notice", "aria-live": "polite" })
  private timer: number | undefined

  constructor(main: HTMLElement) {
    const bar = html("header", { class: "tt-bar" }, logo(), this.crumb, this.title, this.facts, this.connection)
    document.body.append(bar, this.problem, main, this.notice)
  }

  connected(title: string, problem: string | null = null, state = "Live"): void {
    setText(this.title, title)
    document.title = `${title} · Tidetable`
    this.setState("live", state, problem)
  }

  disconnected(reason: string | undefined): void {
    this.setState("lost", "Disconnected. Reconnecting…", reason ?? null)
  }

  /** Says something for a few seconds. */
  tell(text: string): void {
    setText(this.notice, text)
    clearTimeout(this.timer)
    this.timer = setTimeout(() => setText(this.notice, ""), NOTICE_MILLIS)
  }

  private setState(state: string, text: string, problem: string | null): void {
    setAttributes(document.body, { "data-connection": state })
    setText(this.connection, text)
    setText(this.problem, problem ?? "")
  }
}
