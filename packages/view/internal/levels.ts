/** One version of a view's settings, sorted by level, and what they come to for a cell. */
import type { SnapshotImpl } from "../../core/kernel.js"
import { type Setting, unset } from "./settings.js"

/** A cell's height where no level sets one: 20 pixels. */
export const defaultHeight: number = 20

/** A cell's width where no level sets one: 100 pixels. */
export const defaultWidth: number = 100

const known = new WeakMap<SnapshotImpl, Levels>()

export class Levels {
  view: Setting = unset
  readonly columns = new Map<string, Setting>()
  readonly rows = new Map<number, Setting>()
  readonly cells = new Map<string, Map<number, Setting>>()
  /** The columns, rows and cells that have a transformer. */
  readonly transformed: Array<Setting> = []

  static of(settings: SnapshotImpl): Levels {
    if (!known.has(settings)) known.set(settings, new Levels(settings))
    return known.get(settings)!
  }

  private constructor(settings: SnapshotImpl) {
    for (const setting of settings.rows() as Iterable<Setting>) {
      const { column, row, transform } = setting
      if (column === null && row === null) this.view = setting
      else if (transform !== null) this.transformed.push(setting)
      if (column === null) {
        if (row !== null) this.rows.set(row, setting)
      } else if (row === null) this.columns.set(column, setting)
      else this.cells.set(column, (this.cells.get(column) ?? new Map()).set(row, setting))
    }
  }

  cell(column: string, row: number): Setting | undefined {
    return this.cells.get(column)?.get(row)
  }

  /** Whether a transformer runs for any cell of a column. */
  transforms(column: string): boolean {
    return this.view.transformCells !== null || this.transformed.some((place) => (place.column ?? column) === column)
  }

  /** Whether both have the same table and transformers, whatever their sizes and styles. */
  showsSameAs(that: Levels): boolean {
    if (that === this) return true
    const partsOf = ({ transformed, view }: Levels): ReadonlyArray<unknown> => [
      view.table,
      view.transformTable,
      view.transformCells,
      ...transformed.flatMap(({ column, row, transform }) => [column, row, transform])
    ]
    const [own, other] = [partsOf(this), partsOf(that)]
    return own.length === other.length && own.every((part, i) => part === other[i])
  }

  get height(): number {
    return this.view.height ?? defaultHeight
  }

  get width(): number {
    return this.view.width ?? defaultWidth
  }

  heightOf(column: string, row: number): number {
    return this.cell(column, row)?.height ?? this.rows.get(row)?.height ?? this.height
  }

  widthOf(column: string, row: number): number {
    return this.cell(column, row)?.width ?? this.columns.get(column)?.width ?? this.width
  }

  /** Each word once: the view's, the column's, the row's, and the cell's. */
  wordsOf(kind: "classes" | "topics", column: string, row: number): ReadonlyArray<string> {
    const levels = [this.view, this.columns.get(column), this.rows.get(row), this.cell(column, row)]
    return [...new Set(levels.flatMap((level) => level?.[kind] ?? []))]
  }
}
