/** Widths for a table that is served without a view: each column has room for its header and its first rows. */
import { Column } from "../../core/index.js"
import { rowsFrom, type SnapshotImpl } from "../../core/kernel.js"
import { defaultWidth } from "../internal/levels.js"
import { textOf } from "./cells.js"

const [CHARACTER, PADDING, WIDEST] = [7.8, 20, 360]
/** A header also has its button and the arrow of a sort, which take as much room as this many characters. */
const HEADER_EXTRA = 6
const [MOST_ROWS, MOST_CELLS] = [200, 20_000]

/** The grid rounds a fraction to its cell, so only its whole part needs room. */
const lengthOf = (value: unknown): number => textOf(typeof value === "number" ? Math.trunc(value) : value).length

const widthFor = (characters: number): number =>
  Math.max(defaultWidth, Math.min(WIDEST, Math.ceil(PADDING + CHARACTER * characters)))

/** A date without a time of day in UTC has one elsewhere. */
const LOCAL_TIME_WIDTH = widthFor("2024-03-01 10:20:30".length)

/** Once it has seen enough rows, the widths stay as they are. */
export class Fitting {
  private widths: ReadonlyMap<string, number> = new Map()
  private times: ReadonlySet<string> = new Set()
  private columns: ReadonlyArray<string> = []
  private rows = 0

  look(snapshot: SnapshotImpl): this {
    const { names } = snapshot.layout
    const rows = Math.min(snapshot.size, MOST_ROWS, Math.ceil(MOST_CELLS / names.length))
    if (names === this.columns && rows <= this.rows) return this
    const sample = rowsFrom(snapshot, 0, rows)
    const widthOf = (name: string): number => {
      const labels = Column.labels(name).map(({ length }) => length + HEADER_EXTRA)
      const longest = Math.max(...labels, ...sample.map((row) => lengthOf(snapshot.get(name, row))))
      return widthFor(longest)
    }
    this.widths = new Map(names.map((name) => [name, widthOf(name)]))
    this.times = new Set(names.filter((name) => sample.some((row) => snapshot.get(name, row) instanceof Date)))
    this.columns = names
    this.rows = rows
    return this
  }

  widthOf(name: string, isLocal: boolean): number | undefined {
    const width = this.widths.get(name)
    return isLocal && this.times.has(name) ? Math.max(width!, LOCAL_TIME_WIDTH) : width
  }
}
