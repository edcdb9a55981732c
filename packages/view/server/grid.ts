/** The parts of a view's page, for one window of it. */
import { Column } from "../../core/index.js"
import { isNumeric, rowsFrom, show, showNames, type SnapshotImpl, toNumber } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import type { Presentation } from "../internal/presentation.js"
import type { Setting } from "../internal/settings.js"
import type { Chart, Part, Shape, Wish } from "../protocol.js"
import { CellWriter, textOf } from "./cells.js"
import type { Exhibit } from "./exhibits.js"
import { located, steadied } from "./marks.js"

const CHART_ROWS = { line: 500, bar: 60 }

const shapeOf = (shown: Presentation, fitted: ReadonlyMap<string, number> | undefined): Shape => {
  const { columns, levels } = shown
  const heights = [...levels.rows].flatMap(([row, { height }]) =>
    height !== null && shown.has(row) ? [[shown.positionOf(row), height] as const] : []
  )
  const widths = columns.flatMap((name, position) => {
    const width = levels.columns.get(name)?.width ?? fitted?.get(name)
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

const plotted = (value: unknown): number | null => (isNumeric(value) ? toNumber(value) : null)

type ChartSetting = NonNullable<Setting["chart"]>

const scaleOf = (xs: ReadonlyArray<unknown>): Chart["scale"] => {
  const isTime = xs[0] instanceof Date
  const values = xs.map((x) => (isTime ? (x instanceof Date ? x.getTime() : NaN) : (plotted(x) ?? NaN)))
  const ascends = values.every((value, i) => Number.isFinite(value) && (i === 0 || value >= values[i - 1]!))
  return ascends && values.at(-1)! > values[0]! ? { values, isTime } : null
}

const chartOf = (base: SnapshotImpl, { type, x, y, rows: count = CHART_ROWS[type] }: ChartSetting): Chart => {
  const rows = rowsFrom(base, type === "line" ? Math.max(0, base.size - count) : 0, count)
  return {
    part: "chart",
    type,
    labels: rows.map((row) => (x === undefined ? String(row) : textOf(base.get(x, row)).slice(0, 100))),
    scale: type === "line" && x !== undefined ? scaleOf(rows.map((row) => base.get(x, row))) : null,
    series: y.map((name) => ({ name, values: rows.map((row) => plotted(base.get(name, row))) }))
  }
}

const chartProblem = ({ layout, size }: SnapshotImpl, { x, y }: ChartSetting): string | null => {
  const missing = [...(x === undefined ? [] : [x]), ...y].find((name) => layout.field(name) === undefined)
  if (missing === undefined || size === 0) return null
  return `The chart has no column ${show(missing)}. The columns are ${showNames(layout.names)}`
}

const partsOf = (exhibit: Exhibit, wish: Wish, hasList: boolean): ReadonlyArray<Part> => {
  const { selection, window } = wish
  const shown = exhibit.present()
  const { chart, css } = shown.levels.view
  const steady = steadied(shown, wish.steady)
  const shift = steady === null ? 0 : steady[1] - steady[0]
  // A window beyond the end shows the end.
  const firstRow = Math.max(0, Math.min(window.firstRow + shift, shown.size - window.rows))
  const first = Math.min(window.firstColumn, Math.max(0, shown.columns.length - window.columns))
  const columns = shown.columns.slice(first, first + window.columns)
  const writer = new CellWriter(shown)
  return [
    exhibit.status(shown.size),
    {
      part: "page",
      hasList,
      firstRow,
      steady,
      selection: selection ? { was: selection, is: located(shown, selection, shift) } : null,
      next: shown.base.next,
      problem: chart && chartProblem(shown.base, chart)
    },
    { part: "style", css: css ?? "" },
    shapeOf(shown, exhibit.fitting?.look(shown.base).widths),
    { part: "columns", first, columns: columns.map((name) => ({ name, labels: Column.labels(name) })) },
    ...(chart === null ? [] : [chartOf(shown.base, chart)]),
    ...shown
      .rowsFrom(firstRow, window.rows)
      .map((row) => ({ part: "row" as const, row, cells: columns.map((column) => writer.cell(column, row)) }))
  ]
}

/** If the view's own transformer fails, the page says so in place of the rows. */
export const gridParts = (exhibit: Exhibit, wish: Wish, hasList: boolean): ReadonlyArray<Part> => {
  try {
    return partsOf(exhibit, wish, hasList)
  } catch (error) {
    if (!(error instanceof ViewError)) throw error
    return [
      exhibit.status(),
      { part: "page", hasList, firstRow: 0, steady: null, selection: null, next: 0, problem: error.message }
    ]
  }
}
