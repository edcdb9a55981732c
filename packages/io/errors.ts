import * as Data from "effect/Data"
import { show } from "../core/kernel.js"

/** CSV that cannot be read or written as asked. */
export class CsvError extends Data.TaggedError("CsvError")<{
  readonly reason: string
  readonly path?: string | undefined
  /** The line on which the record starts, from 1. */
  readonly line?: number | undefined
  /** The record's number, from 1. The header is a record too. */
  readonly row?: number | undefined
  /** The byte at which the record starts, from 0. */
  readonly offset?: number | undefined
  readonly column?: string | undefined
  /** The field as the file has it. */
  readonly text?: string | undefined
}> {
  override get message(): string {
    const place = [
      this.path,
      this.line === undefined ? undefined : `line ${this.line}`,
      this.column === undefined ? undefined : `column ${show(this.column)}`
    ].filter((part) => part !== undefined)
    return place.length === 0 ? this.reason : `In ${place.join(", ")}: ${this.reason}`
  }
}
