import type * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import { CsvError } from "../errors.js"
import type { FieldOptions } from "../fields/notation.js"

/** How a file's text is cut into fields. On reading, whatever is not set is detected. */
export interface Dialect {
  /** A name that `iconv-lite` knows, such as `"utf-8"`, `"utf-16le"` or `"windows-1252"`. */
  readonly encoding?: string
  /** One ASCII character, as is the quote. */
  readonly delimiter?: string
  /** `null` for none. */
  readonly quote?: string | null
  /** Whether a backslash escapes the next character. A quote can always be doubled. */
  readonly escape?: "\\" | null
}

export interface Limits {
  /** 4 MiB unless set. */
  readonly maxFieldBytes?: number
  /** 16 MiB unless set. */
  readonly maxRecordBytes?: number
  /** 16,384 unless set. */
  readonly maxColumns?: number
}

export interface ReadOptions extends Dialect, Limits, FieldOptions {
  /** RFC 4180 in UTF-8: nothing is detected, trimmed or skipped, and only an empty field is missing. */
  readonly strict?: boolean
  /** Whether spaces around a field that is not quoted are dropped, as they are unless it is strict. */
  readonly trim?: boolean
  /** How many records lie above the header, blank ones included. */
  readonly skipRows?: number
  /** Whether there is a header; or, for a file without one, the names of its columns. */
  readonly header?: boolean | ReadonlyArray<string>
  /** New names for some of the header's: `{ "Name in the file": "field" }`. */
  readonly rename?: Readonly<Record<string, string>>
  /** With `"position"`, a schema's fields take the columns in order, whatever the header calls them. */
  readonly match?: "name" | "position"
  /** Fills a record that has too few fields with empty ones, in place of refusing it. */
  readonly padRows?: boolean
  /** Drops the row right below the header, which has units or other remarks on the columns. */
  readonly skipUnits?: boolean
  /** Drops each row whose first text is a word such as `Total` or `Sum`, or else one of the labels that are listed. */
  readonly skipTotals?: boolean | ReadonlyArray<string>
  /** Is told what was skipped or guessed. Without it, that is logged. */
  readonly onWarning?: (warning: string) => Effect.Effect<unknown>
}

export const limitsOf = ({
  maxColumns = 16_384,
  maxFieldBytes = 2 ** 22,
  maxRecordBytes = 2 ** 24
}: Limits): Required<Limits> => ({
  maxColumns,
  maxFieldBytes,
  maxRecordBytes
})

export const checkDialect = ({ delimiter, quote }: Dialect): void => {
  for (const [name, mark] of Object.entries({ delimiter, quote })) {
    if (typeof mark === "string" && (mark.length !== 1 || /[\r\n\\\u0080-\uffff]/.test(mark) || delimiter === quote)) {
      throw new CsvError({
        kind: "Option",
        reason: `${name} must be one ASCII character of its own, and no line end, not ${show(mark)}`
      })
    }
  }
}

/** Refuses what could only be overruled or misunderstood. */
export const checkOptions = (options: ReadOptions): void => {
  const check = (name: keyof ReadOptions, isRight: boolean, wanted: string): void => {
    if (options[name] !== undefined && !isRight)
      throw new CsvError({ kind: "Option", reason: `${name} must be ${wanted}, not ${show(options[name])}` })
  }
  const { escape, match, skipRows = 0 } = options
  checkDialect(options)
  check("escape", escape === null || escape === "\\", "a backslash or null")
  check("match", match === "name" || match === "position", '"name" or "position"')
  check("skipRows", Number.isInteger(skipRows) && skipRows >= 0, "a whole number from 0")
  for (const limit of ["maxColumns", "maxFieldBytes", "maxRecordBytes"] as const)
    check(limit, options[limit]! > 0, "a number above 0")
}
