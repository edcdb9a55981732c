import * as Data from "effect/Data"
import { show } from "./values/text.js"

interface Place {
  readonly table?: string | undefined
  readonly row?: number | undefined
  readonly key?: unknown
  readonly column?: string | undefined
}

const describe = (place: Place, problem: string): string => {
  const parts = [
    place.table !== undefined && `table ${show(place.table)}`,
    place.row !== undefined && `row ${place.row}`,
    place.key !== undefined && `key ${show(place.key)}`,
    place.column !== undefined && `column ${show(place.column)}`
  ].filter((part) => part !== false)
  return parts.length === 0 ? problem : `In ${parts.join(", ")}: ${problem}`
}

/** A row or a cell does not fit its table. Nothing of the write is applied. */
export class RowError extends Data.TaggedError("RowError")<
  Place & { readonly value: unknown; readonly reason: string }
> {
  override get message(): string {
    return describe(this, this.reason)
  }
}

/** Two rows would share a key, or a table without a key was asked for one. */
export class KeyError extends Data.TaggedError("KeyError")<Place & { readonly reason: string }> {
  override get message(): string {
    return describe(this, this.reason)
  }
}

/** An edit or a definition names something that is not there, or does not fit what is. */
export class EditError extends Data.TaggedError("EditError")<Place & { readonly reason: string }> {
  override get message(): string {
    return describe(this, this.reason)
  }
}

/** A query does not fit its inputs, or one of its functions threw `cause` when given the row `input`. */
export class QueryError extends Data.TaggedError("QueryError")<
  Place & { readonly operator: string; readonly reason: string; readonly input?: unknown; readonly cause?: unknown }
> {
  override get message(): string {
    const input = this.input === undefined ? "" : ` on ${show(this.input)}`
    return describe(this, `${this.operator} failed${input}: ${this.reason}`)
  }
}

/** An operand is empty or no number, or a divisor is zero. */
export class ArithmeticError extends Data.TaggedError("ArithmeticError")<{
  readonly operation: string
  readonly left: unknown
  readonly right: unknown
  readonly reason: string
}> {
  override get message(): string {
    return `Cannot ${this.operation} with ${show(this.left)} and ${show(this.right)}: ${this.reason}`
  }
}

/** What a pure edit throws. */
export type SnapshotError = RowError | KeyError | EditError

export const isSnapshotError = (u: unknown): u is SnapshotError =>
  u instanceof RowError || u instanceof KeyError || u instanceof EditError

/** Snapshots have no names, so the table that ran an edit signs the error on its way out. */
export const inTable = <E extends SnapshotError | QueryError>(error: E, table: string): E =>
  Object.assign(error, { table: error.table ?? table })
