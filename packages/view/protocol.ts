/**
 * What the server tells a browser. A page is a list of parts, each known by a digest of its content. The browser says
 * which it has, and is sent the others, so the server need not know what any browser has seen.
 */
import type { PipelinePart } from "./pipeline.js"

export interface Cell {
  readonly text: string
  /** How to show the text: as plain text unless this says otherwise. */
  readonly kind?: "number" | "html" | "error"
  /** Also set for a number that has been formatted. */
  readonly isNumber?: true
  readonly classes?: string
  readonly topics?: string
  /** Set where the cell has a size of its own. */
  readonly height?: number
  readonly width?: number
}

export interface Row {
  readonly part: "row"
  readonly row: number
  readonly cells: ReadonlyArray<Cell>
}

/** The usual size along one direction, and the positions that have another. */
export interface Sizes {
  readonly usual: number
  readonly others: ReadonlyArray<readonly [position: number, size: number]>
}

export interface Shape {
  readonly part: "shape"
  readonly columns: number
  /** How many of the first columns are pinned. */
  readonly pinned: number
  /** The number of rows before filters and the search. */
  readonly allRows: number
  /** Whether rows are numbered as they are shown, since their indexes mean nothing. */
  readonly countsRows: boolean
  /** How many labels the deepest header has. */
  readonly depth: number
  readonly heights: Sizes
  readonly widths: Sizes
}

/** The pinned columns, and then the window's, which start at `first`. */
export interface Columns {
  readonly part: "columns"
  readonly first: number
  readonly columns: ReadonlyArray<{
    readonly name: string
    readonly labels: ReadonlyArray<string>
    readonly position: number
  }>
}

/** All of a view's columns in its own order, hidden or not. */
export interface Names {
  readonly part: "names"
  readonly names: ReadonlyArray<string>
}

export interface Recomputation {
  readonly state: "running" | "failed" | "stale" | "current"
  /** Times are in milliseconds since 1970. */
  readonly lastSuccess: number | null
  readonly nextRun: number | null
  readonly error: string | null
}

export interface Status {
  readonly part: "status"
  /** How the view is asked for. */
  readonly id: string
  readonly title: string
  /** The table's name, if the view has one. */
  readonly table: string | null
  readonly rows: number
  readonly commits: number
  readonly isClosed: boolean
  readonly recomputation: Recomputation | null
}

export interface Page {
  readonly part: "page"
  /** The position of the first of the rows. */
  readonly firstRow: number
  /** Where the steady row was and now is. The window has moved with it. */
  readonly steady: readonly [was: number, is: number] | null
  /** The selection that the browser told of, and where that now is, unless all its rows have gone. */
  readonly selection: { readonly was: Span; readonly is: Span | null } | null
  /** The index that the next new row takes. */
  readonly next: number
  /** While the server is sorting or filtering, the share of that which is done. */
  readonly progress: number | null
  /** When the table was paused, in milliseconds since 1970. */
  readonly pausedAt: number | null
  readonly problem: string | null
}

export interface Style {
  readonly part: "style"
  readonly css: string
}

export interface Chart {
  readonly part: "chart"
  readonly type: "line" | "bar"
  readonly labels: ReadonlyArray<string>
  /** For a line over ascending numbers or times, which are spaced by their values. Times are shifted to the zone. */
  readonly scale: { readonly values: ReadonlyArray<number>; readonly isTime: boolean } | null
  readonly series: ReadonlyArray<{ readonly name: string; readonly values: ReadonlyArray<number | null> }>
}

/** A table in the drawing of the dataflow. Each comes after its inputs. */
export interface Vertex {
  readonly name: string
  readonly kind: "table" | "events" | "derived" | "recomputed" | "remote" | "mirror" | "status"
  readonly durable: boolean
  readonly rows: number
  /** Positions in the list of vertices. */
  readonly inputs: ReadonlyArray<number>
  /** The id of a view that shows it. */
  readonly view: string | null
}

export interface Graph {
  readonly part: "graph"
  readonly vertices: ReadonlyArray<Vertex>
  /** How many tables did not fit. */
  readonly more: number
}

export type Part = Row | Shape | Columns | Names | Status | Page | Style | Chart | Graph | PipelinePart

/** Each part's digest, with the part if the browser lacks it. */
export type Frame = ReadonlyArray<readonly [digest: string, part?: Part]>

/** Rows and columns by position. */
export interface Window {
  readonly firstRow: number
  readonly rows: number
  readonly firstColumn: number
  readonly columns: number
}

/** A row by the position at which the browser last saw it and, if it knows that, by its index. */
export interface Mark {
  readonly position: number
  readonly row: number | null
}

/** A corner of a selection. Its column is a position. */
export interface Corner extends Mark {
  readonly column: number
}

export type Span = readonly [anchor: Corner, focus: Corner]

/** What a browser wants of a view. */
export interface Wish {
  readonly window: Window
  /** A row to keep in its place on the screen while rows above it come and go. */
  readonly steady?: Mark | undefined
  readonly selection?: Span | undefined
}
