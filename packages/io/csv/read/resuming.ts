/** What one reading takes over from an earlier one: of the same file, or of the one that stood at its path. */
import type { Learnt } from "../../fields/notation.js"
import type { DecimalMark } from "../../fields/numbers.js"
import type { Place } from "../../files/bookmarks.js"
import { looseName } from "../detect/cells.js"
import { detectEncoding } from "../detect/encoding.js"
import type { Format, Sampled } from "../detect/format.js"
import type { ReadOptions } from "../options.js"

/** What a later reading needs to go on after the `last` record. It is stored, so its form must not change. */
export interface Progress {
  readonly format: Format
  readonly last: Place
  readonly columns: ReadonlyArray<Learnt>
  readonly usualMark: DecimalMark | null
}

export interface Resuming {
  /** Whether to keep the place of each record. */
  readonly tracks?: boolean
  /** The source starts at its last record, which is passed over. */
  readonly resumed?: Progress | undefined
  /** What the reading of the file that stood at the path before has learnt. */
  readonly previous?: Progress | undefined
}

/** A remembered format, with what the user has set since, as an error may have advised. */
export const overridden = ({ encoding, heading, syntax }: Format, options: ReadOptions): Format => ({
  encoding:
    options.encoding === undefined || encoding.mark > 0
      ? encoding
      : detectEncoding(new Uint8Array(0), options.encoding),
  syntax: { ...syntax, escape: options.escape === undefined ? syntax.escape : options.escape },
  heading
})

/** A log that is emptied in place goes on without a header. It has the old width, and none of the old names. */
export const inheritedHeader = (
  previous: Format | undefined,
  options: ReadOptions,
  detect: () => Sampled | undefined
): ReadonlyArray<string> | undefined => {
  if (
    previous === undefined ||
    (previous.heading.header === null && !previous.heading.isNamed) ||
    options.header !== undefined ||
    options.strict
  )
    return undefined
  const old = new Set(previous.heading.names.map(looseName))
  const heading = detect()?.format.heading
  const isBare =
    heading?.names.length === old.size &&
    (heading.header === null || !heading.names.some((name) => old.has(looseName(name))))
  return isBare ? previous.heading.names : undefined
}
