import type { AnySchema } from "../../core/kernel.js"
import type { OnWarning } from "../files/warnings.js"
import type { Types } from "./types.js"

export interface Limits {
  /** The file's description of itself: 32 MiB unless set. */
  readonly maxFooterBytes?: number
  /** The columns that are read of one row group, decompressed: 1 GiB unless set. */
  readonly maxRowGroupBytes?: number
  /** One page, decompressed, and what one batch of rows expands to: 256 MiB unless set. */
  readonly maxPageBytes?: number
  /** Each field of a nested column counts: 16,384 unless set. */
  readonly maxColumns?: number
}

/** How a file is read. */
export interface ReadOptions extends Limits {
  /** New names for some of the file's columns: `{ "Name in the file": "field" }`. */
  readonly rename?: Readonly<Record<string, string>>
  /** Is told what was cut or kept as text. Without it, that is logged. */
  readonly onWarning?: OnWarning
}

export interface RowOptions extends ReadOptions {
  /** Without a schema: the columns to read, in this order, by their new names. */
  readonly columns?: ReadonlyArray<string>
}

/** How rows are written. */
export interface WriteOptions<A = unknown> {
  /** Gives the columns and their types, and checks each row. A snapshot's own is used unless this is set. */
  readonly schema?: AnySchema & { readonly Type: A }
  /** The columns to write, in this order. */
  readonly columns?: ReadonlyArray<string>
  /** The types of some columns, in place of those that the schema or the rows suggest. */
  readonly types?: Types
  /** The most rows in a row group: 65,536 unless set. A group also ends at about 32 MiB. */
  readonly rowGroupRows?: number
  /** Is told of text that was written as times. Without it, that is logged. */
  readonly onWarning?: OnWarning
}

export interface EncodeOptions extends WriteOptions {
  /** For the command, which has no `types`: a column that no type suits is text, with a warning. All rows must be surveyed. */
  readonly fallsBackOnText?: boolean
}

export const limitsOf = ({
  maxColumns = 16_384,
  maxFooterBytes = 2 ** 25,
  maxPageBytes = 2 ** 28,
  maxRowGroupBytes = 2 ** 30
}: Limits): Required<Limits> => ({ maxColumns, maxFooterBytes, maxPageBytes, maxRowGroupBytes })
