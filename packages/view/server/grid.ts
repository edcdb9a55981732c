/** The parts of a view's page, for one window of it. */
import { Column } from "../../core/index.js"
import { isNumeric, rowsFrom, show, showNames, type SnapshotImpl, toNumber } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import type { Setting } from "../internal/settings.js"
import type { Chart, Page, Part, Shape, Wish } from "../protocol.js"
import { CellWriter, textOf } from "./cells.js"
import type { Exhibit } from "./exhibits.js"
import type { Display, Lens } from "./explore/explorer.js"
import type { Zone } from "./explore/zone.js"
import { located, steadied } from "./marks.js"

const CHART_ROWS = { line: 500, bar: 60 }

const shapeOf = ({ columns, pinned, rows, shown, zone }: Display, { fitting, table }: Exhibit): Shape => {
  const { levels } = shown
  const fitted = fitting?.look(shown.base)
  const heights = [...levels.rows].flatMap(([row, { height }]) =>
    height !== null && rows.has(row) ? [[rows.positionOf(row), height] as const] : []
  )
  const widths = columns.flatMap((name, position) => {
    const width = levels.columns.get(name)?.width ?? fitted?.widthOf(name, zone.name !== null)
    return width ? [[position, width] as const] : []
  })
  return {
    part: "shape",
    columns: columns.length,
    pinned,
    allRows: shown.size,
    countsRows: rows.isSorted || (table?.inputs.length ?? 0) > 0,
    depth: columns.reduce((most, name) => Math.max(most, Column.labels(name).length), 1),
    heights: { usual: levels.height, others: heights },
    widths: { usual: levels.width, others: widths }
  }
}

const plotted = (value: unknown): number | null => (isNumeric(value) ? toNumber(value) : null)

type ChartSetting = NonNullable<Setting["chart"]>

const scaleOf = (xs: ReadonlyArray<unknown>, zone: Zone): Chart["scale"] => {
  const isTime = xs[0] instanceof Date
  const values = xs.map((x) =>
    isTime ? (x instanceof Date && !Number.isNaN(+x) ? zone.clockAt(+x) : NaN) : (plotted(x) ?? NaN)
  )
  const ascends = values.every((value, i) => Number.isFinite(value) && (i === 0 || value >= values[i - 1]!))
  return ascends && values.at(-1)! > values[0]! ? { values, isTime } : null
}

/** It has the values from before any masking, so it does not follow a browser's sort or filters to other rows. */
const chartOf = (
  base: SnapshotImpl,
  zone: Zone,
  { type, x, y, rows: count = CHART_ROWS[type] }: ChartSetting
): Chart => {
  const rows = rowsFrom(base, type === "line" ? Math.max(0, base.size - count) : 0, count)
  return {
    part: "chart",
    type,
    labels: rows.map((row) => (x === undefined ? String(row) : textOf(base.get(x, row), zone).slice(0, 100))),
    scale:
      type === "line" && x !== undefined
        ? scaleOf(
            rows.map((row) => base.get(x, row)),
            zone
          )
        : null,
    series: y.map((name) => ({ name, values: rows.map((row) => plotted(base.get(name, row))) }))
  }
}

const chartProblem = ({ layout, size }: SnapshotImpl, { x, y }: ChartSetting): string | null => {
  const missing = [...(x === undefined ? [] : [x]), ...y].find((name) => layout.field(name) === undefined)
  if (missing === undefined || size === 0) return null
  return `The chart has no column ${show(missing)}. The columns are ${showNames(layout.names)}`
}

const emptyPage: Page = {
  part: "page",
  firstRow: 0,
  steady: null,
  selection: null,
  next: 0,
  progress: null,
  pausedAt: null,
  problem: null
}

const partsOf = (lens: Lens, wish: Wish): ReadonlyArray<Part> => {
  const { exhibit, pausedAt, progress } = lens
  const page = { ...emptyPage, progress, pausedAt }
  const display = lens.display()
  if (display === undefined) return [exhibit.status(), page]
  const { selection, window } = wish
  const { pinned, rows, shown, zone } = display
  const { chart, css } = shown.levels.view
  const steady = steadied(rows, wish.steady)
  const shift = steady === null ? 0 : steady[1] - steady[0]
  // A window beyond the end shows the end.
  const firstRow = Math.max(0, Math.min(window.firstRow + shift, rows.size - window.rows))
  const first = Math.min(window.firstColumn, Math.max(0, display.columns.length - window.columns))
  const columns = display.columns.flatMap((name, position) =>
    position < pinned || (position >= first && position < first + window.columns)
      ? [{ name, labels: Column.labels(name), position }]
      : []
  )
  const writer = new CellWriter(shown, zone)
  return [
    exhibit.status(rows.size),
    {
      ...page,
      firstRow,
      steady,
      selection: selection ? { was: selection, is: located(rows, selection, shift) } : null,
      next: shown.base.next,
      problem: chart && chartProblem(shown.base, chart)
    },
    { part: "style", css: css ?? "" },
    shapeOf(display, exhibit),
    { part: "names", names: shown.columns },
    { part: "columns", first, columns },
    ...(chart === null ? [] : [chartOf(shown.base, zone, chart)]),
    ...rows
      .rowsFrom(firstRow, window.rows)
      .map((row) => ({ part: "row" as const, row, cells: columns.map(({ name }) => writer.cell(name, row)) }))
  ]
}

/** A page that says what is wrong, in place of the rows. */
export const problemParts = (exhibit: Exhibit, problem: string): ReadonlyArray<Part> => [
  exhibit.status(),
  { ...emptyPage, problem }
]

export const gridParts = (lens: Lens, wish: Wish): ReadonlyArray<Part> => {
  try {
    return partsOf(lens, wish)
  } catch (error) {
    if (!(error instanceof ViewError)) throw error
    return problemParts(lens.exhibit, error.message)
  }
}
