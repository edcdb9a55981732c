import { show } from "../../core/kernel.js"
import { NdjsonError } from "../errors.js"
import type { FieldOptions } from "../fields/notation.js"
import type { OnWarning } from "../files/warnings.js"

/** How lines are read. The options for dates and numbers are those of CSV, and say how to read strings. */
export interface ReadOptions extends FieldOptions {
  /** A name that `iconv-lite` knows, such as `"windows-1252"`. UTF-8, UTF-16 and UTF-32 are detected. */
  readonly encoding?: string
  /** 16,777,216 characters unless set. */
  readonly maxLineLength?: number
  /** The most keys that a row may have, and without a schema all rows together: 16,384 unless set. */
  readonly maxColumns?: number
  /** Is told what was guessed or converted. Without it, that is logged. */
  readonly onWarning?: OnWarning
}

export interface RowOptions extends ReadOptions {
  /** Without a schema: with `false`, strings stay as they are. */
  readonly infer?: boolean
}

export interface FormatOptions extends RowOptions {
  /** Without a schema: whether arrays and objects stay as they are. Otherwise they become JSON text, which a cell can hold. */
  readonly keepsNested?: boolean
}

export interface Limits {
  readonly maxLineLength: number
  readonly maxColumns: number
}

/** A line of this many characters still fits in a buffer and in a string, in any encoding. */
const LONGEST_LINE = 2 ** 29 - 32

export const limitsOf = ({ maxColumns = 16_384, maxLineLength = 2 ** 24 }: ReadOptions): Limits => {
  for (const [name, limit] of Object.entries({ maxColumns, maxLineLength })) {
    if (!(limit >= 1))
      throw new NdjsonError({ kind: "Option", reason: `\`${name}\` must be at least 1, not ${show(limit)}` })
  }
  return { maxColumns, maxLineLength: Math.min(maxLineLength, LONGEST_LINE) }
}
