import * as Data from "effect/Data"
import { show } from "../core/kernel.js"

/** One thing that is wrong with a record. It has no column if the record as a whole is. */
export interface Flaw {
  readonly line: number
  readonly row: number
  readonly column: string | null
  readonly text: string | null
  readonly reason: string
}

interface Place {
  readonly reason: string
  readonly path?: string | undefined
  /** The line on which the record starts, from 1. */
  readonly line?: number | undefined
  readonly column?: string | undefined
  /** The field as the file has it. */
  readonly text?: string | undefined
}

const describe = ({ column, line, path, reason }: Place): string => {
  const parts = [path, line && `line ${line}`, column !== undefined && `column ${show(column)}`].filter(Boolean)
  return parts.length === 0 ? reason : `In ${parts.join(", ")}: ${reason}`
}

/** CSV that cannot be read or written as asked. For a bad record, `reason`, `column` and `text` are its first flaw's. */
export class CsvError extends Data.TaggedError("CsvError")<
  Place & {
    /** The record's number, from 1. The header is a record too. */
    readonly row?: number | undefined
    /** The byte at which the record starts, from 0. */
    readonly offset?: number | undefined
    /** A bad record's fields, and all that is wrong with them. */
    readonly fields?: ReadonlyArray<string> | undefined
    readonly flaws?: ReadonlyArray<Flaw> | undefined
  }
> {
  override get message(): string {
    return describe(this)
  }
}

/** A line of NDJSON that cannot be read, or a row that cannot be written. */
export class NdjsonError extends Data.TaggedError("NdjsonError")<Place> {
  override get message(): string {
    return describe(this)
  }
}
