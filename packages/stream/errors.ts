import * as Data from "effect/Data"
import { KeyError, QueryError, RowError } from "../core/index.js"
import { messageOf, show } from "../core/kernel.js"

/** A listener failed with `cause`, which refuses the commit. `row` is set if it was called for a single row. */
export class VetoError extends Data.TaggedError("VetoError")<{
  readonly table: string
  readonly listener: string
  readonly row: number | undefined
  readonly cause: unknown
}> {
  override get message(): string {
    const row = this.row === undefined ? "" : `, row ${this.row}`
    return `In table ${show(this.table)}${row}: Listener ${show(this.listener)} refused the commit: ${messageOf(this.cause)}`
  }
}

/** A listener was about to be called with a change that its own write caused. `path` is the loop, from it onwards. */
export class LoopError extends Data.TaggedError("LoopError")<{
  readonly table: string
  readonly listener: string
  readonly row: number | undefined
  readonly path: ReadonlyArray<{ readonly table: string; readonly listener: string }>
  /** How many rounds `allowLoop` permitted, if it was set. */
  readonly rounds: number | undefined
}> {
  override get message(): string {
    const steps = [...this.path, this].map(({ listener, table }) => `${show(listener)} on table ${show(table)}`)
    const advice =
      this.rounds === undefined
        ? "Break the loop, or set allowLoop if it comes to an end"
        : `It did not end within ${this.rounds} rounds. Break it, or raise allowLoop`
    return `Listeners form a loop: ${steps.join(" → ")}. ${advice}`
  }
}

/** A write came after the end of its table, or of the transaction around it. */
export class ClosedError extends Data.TaggedError("ClosedError")<{
  readonly table?: string
  /** Whether it is an event table that has been advanced to `"end"`. */
  readonly isAtEnd?: boolean
}> {
  override get message(): string {
    if (this.isAtEnd) return `Table ${show(this.table)} has been advanced to its end, and takes no more events`
    return this.table === undefined
      ? "The transaction around this one has failed, so this one was rolled back with it"
      : `Table ${show(this.table)} is closed. Write to it before Table.close, and inside the scope that made it`
  }
}

/** A store, or a snapshot's file, cannot do what was asked. Nothing was changed, unless the `kind` is `"Replaced"`. */
export class StoreError extends Data.TaggedError("StoreError")<{
  /**
   * - `Unavailable`: there is no store, or it failed, as on a full disk. It is worth trying again.
   * - `Locked`: another process is writing to it.
   * - `Replaced`: this process is no longer its writer, and must start again.
   * - `Newer`: it was written by a later release, or under a later version of the schema.
   * - `Damaged`: what it holds is not what was written.
   * - `Mismatch`: stored rows do not fit the schema, or a value cannot be stored.
   */
  readonly kind: "Unavailable" | "Locked" | "Replaced" | "Newer" | "Damaged" | "Mismatch"
  readonly reason: string
  readonly table?: string | undefined
  readonly path?: string | undefined
  readonly cause?: unknown
}> {
  override get message(): string {
    const place = this.path ?? (this.table ? `Table ${show(this.table)}` : "Store")
    return `${place}: ${this.reason}`
  }
}

/** Why a commit failed. Every table is as it was before. */
export type CommitError = RowError | KeyError | VetoError | LoopError | QueryError | StoreError | ClosedError

export const isCommitError = (u: unknown): u is CommitError =>
  [RowError, KeyError, VetoError, LoopError, QueryError, StoreError, ClosedError].some((kind) => u instanceof kind)

/** A table cannot be made or found as asked. */
export class TableError extends Data.TaggedError("TableError")<{ readonly table: string; readonly reason: string }> {
  override get message(): string {
    return `Table ${show(this.table)}: ${this.reason}`
  }
}

/** A subscriber with `overflow: "fail"` fell too far behind. It has had every commit before `version`. */
export class OverflowError extends Data.TaggedError("OverflowError")<{
  readonly table: string
  readonly capacity: number
  readonly version: number
  /** Set if the buffer was full of events, before it was full of commits. */
  readonly mostEvents?: number
}> {
  override get message(): string {
    const start = `A subscriber of table ${show(this.table)} fell more than`
    return this.mostEvents === undefined
      ? `${start} ${this.capacity} commits behind. Raise capacity, or set overflow to "wait" or "merge"`
      : `${start} ${this.mostEvents} events behind. Set overflow to "wait", or capacity to Infinity`
  }
}
