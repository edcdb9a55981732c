/** The public types of views. */
import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"
import type * as Types from "effect/Types"
import type { Snapshot, Value } from "../core/index.js"
import type { ColumnOf, Row } from "../core/kernel.js"
import type { Table } from "../stream/index.js"

declare const ViewTypeId: unique symbol

/** How to show a table of rows `A`. It holds no data. */
export interface View<in out A = Row> extends AnyView {
  readonly [ViewTypeId]: { readonly _A: Types.Invariant<A> }
}

/** A view of whatever rows. */
export interface AnyView extends Pipeable, Inspectable {
  readonly [ViewTypeId]: unknown
  /** The name that it was given, or one such as `#3`. */
  readonly name: string
}

/** The whole view (`{}`), a column, a row by its index, or with both a cell. */
export interface Place<A = Row> {
  readonly column?: ColumnOf<A>
  readonly row?: number
}

/** What a cell may hold once it has been transformed. */
export type Shown<A> = Value.Value | A[ColumnOf<A>]

/** Where a transformer has been called. */
export interface Surroundings<A = Row> {
  readonly column: ColumnOf<A>
  readonly row: number
  /** The table as the view's own transformer has left it. */
  readonly snapshot: Snapshot.Snapshot<A, unknown>
  /** Any cell, as the earlier levels of transformers have left it. */
  readonly get: (column: ColumnOf<A>, row: number) => Shown<A>
}

/** Gives what to show in place of a value. It must be pure: it runs whenever its cell is looked at or searched. */
export type Transformer<A, In = Shown<A>> = (value: In, at: Surroundings<A>) => Shown<A>

/** Before the columns' transformers, each cell still has its column's type. */
interface Untransformed<A> extends Surroundings<A> {
  readonly get: <C extends ColumnOf<A>>(column: C, row: number) => A[C] | null
}

/** A live chart above the grid, of the values that the view's own transformer has left. */
export interface Chart<A = Row> {
  readonly type: "line" | "bar"
  /** The column of the labels. Without one, they are the row indexes. */
  readonly x?: ColumnOf<A>
  /** A series for each column, up to 12. */
  readonly y: ReadonlyArray<ColumnOf<A>>
  /** How many rows, up to 5,000: the last 500 for a line and the first 60 for bars, unless set. */
  readonly rows?: number
}

interface Marks {
  /** CSS classes for the cells. Those of all levels add up. */
  readonly classes: ReadonlyArray<string>
  /** Words for each cell's `data-topics`. Those of all levels add up. */
  readonly topics: ReadonlyArray<string>
}

interface Height {
  /** In pixels. A cell's counts first, then its row's, then the view's, and else it is 20. */
  readonly height: number
}

interface Width {
  /** In pixels. A cell's counts first, then its column's, then the view's, and else it is 100. */
  readonly width: number
}

interface OfView<A> extends Marks, Height, Width {
  /** The first transformer. It may sort, filter, and add or drop columns, and it runs on the whole table. */
  readonly transformTable: (snapshot: Snapshot.Snapshot<A, unknown>) => Snapshot.Snapshot<Partial<A>, unknown>
  /** The last transformer, for each cell that is not empty. */
  readonly transformCells: Transformer<A, NonNullable<Shown<A>>>
  /** A style sheet for the view's page. */
  readonly css: string
  readonly chart: Chart<A>
}

interface OfColumn<A, C extends keyof A> extends Marks, Width {
  /** The second transformer, for the column's cell in each row. It adds a column that the table lacks. */
  readonly transform: (value: A[C], at: Untransformed<A>) => Shown<A>
}

interface OfRow<A> extends Marks, Height {
  /** The third transformer, for the row's cell in each column. It adds a row that the table lacks, if it fills it. */
  readonly transform: Transformer<A>
}

interface OfCell<A> extends Marks, Height, Width {
  /** The fourth transformer. It adds the cell's row and column as those of a row and a column do. */
  readonly transform: Transformer<A>
}

/** A place whose level is not known has only what all levels have. */
type At<A, P> = P extends { readonly column: infer C extends keyof A }
  ? ByRow<P, OfCell<A>, OfColumn<A, C>>
  : P extends { readonly column?: never; readonly row?: number }
    ? ByRow<P, OfRow<A>, OfView<A>>
    : Marks

type ByRow<P, With, Without> = P extends { readonly row: number }
  ? With
  : P extends { readonly column?: unknown; readonly row?: never }
    ? Without
    : Marks

/** What a place `P` has of its own, with `null` for what it has not. */
export type Settings<A = Row, P = object> = { readonly [S in keyof At<A, P>]: At<A, P>[S] | null }

type ChangeAt<A, P> = {
  [S in keyof At<A, P>]: {
    readonly place: P
    readonly setting: S
    readonly oldValue: At<A, P>[S] | null
    readonly newValue: At<A, P>[S] | null
  }
}[keyof At<A, P>]

/** One setting of one place has changed, or the table that the view shows. Checking `setting` narrows the rest. */
export type Change<A = Row> =
  | ChangeAt<A, { readonly column?: never; readonly row?: never }>
  | ChangeAt<A, { readonly column: ColumnOf<A>; readonly row?: never }>
  | ChangeAt<A, { readonly column?: never; readonly row: number }>
  | ChangeAt<A, { readonly column: ColumnOf<A>; readonly row: number }>
  | {
      readonly place: { readonly column?: never; readonly row?: never }
      readonly setting: "table"
      readonly oldValue: Table.ReadonlyTable<A, unknown> | null
      readonly newValue: Table.ReadonlyTable<A, unknown> | null
    }

/** A cell as it is shown: its transformed value, and all that the levels of its view say of it. */
export interface CellView<A = Row> extends Marks, Height, Width {
  readonly column: ColumnOf<A>
  readonly row: number
  readonly value: Shown<A>
}
