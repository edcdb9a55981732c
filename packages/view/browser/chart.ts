/** A view's chart, in the colours of the page. */
import {
  BarController,
  BarElement,
  CategoryScale,
  Chart,
  type ChartOptions,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip
} from "chart.js"
import type { Chart as Part } from "../protocol.js"
import { html, setAttributes } from "./dom.js"

Chart.register(
  BarController,
  BarElement,
  CategoryScale,
  Legend,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip
)

const COLOURS = [
  "#1098ad",
  "#f08c00",
  "#7048e8",
  "#37b24d",
  "#e64980",
  "#4c6ef5",
  "#a9772b",
  "#868e96",
  "#e03131",
  "#94c11f",
  "#cc5de8",
  "#0c6b58"
]

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000]
const STEPS = [
  1,
  10,
  100,
  500,
  SECOND,
  5 * SECOND,
  15 * SECOND,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  HOUR,
  3 * HOUR,
  12 * HOUR,
  DAY
]

/** An axis on which distances are true. Times get ticks at round ones, by the clock that the grid shows. */
const linearAxis = ({ isTime, values }: NonNullable<Part["scale"]>): { ticks: object } & Record<string, unknown> => {
  const [min, max] = [values[0]!, values.at(-1)!]
  const stepSize = STEPS.find((step) => 8 * step >= max - min) ?? DAY * Math.ceil((max - min) / 8 / DAY)
  const [from, to] =
    stepSize >= DAY
      ? [0, 10]
      : max - min >= DAY
        ? [5, 16]
        : [11, stepSize >= MINUTE ? 16 : stepSize >= SECOND ? 19 : 23]
  const callback = (time: number): string => new Date(time).toISOString().slice(from, to).replace("T", " ")
  return {
    type: "linear",
    min,
    max,
    ticks: { includeBounds: false, ...(isTime ? { stepSize, callback } : { format: { useGrouping: false } }) }
  }
}

const optionsOf = ({ labels, scale, type }: Part): ChartOptions => {
  const linear = scale === null ? undefined : linearAxis(scale)
  const style = getComputedStyle(document.body)
  const [color, line] = [style.getPropertyValue("--tt-muted"), style.getPropertyValue("--tt-line")]
  const font = { family: style.fontFamily, size: 11 }
  return {
    animation: false,
    maintainAspectRatio: false,
    locale: "en",
    interaction: { mode: "index", intersect: false },
    plugins: {
      legend: { align: "end", labels: { color, font, boxWidth: 8, boxHeight: 8 } },
      tooltip: { callbacks: { title: ([item]) => labels[item!.dataIndex] } }
    },
    scales: {
      x: {
        ...linear,
        grid: { display: false },
        border: { color: line },
        ticks: { color, font, maxRotation: 0, autoSkipPadding: type === "bar" ? 3 : 32, ...linear?.ticks }
      },
      y: { grid: { color: line }, border: { display: false }, ticks: { color, font, maxTicksLimit: 6 } }
    }
  }
}

export class ChartPanel {
  private readonly canvas = html("canvas", { role: "img" })
  readonly element = html("section", { class: "tt-chart", hidden: "" }, html("div", {}, this.canvas))
  private chart: Chart | undefined
  private part: Part | undefined

  constructor() {
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      const { part } = this
      this.show(undefined)
      this.show(part)
    })
  }

  show(part: Part | undefined): void {
    if (part === this.part) return
    if (part?.type !== this.part?.type || !part?.scale !== !this.part?.scale) this.chart = void this.chart?.destroy()
    this.part = part
    this.element.hidden = part === undefined
    if (part === undefined) return
    const { labels, scale, series, type } = part
    const chart = (this.chart ??= new Chart(this.canvas, { type, data: { datasets: [] } }))
    chart.options = optionsOf(part)
    chart.data.labels = [...(scale?.values ?? labels)]
    // A dataset that is kept stays hidden if the user has hidden it.
    chart.data.datasets = series.map(({ name, values }, i) => {
      const colour = COLOURS[i % COLOURS.length]!
      const look =
        type === "line"
          ? { borderWidth: 1.5, pointRadius: values.length === 1 ? 3 : 0 }
          : { borderRadius: 2, maxBarThickness: 48 }
      const kept = chart.data.datasets.find(({ label }) => label === name)
      return Object.assign(kept ?? {}, {
        label: name,
        data: [...values],
        borderColor: colour,
        backgroundColor: colour,
        ...look
      })
    })
    chart.update()
    const names = series.map(({ name }) => name).join(", ")
    setAttributes(this.canvas, { "aria-label": `A ${type} chart of ${names}, over ${labels.length} rows` })
  }
}
