/**
 * One snapshot under one version of a view's settings. Only the view's own transformer works on the whole table. The
 * others run for the cells that are asked for, so a window costs the same whatever the table's size.
 */
import {
  comparePlaced,
  Editor,
  emptySheet,
  Layout,
  messageOf,
  openLayout,
  placed,
  positionOf,
  queryResult,
  rowsFrom,
  show,
  sortedBy,
  SnapshotImpl
} from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import { Levels } from "./levels.js"
import type { Place, Setting } from "./settings.js"

type Transform = NonNullable<Setting["transform"]>

/** The levels of transformers in turn. Each works on what the one before has left. */
const [TABLE, COLUMN, ROW, CELL, EACH_CELL] = [0, 1, 2, 3, 4]

/** So that several browsers, and several reads, share one run. */
const results = new WeakMap<SnapshotImpl, WeakMap<Transform, SnapshotImpl | ViewError>>()

const failure = (view: string, place: Place, cause: unknown): ViewError =>
  cause instanceof ViewError
    ? cause
    : new ViewError({ view, ...place, cause, reason: `A transformer failed: ${messageOf(cause)}` })

const transformed = (view: string, source: SnapshotImpl, transform: Transform): SnapshotImpl | ViewError => {
  try {
    const result: unknown = transform(source)
    if (result instanceof SnapshotImpl) return result
    return new ViewError({ view, reason: `The view's transformer must return a snapshot, not ${show(result)}` })
  } catch (cause) {
    return failure(view, {}, cause)
  }
}

const baseOf = (view: string, source: SnapshotImpl | undefined, transform: Transform | null): SnapshotImpl => {
  if (source === undefined || transform === null) return source ?? emptySheet
  const known = results.get(source) ?? new WeakMap<Transform, SnapshotImpl | ViewError>()
  const result = known.get(transform) ?? transformed(view, source, transform)
  results.set(source, known.set(transform, result))
  if (result instanceof ViewError) throw result
  return result
}

/** A snapshot that has these rows too, if only for their places in the order of the indexes. */
const withRows = (snapshot: SnapshotImpl, rows: ReadonlyArray<number>): SnapshotImpl => {
  const layout = new Layout([], [], queryResult)
  const editor = new Editor(new SnapshotImpl(layout, snapshot.pages, undefined, snapshot.size, snapshot.next))
  for (const row of rows) editor.putValues(row, [])
  return editor.finish()
}

/** Rows in an order. */
export interface Listing {
  readonly size: number
  /** If not, they go by index. */
  readonly isSorted: boolean
  has(row: number): boolean
  rowsFrom(position: number, count: number): ReadonlyArray<number>
  /** Unless it is sorted, a row that is not there has the position of the next. */
  positionOf(row: number): number
}

/** Making one, and asking it for a value, throws a `ViewError` if a transformer fails. */
export class Presentation implements Listing {
  readonly levels: Levels
  /** What the view's own transformer has left. */
  readonly base: SnapshotImpl
  readonly columns: ReadonlyArray<string>
  /** The rows that only transformers give. */
  readonly addedRows: ReadonlyArray<number>
  private looksAtOtherRows = 0
  private readonly added: ReadonlySet<string>
  /** Rows that transformers add go by their index, but in a sorted table at the end. */
  private readonly ordered: SnapshotImpl
  private readonly appended: ReadonlyArray<number>

  /** Without a `source`, the view is unbound and shows nothing. */
  constructor(
    private readonly view: string,
    settings: SnapshotImpl,
    source: SnapshotImpl | undefined
  ) {
    const levels = (this.levels = Levels.of(settings))
    const base = (this.base = baseOf(view, source, levels.view.transformTable))
    // What the table has, and the view's own transformer has taken out, stays out.
    const adding = source === undefined ? [] : levels.transformed
    const lacks = (column: string): boolean => !base.layout.field(column) && !source!.layout.field(column)
    const columns = adding.flatMap(({ column }) => (column !== null && lacks(column) ? [column] : []))
    this.added = new Set(columns)
    this.columns = columns.length === 0 ? base.layout.names : [...base.layout.names, ...this.added]
    const lacked = adding.flatMap(({ row }) => (row === null || base.has(row) || source!.has(row) ? [] : [row]))
    const rows = [...new Set(lacked)].filter((row) => this.isFilled(row, source!))
    this.addedRows = rows
    this.ordered = base.order === undefined && rows.length > 0 ? withRows(base, rows) : base
    this.appended = base.order === undefined ? [] : rows.sort((a, b) => a - b)
  }

  get size(): number {
    return this.ordered.size + this.appended.length
  }

  has(row: number): boolean {
    return this.ordered.has(row) || this.appended.includes(row)
  }

  rowsFrom(position: number, count: number): ReadonlyArray<number> {
    const beyond = position - this.ordered.size
    const appended = this.appended.slice(Math.max(0, beyond), Math.max(0, beyond + count))
    return [...rowsFrom(this.ordered, position, count), ...appended]
  }

  get isSorted(): boolean {
    return this.base.order !== undefined
  }

  /** Grows whenever a transformer takes the snapshot, or reads a row other than its own. */
  get readsAcross(): number {
    return this.looksAtOtherRows
  }

  /** The order of two of its rows, without finding their positions. */
  compareRows(a: number, b: number): number {
    const { base } = this
    if (base.order === undefined) return a - b
    if (base.has(a) && base.has(b)) return comparePlaced(placed(base, a), placed(base, b))
    return Number(base.has(b)) - Number(base.has(a)) || a - b
  }

  positionOf(row: number): number {
    const appended = this.appended.indexOf(row)
    return appended < 0 ? positionOf(this.ordered, row) : this.ordered.size + appended
  }

  valueAt(column: string, row: number, level: number = EACH_CELL): unknown {
    if (level === TABLE) return this.base.get(column, row)
    const value = this.valueAt(column, row, level - 1)
    const transform = this.transformerAt(column, row, level, value)
    if (transform === null || transform === undefined) return value
    const get = (otherColumn: string, otherRow: number): unknown => {
      if (otherRow !== row) this.looksAtOtherRows++
      return this.valueAt(otherColumn, otherRow, level - 1)
    }
    const takeSnapshot = (): SnapshotImpl => {
      this.looksAtOtherRows++
      return this.base
    }
    const surroundings = {
      column,
      row,
      get snapshot() {
        return takeSnapshot()
      },
      get
    }
    try {
      return transform(value, surroundings) ?? null
    } catch (cause) {
      throw failure(this.view, { column, row }, cause)
    }
  }

  /** All of it, with the same row indexes and in the same order. */
  toStore(): SnapshotImpl {
    const { base, columns, levels, size } = this
    if (levels.transformed.length === 0 && levels.view.transformCells === null) return base
    const editor = new Editor(new SnapshotImpl(openLayout(queryResult, columns, [])))
    editor.draft.notes = base.notes
    this.rowsFrom(0, size).forEach((row, position) => {
      editor.putValues(
        row,
        columns.map((column) => this.valueAt(column, row))
      )
      if (base.order !== undefined) editor.setRank(row, position)
    })
    return sortedBy(editor.finish(), base.order && { by: [], ranked: true })
  }

  /** Whether transformers give a value to a row that the table lacks. One that was made for a deleted row may throw. */
  private isFilled(row: number, source: SnapshotImpl): boolean {
    const mayHaveGone = row >= 0 && row < source.next
    // Only a sheet has gaps that were never rows.
    if (mayHaveGone && source.layout.contract.keepsEmptyRows) return false
    try {
      return this.columns.some((column) => this.valueAt(column, row, CELL) !== null)
    } catch {
      return !mayHaveGone
    }
  }

  private transformerAt(column: string, row: number, level: number, value: unknown): Transform | null | undefined {
    const { levels } = this
    if (this.base.layout.field(column) === undefined && !this.added.has(column)) return null
    if (level === COLUMN) return this.base.has(row) ? levels.columns.get(column)?.transform : null
    if (level === ROW) return levels.rows.get(row)?.transform
    if (level === CELL) return levels.cell(column, row)?.transform
    return value === null ? null : levels.view.transformCells
  }
}
