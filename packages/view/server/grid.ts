/** The parts of a view's page, for one window of it. */
import * as BigDecimal from "effect/BigDecimal"
import { Column } from "../../core/index.js"
import { isNumeric, rowsFrom, show, showNames, type Store } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import type { Presentation } from "../internal/presentation.js"
import type { Setting } from "../internal/settings.js"
import type { Chart, Part, Shape, Window } from "../protocol.js"
import { CellWriter, textOf } from "./cells.js"
import type { Exhibit } from "./exhibits.js"

const CHART_ROWS = { line: 500, bar: 60 }

const shapeOf = (shown: Presentation): Shape => {
  const { columns, levels } = shown
  const heights = [...levels.rows].flatMap(([row, { height }]) =>
    height !== null && shown.has(row) ? [[shown.positionOf(row), height] as const] : []
  )
  const widths = columns.flatMap((name, position) => {
    const width = levels.columns.get(name)?.width
    return width ? [[position, width] as const] : []
  })
  return {
    part: "shape",
    columns: columns.length,
    depth: columns.reduce((most, name) => Math.max(most, Column.labels(name).length), 1),
    heights: { usual: levels.height, others: heights },
    widths: { usual: levels.width, others: widths }
  }
}

const plotted = (value: unknown): number | null =>
  BigDecimal.isBigDecimal(value) ? BigDecimal.unsafeToNumber(value) : isNumeric(value) ? Number(value) : null

type ChartSetting = NonNullable<Setting["chart"]>

const chartOf = (base: Store, { type, x, y, rows: count = CHART_ROWS[type] }: ChartSetting): Chart => {
  const rows = rowsFrom(base, type === "line" ? Math.max(0, base.size - count) : 0, count)
  return {
    part: "chart",
    type,
    labels: rows.map((row) => (x === undefined ? String(row) : textOf(base.get(x, row)).slice(0, 100))),
    series: y.map((name) => ({ name, values: rows.map((row) => plotted(base.get(name, row))) }))
  }
}

const chartProblem = ({ layout, size }: Store, { x, y }: ChartSetting): string | null => {
  const missing = [...(x === undefined ? [] : [x]), ...y].find((name) => layout.field(name) === undefined)
  if (missing === undefined || size === 0) return null
  return `The chart has no column ${show(missing)}. The columns are ${showNames(layout.names)}`
}

const partsOf = (exhibit: Exhibit, window: Window, hasList: boolean): ReadonlyArray<Part> => {
  const shown = exhibit.present()
  const { chart, css } = shown.levels.view
  // A window that the table has shrunk away from shows its end.
  const firstRow = Math.min(window.firstRow, Math.max(0, shown.size - window.rows))
  const first = Math.min(window.firstColumn, Math.max(0, shown.columns.length - window.columns))
  const columns = shown.columns.slice(first, first + window.columns)
  const writer = new CellWriter(shown)
  return [
    exhibit.status(shown.size),
    { part: "page", hasList, firstRow, problem: chart && chartProblem(shown.base, chart) },
    { part: "style", css: css ?? "" },
    shapeOf(shown),
    { part: "columns", first, columns: columns.map((name) => ({ name, labels: Column.labels(name) })) },
    ...(chart === null ? [] : [chartOf(shown.base, chart)]),
    ...shown
      .rowsFrom(firstRow, window.rows)
      .map((row) => ({ part: "row" as const, row, cells: columns.map((column) => writer.cell(column, row)) }))
  ]
}

/** If the view's own transformer fails, the page says so in place of the rows. */
export const gridParts = (exhibit: Exhibit, window: Window, hasList: boolean): ReadonlyArray<Part> => {
  try {
    return partsOf(exhibit, window, hasList)
  } catch (error) {
    if (!(error instanceof ViewError)) throw error
    return [exhibit.status(), { part: "page", hasList, firstRow: 0, problem: error.message }]
  }
}
