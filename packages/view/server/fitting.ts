/** Widths for a table that is served without a view: each column has room for its header and its first rows. */
import { Column } from "../../core/index.js"
import { rowsFrom, type SnapshotImpl } from "../../core/kernel.js"
import { defaultWidth } from "../internal/levels.js"
import { textOf } from "./cells.js"

const [CHARACTER, PADDING, WIDEST] = [7.8, 20, 360]
const [MOST_ROWS, MOST_CELLS] = [200, 20_000]

/** The grid rounds a fraction to its cell, so only its whole part needs room. */
const lengthOf = (value: unknown): number => textOf(typeof value === "number" ? Math.trunc(value) : value).length

/** Once it has seen enough rows, the widths stay as they are. */
export class Fitting {
  widths: ReadonlyMap<string, number> = new Map()
  private columns: ReadonlyArray<string> = []
  private rows = 0

  look(snapshot: SnapshotImpl): this {
    const { names } = snapshot.layout
    const rows = Math.min(snapshot.size, MOST_ROWS, Math.ceil(MOST_CELLS / names.length))
    if (names === this.columns && rows <= this.rows) return this
    const sample = rowsFrom(snapshot, 0, rows)
    const widthOf = (name: string): number => {
      const labels = Column.labels(name).map(({ length }) => length)
      const longest = Math.max(...labels, ...sample.map((row) => lengthOf(snapshot.get(name, row))))
      return Math.max(defaultWidth, Math.min(WIDEST, Math.ceil(PADDING + CHARACTER * longest)))
    }
    this.widths = new Map(names.map((name) => [name, widthOf(name)]))
    this.columns = names
    this.rows = rows
    return this
  }
}
