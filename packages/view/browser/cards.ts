/** The cards of the pipeline's page: a table's event time, a cluster's partitions, and what a table holds. */
import type { Lane, Partition, Partitions, PlanStep, Progress, Usage } from "../pipeline.js"
import { counted, html, setText } from "./dom.js"
import { type Card, type Column, figure, Fold, Label, linked, Listing, showNotes } from "./listing.js"

const LANES = {
  active: { text: "Active", tone: "good" },
  slowest: { text: "Holds it back", tone: "warning" },
  retired: { text: "Retired", tone: "plain" }
} as const

export class ProgressCard implements Card<Progress> {
  private readonly name = new Label()
  private readonly facts = html("p", { class: "tt-detail" })
  private readonly notes = html("ul", { class: "tt-notes" })
  private readonly lanes = new Listing<Lane>("Lanes", [
    { title: "Lane", width: 34, of: ({ name }) => name || "(default)" },
    { title: "State", of: ({ state }) => LANES[state] },
    { title: "Silent for", of: ({ silence }) => silence ?? "" },
    { title: "Watermark", kind: "wide", width: 24, of: ({ watermark }) => watermark ?? "No event yet" }
  ])
  private readonly more = html("p", { class: "tt-detail tt-fold" })
  readonly element = html(
    "article",
    { class: "tt-card" },
    html("header", {}, html("h3", {}, this.name.element), this.facts),
    this.notes,
    this.lanes.element,
    this.more
  )

  show(progress: Progress): void {
    const { laneCount, lanes, lateRows, notes, time, watermark } = progress
    const facts = [
      watermark === null ? "No watermark" : `Watermark of “${time}”: ${watermark}`,
      laneCount > 0 && counted(laneCount, "lane"),
      lateRows !== null && counted(lateRows, "late row")
    ]
    this.name.show(linked(progress))
    setText(this.facts, facts.filter(Boolean).join(" · "))
    showNotes(this.notes, notes)
    this.lanes.show(lanes)
    setText(this.more, laneCount > lanes.length ? `The slowest ${lanes.length} of ${counted(laneCount, "lane")}` : "")
  }
}

export class ClusterCard implements Card<Partitions> {
  private readonly name = html("h3")
  private readonly facts = html("p", { class: "tt-detail" })
  private readonly notes = html("ul", { class: "tt-notes" })
  private readonly fold = new Fold(17)
  private readonly listing = new Listing<Partition>("Partitions", [
    {
      title: "Partition",
      width: 12,
      of: ({ partition }) => (partition === "gatherer" ? "Gatherer" : `Partition ${partition}`)
    },
    { title: "Runner", kind: "wide", width: 22, of: ({ runner }) => runner ?? { text: "Away", tone: "bad" } },
    { title: "Rows", kind: "number", of: ({ rows }) => figure(rows) },
    { title: "Entries of state", kind: "number", of: ({ stateSize }) => figure(stateSize) },
    { title: "Lag in rows", kind: "number", of: ({ lag }) => figure(lag) },
    { title: "Watermark", kind: "wide", width: 24, of: ({ watermark }) => watermark ?? "" }
  ])
  readonly element = html(
    "article",
    { class: "tt-card" },
    html("header", {}, this.name, this.facts),
    this.notes,
    this.listing.element,
    this.fold.element
  )

  show({ cluster, notes, partitions }: Partitions): void {
    const count = partitions.filter(({ partition }) => partition !== "gatherer").length
    const runners = new Set(partitions.flatMap(({ runner }) => runner ?? []))
    setText(this.name, cluster)
    setText(this.facts, `${counted(count, "partition")} · ${counted(runners.size, "runner")}`)
    showNotes(this.notes, notes)
    this.fold.show(partitions, partitions.length, (shown) => this.listing.show(shown))
  }
}

export const STEP: Column<PlanStep> = {
  title: "Step",
  of: ({ depth, keeps, label }) => ({ text: label, depth, detail: keeps && `keeps ${keeps}` })
}

export const STATE_SIZE: Column<PlanStep> = {
  title: "Entries of state",
  kind: "number",
  width: 20,
  of: ({ stateSize }) => figure(stateSize)
}

/** A line of the ranking, which opens to show the table's plan. Its bar is measured against `--tt-most`. */
export class UsageCard implements Card<Usage> {
  private readonly name = new Label()
  private readonly rows = html("span", { class: "tt-number" })
  private readonly state = html("span", { class: "tt-number" })
  private readonly meter = html("span", { class: "tt-meter", "aria-hidden": "true" }, html("i"), html("i"))
  private readonly plan = new Listing<PlanStep>("Plan", [STEP, STATE_SIZE])
  private readonly remark = html("p", { class: "tt-detail tt-fold" })
  readonly element = html(
    "details",
    { class: "tt-usage" },
    html("summary", {}, this.name.element, this.meter, this.rows, this.state),
    html("div", { class: "tt-plan" }, this.plan.element, this.remark)
  )

  show({ kind, name, rows, stateSize, stepCount, steps }: Usage): void {
    this.name.show({ text: name, detail: kind })
    setText(this.rows, counted(rows, "row"))
    setText(this.state, stepCount === 0 ? "" : entries(stateSize))
    this.meter.style.setProperty("--tt-rows", String(rows))
    this.meter.style.setProperty("--tt-state", String(stateSize))
    this.plan.show(steps)
    const cut = stepCount > steps.length ? `The largest ${steps.length} of ${counted(stepCount, "step")}` : ""
    setText(this.remark, stepCount === 0 ? "It has no query of its own, so it has no plan." : cut)
  }
}

export const entries = (count: number): string => `${figure(count)} ${count === 1 ? "entry" : "entries"} of state`
